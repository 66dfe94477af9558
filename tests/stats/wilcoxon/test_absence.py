"""A row that one group has and the other lacks is no mere row with nothing to test."""

import re
import warnings
from functools import partial

import numpy as np
import pytest
import scipy.sparse

import pywilx as wx

GROUPS, SUBJECTS = np.repeat(["a", "b"], 7), np.arange(14) % 7
SIDES = {"test": range(7), "control": range(7, 14)}
CALLS = {
    "paired": partial(wx.wilx_test, **SIDES),
    "unpaired": partial(wx.wilx_test, **SIDES, paired=False),
    "covariates": partial(wx.wilx_test, **SIDES, paired=False, covariates=SUBJECTS),
    "strata": partial(wx.wilx_test, **SIDES, paired=False, strata=np.arange(14) % 2),
    "pairwise": partial(wx.pairwise, by=GROUPS, adjust=None),
    "dunn": partial(wx.pairwise, by=GROUPS, test="dunn", adjust=None),
    "max_t": partial(wx.max_t, **SIDES, n_resamples=99),
    "max_t, unpaired": partial(wx.max_t, **SIDES, paired=False, n_resamples=99),
    "kw": partial(wx.group_test, groups=GROUPS),
    "exact mw": partial(wx.group_test, groups=GROUPS, test="mw", method="exact"),
    "friedman": partial(wx.group_test, groups=GROUPS, test="friedman", strata=SUBJECTS),
}


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("container", [np.asarray, scipy.sparse.csr_array])
def test_present_against_absent_has_its_own_warning(name, container):
    data = np.random.default_rng(0).normal(size=(6, 14))
    data[1] = data[2, 1:] = data[3, :7] = data[4, 4:] = data[5, 2] = np.nan
    data[3, 7:12] = 0
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        CALLS[name](container(data))
    absent, other = (str(warning.message) for warning in caught)
    assert re.match("2 .* with values in one group and none in another.*row 3", absent)
    assert re.match("2 .* with (nothing|values in too few|no subject).*row 1", other)
