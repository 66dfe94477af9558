import base64
import hashlib
import json
import subprocess
import xml.etree.ElementTree as ET
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import pywilx as wx
from pywilx.cli.main import main


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.links, self.scripts = set(), [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        if data.strip():
            (self.scripts if self.cdata_elem == "script" else self.texts).append(data)

    def after(self, text, count=1):
        return self.texts[self.texts.index(text) + 1 :][:count]

    def row(self, name):
        return next(row[1:] for row in json.loads(self.scripts[0]) if row[0] == name)

    def drawn(self):
        pictures = [base64.b64decode(link.removeprefix("data:image/svg+xml;base64,")) for link in self.links]
        return {node.text for svg in pictures for node in ET.fromstring(svg).iterfind(".//{*}text")}


@pytest.fixture
def study():
    values = np.random.default_rng(0).normal(size=(300, 16))
    values[:2, :8] += [[30], [-20]]
    values[2] = np.nan
    samples = [f"<i>{side}{i}" for side in "tc" for i in range(8)]
    return pd.DataFrame(values, ["<b>x</b>", "$a_1$", "a\x01b", *(f"g{i}" for i in range(297))], samples)


def test_report_of_the_command(study, tmp_path):
    study.to_csv(tmp_path / "<u>.tsv", sep="\t", index_label="id")
    words = ["test", str(tmp_path / "<u>.tsv"), "--test", "1-8", "--control", "9-16", "--adjust", "holm"]
    assert main([*words, "--digits", "9", "--report", str(tmp_path / "r.html")]) == 0
    page = Page(tmp_path / "r.html")
    assert not page.tags & {"b", "i", "u", "link"}
    assert len(page.links) == 10
    assert {"<b>x</b>", "$a_1$"} <= page.drawn()
    assert "<i>t3 − <i>c3" in page.texts
    assert page.after("Features") == ["300, 1 with nothing to test"]
    assert page.after("Options") == ["digits = 9"]
    empty, floor = page.after("Warnings", 2)
    assert empty.startswith("1 row with nothing to test")
    assert floor.startswith("With 8 pairs the smallest attainable p is 0.00781, but Holm")
    test, control = study.values[0, :8], study.values[0, 8:]
    medians = [f"{np.median(values):.4g}" for values in (test, control, test - control)]
    assert page.row("<b>x</b>") == ["36", "0.00781", "1", "1.00", "8", *medians, "exact"]
    assert page.after("<b>x</b>", 10) == [*page.row("<b>x</b>"), "$a_1$"]
    assert page.row("a\\x01b")[:3] == ["NA"] * 3


def test_unpaired_report_repeats_its_warnings(study, tmp_path):
    with pytest.warns(wx.PywilxWarning, match="nothing to test"):
        wx.plot.report(study.T, range(8), range(8, 16), tmp_path / "r.html", paired=False, axis=0)
    page = Page(tmp_path / "r.html")
    assert page.after("Samples") == ["8 test, 8 control"]
    assert page.after("Samples of control") == ["<i>c0"]
    assert page.after("Wilcoxon rank-sum test", 3)[-1].startswith("2 of 299 features tested")


def test_the_smallest_p_is_blamed_only_under_the_correction_in_use(tmp_path):
    """With 8 pairs Bonferroni can pass none of 300 features, but BH passes the 100 that move together."""
    values = np.random.default_rng(0).normal(size=(300, 16))
    values[:100, :8] += 30
    data = pd.DataFrame(values, columns=[f"P{i}_{when}" for when in ("after", "before") for i in range(8)])
    wx.plot.report(data, range(8), range(8, 16), tmp_path / "r.html")
    page = Page(tmp_path / "r.html")
    assert "of them “after” is higher than “before”" in page.after("Wilcoxon signed-rank test", 3)[-1]
    assert page.after("Smallest exact p") == ["0.00781, with this many samples"]
    assert not any("can pass" in text for text in page.texts)
    assert {"after", "before", "median difference"} <= page.drawn()


def test_the_table_holds_every_feature_and_only_its_own_script_can_run(study, tmp_path):
    names = ["</script><script>alert(1)</script>", "<!--", *study.index[3:]]
    wx.plot.report(study.drop("a\x01b").set_axis(names), range(8), range(8, 16), tmp_path / "r.html")
    data, script = Page(tmp_path / "r.html").scripts
    assert sorted(row[0] for row in json.loads(data)) == sorted(names)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    assert f"script-src 'sha256-{digest}'\"" in (tmp_path / "r.html").read_text()


def test_the_table_sorts_and_searches(study, tmp_path):
    wx.plot.report(study.iloc[3:6], range(8), range(8, 16), tmp_path / "r.html", adjust="none")
    cells = {"g10": "NA", "G2": "9", "tp53": "10", "a": "2e-400", "b": "0", "c": "9e-500", "d": "-inf"}
    calls = {
        ("", 1, True, False): ["d", "b", "c", "a", "G2", "tp53", "g10"],
        ("", 1, True, True): ["tp53", "G2", "a", "c", "b", "d", "g10"],
        ("g", 0, False, False): ["G2", "g10"],
        ("TP5, g1", None, False, False): ["g10", "tp53"],
    }
    program = f"""{Page(tmp_path / "r.html").scripts[1]}
        const names = (call) => select({json.dumps(list(cells.items()))}, ...call).map((row) => row[0]);
        console.log(JSON.stringify({json.dumps(list(calls))}.map(names)));"""
    done = subprocess.run(["node"], input=program, capture_output=True, text=True, check=True)
    assert json.loads(done.stdout) == list(calls.values())


def test_report_of_max_t(study, tmp_path):
    study.to_csv(tmp_path / "s.tsv", sep="\t", index_label="id")
    words = ["test", str(tmp_path / "s.tsv"), "--test", "1-8", "--control", "9-16", "--adjust", "maxT"]
    assert main([*words, "--report", str(tmp_path / "r.html")]) == 0
    page = Page(tmp_path / "r.html")
    assert (page.after("Correction"), page.after("P-values")) == (["maxT"], ["299 exact"])
    assert page.after("<b>x</b>", 2) == ["36", "0.00781"]


def test_report_shows_p_below_underflow(tmp_path):
    row = np.r_[np.arange(1.0, 1201), np.zeros(1200)]
    wx.plot.report([row], range(1200), range(1200, 2400), tmp_path / "r.html")
    assert Page(tmp_path / "r.html").after("row 0", 2) == ["720600", "1.16e-361"]


@pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning")
@pytest.mark.parametrize(("cells", "pictures"), [([[np.nan, 1]], 0), ([[1, 1]], 5), ([[np.inf, 1]], 5)])
def test_degenerate_data_still_gets_a_page(cells, pictures, tmp_path):
    wx.plot.report(cells, [0], [1], tmp_path / "r.html")
    assert len(Page(tmp_path / "r.html").links) == pictures


def test_a_bad_path_is_refused_before_the_work(tmp_path, capsys):
    words = ["test", str(tmp_path / "absent.tsv"), "--test", "1", "--control", "2", "--report"]
    for path, message in (("r.pdf", "ends in .html"), ("no/r.html", "no folder"), ("absent.tsv", "an input")):
        assert main([*words, str(tmp_path / path)]) == 2
        assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_report_within_strata(tmp_path):
    data, strata = [[3, 4, 13, 14, 1, 2, 11, 12]], list("aabbaabb")
    wx.plot.report(data, range(4), range(4, 8), tmp_path / "r.html", paired=False, strata=strata)
    page = Page(tmp_path / "r.html")
    assert "Wilcoxon rank-sum test within strata (van Elteren)" in page.texts
    assert page.after("row 0", 2) == ["1.6", "0.0556"]


def test_the_page_leads_with_the_finding_its_doubts_and_the_volcano(tmp_path):
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.lognormal(3, 1, (600, 1)) * np.repeat([2, 1], 12))
    counts[:200] = 0
    with pytest.warns(wx.PywilxWarning) as caught:
        wx.plot.report(counts, range(12), range(12, 24), tmp_path / "r.html", paired=False)
    (doubt,) = [str(item.message) for item in caught if item.category is wx.ValidityWarning]
    page = Page(tmp_path / "r.html")
    finding, _, caution, remarks, volcano = page.after("Wilcoxon rank-sum test", 7)[2:]
    assert "of 600 features tested" in finding and caution == doubt and volcano.startswith("Volcano")
    assert remarks.startswith("200 rows with all values tied") and "adjust='discrete'" in remarks
    assert "Warnings" not in page.texts
    source = (tmp_path / "r.html").read_text()
    assert source.rindex("<img") < source.index("<details><summary>Samples of test")


