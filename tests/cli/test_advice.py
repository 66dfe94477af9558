"""Each message that names a flag is followed here, and leads to the right answer."""

import shlex

import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tests.cli.commands import run
from tests.io.study import joined, save

NAMES = [f"{group}{i}" for group in "ab" for i in range(1, 5)]
VALUES = np.array([[1.5, 2, 3, 4, 5, 6, 7, 8], [9, 2.5, 7, 1, 3, 8, 4, 6], [5, 6, 8, 9.5, 1, 2, 7, 3]])
EXPECTED = stats.mannwhitneyu(VALUES[:, :4], VALUES[:, 4:], axis=1, method="exact").pvalue
TABLE = [["gene", *NAMES], *([f"g{i}", *(f"{x:g}" for x in row)] for i, row in enumerate(VALUES))]
TURNED = [list(row) for row in zip(["sample", *NAMES], *TABLE[1:], strict=True)]
LONG = [[row[0], name, name[0], cell] for row in TABLE[1:] for name, cell in zip(NAMES, row[1:], strict=True)]
GLOBS, LEVELS = "--test a* --control b*", "--by arm --test a --control b"
CODES = "--by arm --test 0 --control 1"
ARMS = ["arm", *"aaaabbbb"]


def beside(rows, *columns):
    return joined([*row, *cells] for row, *cells in zip(rows, *columns, strict=True))


def numbered(rows, corner):
    return [[str(100 + i) if i else corner, *row[1:]] for i, row in enumerate(rows)]


def workbook(path):
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("Data")):
        for row in TABLE:
            sheet.append(row)
    book.save(path)


def netcdf(path, names=("x",), dimensions=("gene", "sample"), labels=()):
    with netCDF4.Dataset(path, "w") as file:
        for name, size in zip(dimensions, VALUES.shape, strict=True):
            file.createDimension(name, size)
        for name in names:
            file.createVariable(name, "f8", dimensions)[:] = VALUES
        for name, dimension in labels:
            file.createVariable(name, "i4", (dimension,))[:] = range(len(file.dimensions[dimension]))


def h5ad(path, raw=False):
    import anndata

    cells = anndata.AnnData(VALUES.T, pd.DataFrame(index=NAMES), layers=None if raw else {"counts": VALUES.T})
    cells.raw, cells.X = cells.copy() if raw else None, None
    cells.write_h5ad(path)


