from pywilx.r_bridge.dialect import failure, r_dialect


def test_a_missing_extra_is_mended_from_r():
    error = ModuleNotFoundError("pip install '.[excel]'", name="openpyxl.reader")
    assert 'wilx_setup("openpyxl")' in failure(error, r_dialect({}))["error"]
