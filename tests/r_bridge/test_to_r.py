"""R itself reads what `serialize` writes."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pywilx.r_bridge.to_r import serialize


def in_r(r, value):
    from rpy2.rinterface import ByteSexpVector

    return r("function(bytes) list(unserialize(bytes))")(ByteSexpVector(bytes(serialize(value))))


@pytest.mark.parametrize(
    ("value", "source"),
    [
        (np.array([1, np.nan, -np.inf], np.float32), "c(1, NA, -Inf)"),
        (np.array([-(2**31), 1]), "c(-2^31, 1)"),
        (np.arange(6).reshape(2, 3), "rbind(0:2, 3:5)"),
        (np.array([2**70, None], object), "c(2^70, NA)"),
        ({"a": (None, True), "b": []}, "list(a = list(NULL, TRUE), b = list())"),
        (pd.Series(["a", None], dtype="string"), 'c("a", NA)'),
        (pd.Series([1, None], dtype="Int64"), "c(1, NA)"),
        (pd.Categorical([10, None, 2]), "factor(c(10, NA, 2))"),
        (pd.DataFrame({"pvalue": [0.5]}, index=["g"]), 'data.frame(p.value = 0.5, row.names = "g")'),
        (pd.DataFrame({"n": [1, 2]}, index=["g", "g"]), 'data.frame(n = 1:2, row.names = c("g", "g.1"))'),
    ],
)
def test_values_become_their_counterparts(r, value, source):
    assert r(f"function(found) identical(found[[1]], {source})")(in_r(r, value))[0]


@given(st.lists(st.text(st.characters(codec="utf-8", exclude_characters="\0")), min_size=1))
def test_any_text_arrives_whole(r, texts):
    found = r("function(found) lapply(found[[1]], function(text) as.integer(charToRaw(text)))")(
        in_r(r, texts)
    )
    assert [bytes(list(codes)).decode() for codes in found] == texts


def test_other_objects_are_refused():
    with pytest.raises(TypeError, match="cannot be returned to R"):
        serialize({"a": object()})