# The file; the flags that fail; what the error must say; the flags once that is done.
ADVICE = {
    "rows, by names": (joined(TURNED), GLOBS, "add --transpose.", f"{GLOBS} --transpose"),
    "rows, by a track": (beside(TURNED, ARMS), LEVELS, "add --transpose.", f"{LEVELS} --transpose"),
    "rows, by a sheet": (
        joined(TURNED),
        f"{LEVELS} --samples s",
        "add --transpose.",
        f"{LEVELS} --samples s --transpose",
    ),
    "columns, by names": (joined(TABLE), f"{GLOBS} --transpose", "leave out --transpose.", GLOBS),
    "columns, by a sheet": (
        joined(TABLE),
        f"{LEVELS} --samples s --transpose",
        "leave out --transpose.",
        f"{LEVELS} --samples s",
    ),
    "columns, by a row": (
        joined([TABLE[0], ARMS, *TABLE[1:]]),
        f"{LEVELS} --transpose",
        "leave out --transpose.",
        LEVELS,
    ),
    "a coded track": (
        beside(TURNED, ["arm", *"00001111"]),
        CODES,
        "add --transpose and --annotation-columns 'arm'.",
        f"{CODES} --transpose --annotation-columns arm",
    ),
    "a coded track in rows": (
        beside(TURNED, ["arm", *"00001111"]),
        f"{CODES} --transpose",
        "give --annotation-columns 'arm'.",
        f"{CODES} --transpose --annotation-columns arm",
    ),
    "rows with numbered samples": (
        beside(numbered(TURNED, "tube"), ARMS),
        f"{LEVELS} --feature-ids 1",
        "add --transpose, and write --sample-ids for --feature-ids.",
        f"{LEVELS} --sample-ids 1 --transpose",
    ),
    "sample ids in a column": (
        joined(TURNED),
        f"{GLOBS} --sample-ids 1",
        "add --transpose.",
        f"{GLOBS} --sample-ids 1 --transpose",
    ),
    "no sheet": (joined(TABLE), LEVELS, "with --samples.", f"{LEVELS} --samples s"),
    "levels without a track": (
        joined(TABLE),
        "--test a --control b --samples s",
        "Add --by 'arm'.",
        f"{LEVELS} --samples s",
    ),
    "numbers as ids": (
        joined(numbered(TABLE, "tag")),
        GLOBS,
        "--feature-ids 1 if",
        f"{GLOBS} --feature-ids 1",
    ),
    "no ids": (
        joined([["ctl", *NAMES[1:]], *(row[1:] for row in TABLE[1:])]),
        "--test 1-4 --control 5-8",
        "--feature-ids none if",
        "--test 1-4 --control 5-8 --feature-ids none",
    ),
    "no header": (
        joined(TABLE[1:]),
        "--test 1-4 --control 5-8",
        "--header-line 0 if",
        "--test 1-4 --control 5-8 --header-line 0",
    ),
    "another separator": (joined(TABLE, ":"), GLOBS, "give --sep.", f"{GLOBS} --sep :"),
    "a doubtful mark": (
        joined(TABLE, "\t").replace(".5", ",500"),
        GLOBS,
        "with --decimal.",
        f"{GLOBS} --decimal ,",
    ),
    "a code page": (
        joined(TABLE).replace("g0", "Нона").encode("cp1251"),
        GLOBS,
        "Give --encoding",
        f"{GLOBS} --encoding cp1251",
    ),
    "words for missing": (
        beside(TABLE, ["a5", "<LOD", "<LOD", "lost"], ["b5", "NA", "NA", "n.d."]),
        GLOBS,
        "'b5' (line 4). If '<LOD', 'lost', 'n.d.' mean missing, give them in --missing.",
        f"{GLOBS} --missing <LOD,lost,n.d.",
    ),
    "mixed annotation": (
        beside(TABLE, ["peptides", "4", "5;2", "7"], ["score", "1", "2", "high"]),
        GLOBS,
        "name it in --annotation-columns",
        f"{GLOBS} --annotation-columns peptides,score",
    ),
    "mixed annotation, by values": (
        beside(TABLE, ["peptides", "4", "5;2", "7"]),
        GLOBS,
        "data in --values.",
        f"{GLOBS} --values [ab]?",
    ),
    "long": (
        joined([["Assay", "SampleID", "arm", "NPX"], *LONG]),
        LEVELS,
        "Give --long 'Assay,SampleID,NPX':",
        f"{LEVELS} --long Assay,SampleID,NPX",
    ),
    "long, of unknown names": (
        joined([["tube", "what", "arm", "y"], *([s, f, a, y] for f, s, a, y in LONG)]),
        LEVELS,
        "Give --long 'what,tube,y':",
        f"{LEVELS} --long what,tube,y",
    ),
    "long, with visits": (
        joined([["PARAMCD", "USUBJID", "AVISIT", "AVAL"], *([f, s[1], a, y] for f, s, a, y in LONG)]),
        "--by AVISIT --test a --control b",
        "Give --long 'PARAMCD,USUBJID+AVISIT,AVAL':",
        "--by AVISIT --test a --control b --long PARAMCD,USUBJID+AVISIT,AVAL",
    ),
    "long, without its visits": (
        joined([["gene", "who", "arm", "y"], *([f, s[1], a, y] for f, s, a, y in LONG)]),
        f"{LEVELS} --long gene,who,y",
        "lines 2 and 6 both hold 'g0', '1'. If they are technical replicates, average them first. "
        "If 'arm' tells samples apart, give --long 'gene,who+arm,y'.",
        f"{LEVELS} --long gene,who+arm,y",
    ),
    "worksheets": (workbook, GLOBS, "with --worksheet.", f"{GLOBS} --worksheet Data"),
    "variables": (
        lambda path: netcdf(path, "xy"),
        "--test 1-4 --control 5-8",
        "with --variable.",
        "--test 1-4 --control 5-8 --variable y",
    ),
    "dimensions": (
        lambda path: netcdf(path, "x", ("m", "n"), [("gene", "m"), ("probe", "n")]),
        "--test 1-4 --control 5-8",
        "Give --sample-dim.",
        "--test 1-4 --control 5-8 --sample-dim n",
    ),
    "a layer": (h5ad, GLOBS, "('counts') with --layer.", f"{GLOBS} --layer counts"),
    "raw": (lambda path: h5ad(path, True), GLOBS, "with --use-raw.", f"{GLOBS} --use-raw"),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(tmp_path / "s", joined(zip(["sample", *NAMES], ARMS, strict=True)))
    return tmp_path


@pytest.mark.parametrize(("content", "flags", "advice", "mended"), ADVICE.values(), ids=ADVICE)
def test_following_an_error_gives_the_right_answer(capsys, folder, content, flags, advice, mended):
    content(folder / "data") if callable(content) else save(folder / "data", content)
    failed = run(capsys, f"test data --unpaired {flags}")
    assert failed.status == 2
    assert advice in failed.err
    assert_allclose(run(capsys, f"test data --unpaired {mended}").table()["pvalue"], EXPECTED)


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (joined(TABLE), "--test g0 --control b*"),
        (joined(TABLE), "--test g0 --control g1"),
        (beside(TABLE, ["kind", *"xxy"]), "--by kind --test a --control b"),
        (joined(TURNED), "--transpose --test g0,g1 --control b*"),
        (joined([TABLE[0], ["dose", *"00001111"], *TABLE[1:]]), "--by dose --test a --control b"),
    ],
)
def test_turning_the_table_is_not_advised_where_it_would_not_help(capsys, folder, content, flags):
    save(folder / "data", content)
    failed = run(capsys, f"test data {flags}")
    assert failed.status == 2
    assert "--transpose" not in failed.err and "--annotation-columns" not in failed.err


