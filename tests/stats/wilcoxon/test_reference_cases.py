"""Reference values from integer arithmetic. In cases.json, a p-value of 0 is an underflow."""

import json
from pathlib import Path

import numpy as np
import pytest

import pywilx as wx

CASES = json.loads(Path(__file__).with_name("cases.json").read_text())


@pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning")
@pytest.mark.parametrize("method", ["exact", "auto"])
@pytest.mark.parametrize("case", CASES["tests"], ids=lambda case: case["name"])
def test_tests(case, method):
    x, y = (None if case[side] is None else np.array(case[side], float) for side in "xy")
    result = getattr(wx, case["test"])(x, y, method=method, **case["options"])
    assert (result.statistic, result.method) == (case["statistic"], "exact")
    assert result.pvalue == pytest.approx(case["pvalue"], rel=1e-11, abs=0)
    assert result.log_pvalue == pytest.approx(case["log_pvalue"], rel=0, abs=1e-11)


@pytest.mark.parametrize(
    "case", CASES["distributions"], ids=lambda case: f"{case['distribution']}{case['sizes']}"
)
def test_distributions(case):
    distribution = getattr(wx, case["distribution"])(*case["sizes"])
    assert distribution.cdf(case["q"]) == pytest.approx(case["cdf"], rel=1e-10, abs=0)
    assert distribution.logcdf(case["q"]) == pytest.approx(case["logcdf"], rel=0, abs=1e-10)
