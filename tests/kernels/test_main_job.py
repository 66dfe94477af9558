"""The main job in a fresh process. scripts/test-numba runs this on other versions of numba."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np

JOB = """
import json, sys
import numpy as np
import pywilx as wx

data = np.array(json.load(sys.stdin)) / 10
print(json.dumps([wx.wilx_test(data, range(18), range(18, 36)).pvalue.tolist(), list(sys.modules)]))
"""
COMMAND = """
import sys
from pywilx.cli.main import main

design = "--samples samples.csv --by tissue --test tumour --control normal --pair-by patient --summary"
assert main(["test", "expression.csv", *design.split(), "-o", sys.argv[1]]) == 0
print(*sys.modules)
"""
HEAVY = {"numba", "scipy", "pandas"}


def second_run(program, *arguments, **options):
    """What a process prints, once its kernels are compiled."""
    for _ in range(2):
        command = [sys.executable, "-c", program, *arguments]
        done = subprocess.run(command, capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stderr
        if "compiling" not in done.stderr:
            break
    return done.stdout


def counted_p(differences):
    differences = differences[differences != 0]
    sizes = abs(differences)
    doubled = (sizes[:, None] > sizes).sum(axis=1) + (sizes[:, None] >= sizes).sum(axis=1) + 1
    ways = np.zeros(doubled.sum() + 1, np.int64)
    ways[0] = 1
    for rank in doubled:
        ways[rank:] += ways[:-rank].copy()
    nearer = min(doubled[differences > 0].sum(), doubled[differences < 0].sum())
    return min(1, 2 * ways[: nearer + 1].sum() / ways.sum())


def test_a_script_gives_exact_p_values_without_numba_or_scipy():
    tenths = np.random.default_rng(0).integers(-20, 20, (300, 36))
    found, modules = json.loads(second_run(JOB, input=json.dumps(tenths.tolist())))
    np.testing.assert_allclose(found, list(map(counted_p, tenths[:, :18] - tenths[:, 18:])), rtol=1e-9)
    assert not HEAVY & set(modules)


def test_the_command_does_without_them_too(tmp_path):
    modules = second_run(COMMAND, tmp_path / "r.tsv", cwd=Path(__file__).parents[2] / "docs" / "example")
    assert "pywilx.kernels.loader" in modules and not HEAVY & set(modules.split())
