"""Work that would fill memory, or run for days, is refused before it starts."""

import subprocess
import sys

import pytest

from pywilx.permutation import limits, sequential

SCRIPT = """
import resource, numpy as np, scipy.sparse, pywilx as wx
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
zeros = scipy.sparse.csr_matrix
data, fifty, huge = np.zeros((20_000, 100)), np.arange(100) % 50, zeros((20_000, 10**5))
wide = zeros((20_000, 10**6))
for call in {calls!r}:
    try:
        eval(call)
        print("started")
    except ValueError as error:
        print(error)
"""
REFUSALS = {
    "wx.group_test(data, fifty, test='triple')": "392,000,000 results",
    "wx.group_test(data, fifty, test='uit', method='asymptotic')": "392,000,000 results",
    "wx.prob_index(data, fifty, kind='triple')": "392,000,000 results",
    "wx.group_test(data, fifty % 20, test='triple', n_resamples=10**6)": "1,140 comparisons",
    "wx.group_test(data[:5000], fifty % 10, test='triple', n_resamples=10**7)": "past the limit",
    "wx.group_test(data, fifty, test='jt*', n_resamples=10**6)": "Lower n_resamples to 17,",
    "wx.group_test(huge[0], np.arange(10**5) % 2, n_resamples=10**9)": "past the limit",
    "wx.perm_cor(data, fifty, n_resamples=10**9)": "1,000,000,000 resamples of 20,000 rows",
    "wx.boot_welch(data[:, :3], data[:, :3], n_resamples=10**9)": "past the limit",
    "wx.boot_james(data[:, :50], data[:, 50:], n_resamples=10**9)": "past the limit",
    "wx.max_t(data, range(50), range(50, 100), n_resamples=10**9)": "past the limit",
    "wx.max_t(huge, range(50_000), range(50_000, 10**5), n_resamples=99)": "maxT holds all the values",
    "wx.group_test(huge, np.arange(10**5) % 2, adjust='maxT', n_resamples=99)": "maxT holds all the values",
    "wx.group_test(wide, np.arange(10**6) % 19, test='uit', method='asymptotic')": "969 comparisons",
    "wx.eqtl(huge[:1000], zeros((10**6, 10**5)), max_p=1e-9)": "past the limit",
    "wx.eqtl(huge, huge[0])": "holds all the values",
}


@pytest.mark.skipif(sys.platform == "win32", reason="The caps on time and memory are POSIX's.")
def test_refusals_come_within_caps_on_time_and_memory():
    code = SCRIPT.format(calls=list(REFUSALS))
    lines = subprocess.check_output([sys.executable, "-c", code], text=True, timeout=300).splitlines()
    for line, (call, expected) in zip(lines, REFUSALS.items(), strict=True):
        assert expected in line, call


def test_auto_stays_within_the_limit_even_if_no_row_stops():
    work = limits.resample_work(850_000, 500)
    assert 0.99 * limits.MAX_WORK < work * sequential.most_resamples(850_000, work) <= limits.MAX_WORK