def test_a_report_with_the_discrete_correction(tmp_path):
    values = np.zeros((300, 12))
    values[:3], values[3:, 0] = np.arange(12), 1
    wx.plot.report(values, range(6, 12), range(6), tmp_path / "r.html", paired=False, adjust="discrete")
    page = Page(tmp_path / "r.html")
    assert "3 of 300 features tested have an adjusted p of at most 0.05 (discrete)." in page.texts[3]
    assert "3 of 300 with padj <= 0.05" in page.drawn()
    assert not any("adjust='discrete'" in text for text in page.texts)


def test_a_report_of_logarithms_gives_fold_changes_largest_first(tmp_path):
    values = 8 + np.arange(12) % 6 / 10 + np.outer([1, -3, 2], np.arange(12) < 6)
    wx.plot.report(values, range(6), range(6, 12), tmp_path / "r.html", paired=False, logged="log2")
    page = Page(tmp_path / "r.html")
    assert [(row[0], row[5]) for row in json.loads(page.scripts[0])] == [
        ("row 1", "-3"),
        ("row 2", "2"),
        ("row 0", "1"),
    ]
    assert "log2 fold change" in page.drawn()


def test_the_report_of_pairs_of_groups(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sheet = pd.DataFrame({"arm": np.tile(["a", "<b>", "c"], 16), "visit": np.repeat(["early", "late"], 24)})
    values = np.random.default_rng(0).normal(size=(20, 48))
    values[7, (sheet.arm == "<b>") & (sheet.visit == "late")] += 9
    pd.DataFrame(values).add_prefix("s").add_prefix("g", axis=0).to_csv("data.csv", index_label="gene")
    sheet.add_prefix("s", axis=0).to_csv("sheet.csv", index_label="sample")
    words = "pairwise data.csv --samples sheet.csv --by arm --within visit --reference a --max-padj 0.05"
    assert main([*words.split(), "-o", "out.tsv", "--report", "r.html"]) == 0
    page = Page(tmp_path / "r.html")
    assert "b" not in page.tags
    assert page.texts[3].startswith(
        "1 of 20 features have an adjusted p of at most 0.05 in at least one of 4"
    )
    assert page.after("<b> vs a, late") == ["1 higher, 0 lower"]
    assert {"<b> vs a, late", "median difference", "g7", "0.0031"} <= page.drawn()
    rows = json.loads(page.scripts[0])
    shift = np.median(values[7, 25::3]) - np.median(values[7, 24::3])
    assert len(rows) == 80 and [*rows[0][:4], rows[0][-2]] == ["g7", "late", "a", "<b>", f"{shift:.4g}"]


def test_a_report_with_covariates_colours_by_the_adjusted_test(tmp_path):
    """Within each age, test is higher. But it is mostly young, and the young are lower."""
    young, test = np.repeat([1, 0, 1, 0], [20, 6, 6, 20]), np.arange(52) < 26
    values = [np.arange(52) % 5 / 10 + test - 10 * young]
    options = {"paired": False, "covariates": pd.DataFrame({"young": young})}
    wx.plot.report(values, test, ~test, tmp_path / "r.html", **options)
    page = Page(tmp_path / "r.html")
    assert "In 1 of them test is higher" in page.texts[3] and "1 higher" in page.drawn()
    assert page.after("Covariates") == ["young"] and "Smallest exact p" not in page.texts
    assert float(page.row("row 0")[-2]) < 0 and "allow for the covariates" in page.texts[4]
