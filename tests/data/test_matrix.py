import numpy as np
import pytest
from numpy.testing import assert_allclose

import pywilx as wx

MASKED = np.ma.masked_equal([[1, 2, 3, 4, 5, 6, -999]] * 2, -999)


@pytest.mark.parametrize(
    "data", [list(MASKED), tuple(MASKED), [list(MASKED)], [list(row) for row in MASKED], list(MASKED[0])]
)
def test_masks_inside_lists_stay_missing(data):
    assert_allclose(wx.signed_rank(data).pvalue, 2 / 2**6, rtol=1e-14)


def test_masked_p_values_inside_a_list_stay_missing():
    p = np.ma.array([[0.01, 0.5], [0.02, 0.03]], mask=[[0, 1], [0, 0]])
    assert_allclose(wx.adjust(list(p), "bonferroni"), [[0.03, np.nan], [0.06, 0.09]], rtol=1e-14)
