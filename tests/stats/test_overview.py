"""How a result prints, and the order of its best rows."""

import numpy as np
import pandas as pd
import pytest

import pywilx as wx
from pywilx.stats.ordering import best_first


def study(**options):
    values = np.random.default_rng(0).normal(size=(300, 24))
    values[7, :12] += 9
    values[100:103, :12] += 3.5
    values[9] = np.nan
    names = [f"gene{row}" for row in range(300)]
    names[7] = "<b>\x1b[2J" + "long" * 30
    with pytest.warns(wx.PywilxWarning, match="nothing to test"):
        return wx.wilx_test(
            pd.DataFrame(values, names),
            "ill",
            "well",
            by=["ill"] * 12 + ["well"] * 12,
            paired=False,
            **options,
        )


@pytest.mark.parametrize("options", [{}, {"summary": True, "conf_level": 0.9}])
def test_a_result_says_what_was_tested_and_lists_its_best_rows(options):
    result = study(**options)
    frame, text = result.to_frame(), repr(result)
    assert " ".join(text.split()).startswith(
        "Rank-sum test of ill against well (12 + 12 samples), for 300 features. "
        f"{(frame['padj'] <= 0.05).sum()} with padj <= 0.05 (BH); 1 not tested."
    )
    lines = text.splitlines()
    assert len(lines) < 16 and max(map(len, lines)) <= 100 and "\x1b" not in text
    header = next(line.split() for line in lines if line.startswith("feature"))
    row = dict(zip(header, next(line.split() for line in lines if line.startswith("gene101")), strict=True))
    assert float(row["padj"]) == pytest.approx(frame["padj"]["gene101"], rel=0.01)


def test_a_notebook_gets_a_table_in_which_names_stay_text():
    page = study()._repr_html_()
    assert page.count("<tr>") == 11 and "<th>padj</th>" in page
    assert "&lt;b&gt;" in page and "<b>" not in page


def test_results_of_other_shapes_and_tests_print():
    values = np.random.default_rng(0).normal(size=(3, 4, 10))
    assert "for 12 features" in repr(wx.signed_rank(values))
    assert repr(wx.signed_rank([1, 2, 3])).startswith("Result(statistic=6.0, pvalue=0.25")
    assert wx.signed_rank([1, 2, 3])._repr_html_() is None
    assert "(BH)" not in repr(wx.max_t(values[0], range(5), range(5, 10)))
    assert "padj" in repr(wx.perm_cor(values[0], values[1, 0], seed=1))


def test_rounding_noise_in_p_gives_way_to_the_effect():
    columns = {
        "log_pvalue": np.array([-30 - 1e-13, -30, -30 + 1e-13, np.nan, -31]),
        "effect": np.array([0.5, -0.9, 0.7, np.nan, 0.1]),
    }
    assert best_first(columns).tolist() == [4, 1, 2, 0, 3]
    assert best_first(columns, np.array([0, 2])).tolist() == [2, 0]
