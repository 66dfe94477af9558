"""What each release stored still loads whole, and still works."""

import copy
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pywilx as wx
from pywilx.cli.main import main
from pywilx.io.results import read_results
from tests.stored.make_release import COMMANDS, contents

pytestmark = pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning")
RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/objects.pickle"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def objects(release):
    return pickle.loads((release / "objects.pickle").read_bytes())


def assert_same(found, expected, name):
    assert list(found) == list(expected), name
    for key, values in expected.items():
        assert np.shape(found[key]) == np.shape(values), (name, key)
        if np.asarray(values).dtype.kind == "f":
            assert_allclose(found[key], values, rtol=1e-12, err_msg=f"{name}: {key}")
        else:
            assert list(np.ravel(found[key])) == list(np.ravel(values)), (name, key)


def test_the_first_release_is_among_them():
    assert RELEASES[0].name == "0.1.0"


@pytest.mark.parametrize("again", [lambda one: one, copy.copy, lambda one: pickle.loads(pickle.dumps(one))])
def test_objects_hold_what_they_held(release, objects, again):
    expected = json.loads((release / "objects.json").read_text())
    assert list(objects) == list(expected)
    for name, stored in objects.items():
        assert_same(contents(again(stored)), expected[name], name)


def test_objects_print(objects):
    for name, stored in objects.items():
        assert "object at 0x" not in repr(stored), name
        if hasattr(stored, "_repr_html_"):
            assert "<" in (stored._repr_html_() or "<"), name
    assert "5 features by 10 samples" in repr(objects["dataset"])
    assert "0.0625" in repr(objects["paired"])


def test_a_dataset_can_be_tested_and_a_result_adjusted_and_drawn(objects):
    stored = objects["unpaired, with everything"]
    fresh = wx.wilx_test(objects["dataset"], range(5), range(5, 10), paired=False)
    assert_allclose(fresh.pvalue, stored.pvalue, rtol=1e-12)
    assert wx.adjust(stored, "bonferroni")[0] == pytest.approx(4 * 2 / 252)
    assert len(wx.significant(stored)) == len(wx.significant(fresh))
    assert wx.plot.volcano(stored).get_title("left").startswith("1 of 4")


def test_a_compressed_table(release):
    expected = json.loads((release / "objects.json").read_text())["compressed"]
    assert_same(contents(wx.tables.load(release / "compressed.npz")), expected, "compressed.npz")


@pytest.mark.parametrize("name", COMMANDS)
def test_netcdf_results_equal_their_text_and_both_are_drawn(release, name, tmp_path):
    expected = pd.read_csv(release / f"{name}.tsv", sep="\t").to_dict("list")
    assert_same(read_results(release / f"{name}.nc"), expected, name)
    with pytest.raises(ValueError, match="holds the results of a test"):
        wx.read(release / f"{name}.nc")
    for kind in ("nc", "tsv"):
        picture = tmp_path / f"{kind}.svg"
        plot = "histogram" if name == "groups" else "volcano"
        assert main(["plot", plot, str(release / f"{name}.{kind}"), "-o", str(picture)]) == 0
    assert (tmp_path / "nc.svg").read_text() == (tmp_path / "tsv.svg").read_text()
