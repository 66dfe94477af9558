import numpy as np
import pandas as pd
import pytest

from pywilx import Dataset, PywilxWarning
from pywilx.data.groups import groups_of
from pywilx.data.matrix import as_matrix

FRAME = pd.DataFrame(np.zeros((2, 4)), columns=list("wxyz"))


def read(groups, data=FRAME):
    found = groups_of(as_matrix(data, "data"), groups)
    return found.codes.tolist(), found.levels


@pytest.mark.parametrize(
    ("groups", "codes", "levels"),
    [
        (list("baba"), [1, 0, 1, 0], ("a", "b")),
        (np.array([10.0, 2.0, 2.5, 2.0]), [2, 0, 1, 0], ("2", "2.5", "10")),
        (["10", "5", "20", "5"], [1, 0, 2, 0], ("5", "10", "20")),
        (pd.Categorical(list("baba"), list("bca")), [0, 2, 0, 2], ("b", "c", "a")),
        (pd.Series(list("aabb"), index=list("zyxw")), [1, 1, 0, 0], ("a", "b")),
        (pd.Series(list("aabb"), index=list("zyxw"), dtype="category"), [1, 1, 0, 0], ("a", "b")),
        ({"z": 1, "y": 1, "x": 2, "w": 2}, [1, 1, 0, 0], ("1", "2")),
    ],
)
def test_codes_and_order(groups, codes, levels):
    assert read(groups) == (codes, levels)


@pytest.mark.parametrize(
    "groups",
    [
        ["1", None, "2", "2"],
        ["1", np.nan, "2", "2"],
        ["1", "", "2", "2"],
        np.array([1, np.nan, 2, 2]),
        pd.array([1, None, 2, 2], dtype="Int64"),
        np.ma.array([1, 7, 2, 2], mask=[0, 1, 0, 0]),
    ],
)
def test_samples_without_a_label_are_left_out(groups):
    with pytest.warns(PywilxWarning, match=r"Left out 1 sample .* sample 1 \('x'\)"):
        assert read(groups) == ([0, -1, 1, 1], ("1", "2"))


def test_a_track_by_name():
    data = Dataset(np.zeros((1, 3)), ["g"], list("xyz"), {"dose": np.array(["hi", "lo", "hi"])})
    assert read("dose", data) == ([0, 1, 0], ("hi", "lo"))
    with pytest.raises(ValueError, match="Did you mean 'dose'"):
        read("doze", data)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ("dose", "no sample tracks"),
        (["a", "b"], "2 labels, but data has 4 samples. Features belong in rows"),
        (None, "one label per sample, not None"),
        ([1, "1", 2, 2], "both as text and as a number"),
    ],
)
def test_bad_groups(groups, message):
    with pytest.raises((TypeError, ValueError), match=message):
        read(groups)
