"""The layers of docs/architecture.md: imports point one way, and heavy libraries load on demand."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

import pywilx

PACKAGE = Path(pywilx.__file__).parent
MAY_IMPORT = {
    "kernels": {"core.arrays"},
    "core": {"kernels.compressed"},
    "nulls": {"core", "kernels"},
    "io": {"core", "kernels.decimals"},
    "stats": {"core", "kernels", "nulls"},
    "tables": {"core", "nulls", "stats", "io.atomic"},
    "plot": {"core", "stats", "tables", "io.atomic"},
    "cli": {"core", "io", "stats", "tables", "plot"},
    "r_bridge": {"core", "nulls", "stats"},
}
OPEN_PATHS = {"stats.markers", "stats.eqtl_inputs", "stats.loci"}
"""These take a path in place of data, and so may call the readers."""


def imports():
    found = {}
    for path in PACKAGE.glob("*/*.py"):
        names = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                names |= {f"{node.module}.{alias.name}" for alias in node.names}
            elif isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
        parts = [name.split(".") for name in names]
        found[f"{path.parent.name}.{path.stem}"] = {
            ".".join(part[1:3]) for part in parts if part[0] == "pywilx" and set(part[1:2]) & set(MAY_IMPORT)
        }
    return found


def test_each_layer_imports_only_those_below_it():
    for module, imported in imports().items():
        layer = module.partition(".")[0]
        allowed = MAY_IMPORT[layer] | {layer} | ({"io"} if module in OPEN_PATHS else set())
        assert not {name for name in imported if not {name, name.partition(".")[0]} & allowed}, module


def test_no_modules_import_each_other():
    assert len(list(graphlib.TopologicalSorter(imports()).static_order())) > 100


@pytest.mark.parametrize(
    ("code", "spared"),
    [
        ("import pywilx", {"numpy", "numba"}),
        ("from pywilx import wilx_test", {"pandas", "scipy.stats", "netCDF4", "matplotlib", "tqdm"}),
    ],
)
def test_heavy_libraries_wait_until_they_are_needed(code, spared):
    loaded = subprocess.check_output(
        [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"], text=True
    )
    assert not spared & set(loaded.split())
