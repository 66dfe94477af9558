"""The public surface, pinned in surface.txt.

Programs written against it must keep working, so a line there may gain an option at its end, and new
lines may come. Nothing else may change. ``python tests/test_surface.py`` prints the current surface.
"""

import argparse
import dataclasses
import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import pywilx as wx
from pywilx.cli import main, wilcoxon_test
from pywilx.io.common.hints import Hints
from pywilx.stats.wilcoxon.options import Options

PINNED = Path(__file__).with_name("surface.txt")
R_PACKAGE = Path(__file__).parents[1] / "r-package"


def signature(function):
    given = inspect.signature(function)
    plain = [parameter.replace(annotation=parameter.empty) for parameter in given.parameters.values()]
    return str(inspect.Signature(plain))


def members(name, value):
    return f"{name}: {' '.join(member for member in dir(value) if not member.startswith('_'))}"


def python_surface():
    for module in (wx, wx.tables, wx.plot):
        for name in module.__all__:
            value = getattr(module, name)
            takes_arguments = inspect.isfunction(value) or value is wx.Dataset
            yield f"{module.__name__}.{name}{signature(value) if takes_arguments else ''}"
    yield f"**options: {' '.join(Options.__annotations__)}"
    yield f"**hints{signature(Hints)}"
    yield members("result", wx.signed_rank([1, 2, 3], conf_level=0.5))
    yield members("resampled result", wx.boot_welch([1, 2, 3], [3, 5]))
    yield members("distribution", wx.signrank(1))
    yield members("compressed table", wx.tables.load())


def flags(parser):
    words, commands = [], {}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            commands = action.choices
        elif action.dest != "help":
            words += action.option_strings or [action.metavar or action.dest]
    yield " ".join([f"{parser.prog}:", *words])
    for command in commands.values():
        yield from flags(command)


def terminal_surface():
    for name in main.COMMANDS:
        yield from (line for line in flags(main._parser([name])) if line.startswith(f"pywilx {name}"))
    yield from flags(wilcoxon_test._parser())


def r_surface(r):
    namespace = (R_PACKAGE / "NAMESPACE").read_text()
    names = re.findall(r"export\((.+)\)", namespace)
    names += [".".join(pair) for pair in re.findall(r'S3method\("?(.+?)"?,(.+)\)', namespace)]
    describe = r(
        """function(folder, names) {
          code <- new.env()
          for (file in list.files(folder, full.names = TRUE)) sys.source(file, code)
          heads <- lapply(mget(unlist(names), code), function(f) deparse(args(f), width.cutoff = 500))
          paste0("wilx::", names, sub("^function (.*?) *NULL$", "\\\\1", sapply(heads, paste, collapse = "")))
        }"""
    )
    yield from describe(str(R_PACKAGE / "R"), sorted(names))


def pinned(in_r):
    return [line for line in PINNED.read_text().splitlines() if line.startswith("wilx::") == in_r]


def test_the_surface_is_as_pinned():
    assert [*python_surface(), *terminal_surface()] == pinned(in_r=False)


def test_rs_surface_is_as_pinned(r):
    assert list(r_surface(r)) == pinned(in_r=True)


def test_a_type_checker_sees_every_name_and_option(tmp_path):
    right = [f"{module.__name__}.{name}" for module in (wx, wx.plot, wx.tables) for name in module.__all__]
    right += [f"pywilx.read('a', {field.name}=None)" for field in dataclasses.fields(Hints)]
    right += ["pywilx.rank_sum([1], [2], mu=1, summary=True).pvalue"]
    wrong = ["pywilx.wilx_tset(1)", "pywilx.plot.volcan(1)", "pywilx.read('a', seperator=',')"]
    wrong += ["pywilx.rank_sum([1], [2], alternate='less')", "pywilx.signed_rank([1], mu='one')"]
    (tmp_path / "user.py").write_text("\n".join([*wrong, *right, "import pywilx"]))
    options = ["--no-site-packages", "--follow-imports=silent", "--disable-error-code=used-before-def"]
    done = subprocess.run(
        [sys.executable, "-m", "mypy", *options, "user.py"],
        cwd=tmp_path,
        env={**os.environ, "MYPYPATH": str(R_PACKAGE.parent)},
        capture_output=True,
        text=True,
    )
    assert set(re.findall(r"user.py:(\d+): error", done.stdout)) == set("12345"), done.stdout + done.stderr


def test_r_has_each_python_function_under_its_name():
    renamed = {"wilx_wilx_test": "wilx_table", "wilx_wilcox_test": "row_wilcox"}
    names = [f"wilx_{name}" for module in (wx, wx.tables) for name in module.__all__ if name.islower()]
    names += [f"wilx_plot_{name}" for name in wx.plot.__all__]
    python_only = {"wilx_plot", "wilx_tables", "wilx_load"}
    r_only = {"WilxTest", "col_wilcox", "wilx.test", "pairwise.wilx.test", "wilx_setup", "wilx_status"}
    exports = set(re.findall(r"export\((.+)\)", (R_PACKAGE / "NAMESPACE").read_text()))
    assert {renamed.get(name, name) for name in names} - python_only == exports - r_only


def test_nothing_else_is_offered():
    assert dir(wx) == sorted([*wx.__all__, "__version__"])
    with pytest.raises(AttributeError):
        _ = wx.rank_rows


if __name__ == "__main__":
    from rpy2.robjects import r

    print(*python_surface(), *terminal_surface(), *r_surface(r), sep="\n")