BEFORE = np.array([[11, 25, 13.5, 41, 15, 36], [3, 1, 4, 1.5, 9, 2]])
AFTER = BEFORE + np.array([[1, 2, 3, 4, 5, 6], [-1, 2, 3, -4, 5, 6]])
WIDE = pd.DataFrame(
    {
        "patient": range(101, 107),
        "pre_crp": BEFORE[0],
        "age": [40, "61y", 52, 47, 39, 70],
        "pre_il6": BEFORE[1],
    }
    | {"post_crp": AFTER[0], "post_il6": AFTER[1]}
)


@pytest.mark.parametrize(
    ("flags", "first", "second"),
    [
        ("--test post_* --control pre_*", AFTER, BEFORE),
        ("--test post_* --control pre_crp", AFTER, BEFORE[[0, 0]]),
        ("--test 3-4 --control 1-2 --values p*_*", AFTER, BEFORE),
    ],
)
def test_each_pair_of_columns_is_one_test(capsys, flags, first, second):
    WIDE.to_csv("data", index=False)
    expected = stats.wilcoxon(first, second, axis=1, method=stats.PermutationMethod()).pvalue
    assert_allclose(run(capsys, f"test data --wide {flags}").table()["pvalue"], expected)


def test_two_columns_of_unequal_length_without_ids(capsys, folder):
    save(folder / "data", "treated,control\n5,1\n6,2\n7,3\n8,\n")
    found = run(capsys, "test data --wide --unpaired --test treated --control control").table()
    assert_allclose(found["pvalue"], 2 / 35)


def test_summaries_below_the_subjects_are_no_subjects(capsys, folder):
    frame = WIDE.set_index("patient")[["pre_crp", "post_crp"]]
    summaries = frame.agg(["mean", "std", "max"]).round(1).set_axis(["Mean", "SD", "Max"])
    pd.concat([frame, summaries]).to_csv("data", index_label="patient")
    done = run(capsys, "test data --wide --test post_crp --control pre_crp")
    assert (list(done.table()["n"]), done.err.count("was left out")) == ([6], 3)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--test post_crp --control pre_crp", "pywilx test --wide"),
        ("--test post_crp --control pre_crp --transpose", "give --wide in place of --transpose"),
        ("--wide --test post_crp --control pre_*", "one control column for each"),
        ("--wide --test post_crp --control post_crp", "both name 'post_crp'"),
        ("--wide --test post_crp --control pre_cpr", "Did you mean 'pre_crp'"),
        ("--wide --test post_crp,post_il6 --control pre_il6,pre_crp", "looks wrong from their names"),
        ("--wide --test a --control b --by arm", "does not go with --by"),
    ],
)
def test_the_way_to_a_wide_test(capsys, flags, message):
    WIDE.drop(columns=["age", "patient"]).set_axis(list("uvwxyz")).to_csv("data")
    assert message in run(capsys, f"test data {flags}").err


def test_a_subject_on_two_rows_is_not_pooled_in_silence(capsys, folder):
    save(folder / "data", "patient,pre,post\nP1,1,2\nP2,1,3\nP1,2,5\n")
    assert "2 rows begin with 'P1'" in run(capsys, "test data --wide --test post --control pre").err


def test_subjects_by_visits_are_paired_by_their_ids(capsys, folder):
    rows = [
        [f"P{i}", visit, str(x)]
        for visit, xs in (("pre", BEFORE), ("post", AFTER))
        for i, x in enumerate(xs[0])
    ]
    save(folder / "data", joined([["patient", "visit", "value"], *rows[:6], *rows[:5:-1]]))
    line = "test data --by visit --test post --control pre --pair-by patient"
    assert "add --transpose" in run(capsys, line).err
    done = run(capsys, shlex.join([*line.split(), "--transpose"]))
    assert "has the sample id 'P0' 2 times" in done.err
    assert_allclose(done.table()["pvalue"], 2 / 64)
