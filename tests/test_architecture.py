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
    "core": set(),
    "kernels": {"core.arrays"},
    "data": {"core", "kernels.formats", "execute"},
    "execute": {"core"},
    "nulls": {"core", "kernels", "execute.threads"},
    "permutation": {"core", "kernels", "nulls", "execute"},
    "io": {"core", "data", "execute", "kernels.formats"},
    "stats": {"core", "data", "execute", "kernels", "nulls", "permutation"},
    "tables": {"core", "kernels.formulas", "execute.threads", "nulls", "stats", "io.common.atomic"},
    "plot": {"core", "data", "execute", "stats", "tables", "io.common.atomic"},
    "cli": {"core", "data", "execute", "kernels.cache", "kernels.catalog", "io", "stats", "tables", "plot"},
    "r_bridge": {"core", "data", "nulls", "stats"},
}
OPEN_PATHS = (
    "stats.study",
    "stats.markers.markers",
    "stats.eqtl.inputs",
    "stats.eqtl.loci",
    "stats.prepare.",
    "stats.resampling.trait",
)
"""These take a path in place of data, and so may call the readers."""


def imports():
    """The modules that each module imports, at any depth of folders."""
    paths = {
        ".".join(path.relative_to(PACKAGE).with_suffix("").parts): path for path in PACKAGE.glob("*/**/*.py")
    }
    found = {}
    for module, path in paths.items():
        names = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
            elif isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
        ours = {name.removeprefix("pywilx.") for name in names if name.startswith("pywilx.")}
        found[module] = {name for name in ours if name in paths or name in ("plot", "tables")}
    return found


def test_each_layer_imports_only_those_below_it():
    for module, imported in imports().items():
        layer = module.partition(".")[0]
        allowed = MAY_IMPORT[layer] | {layer} | ({"io"} if module.startswith(OPEN_PATHS) else set())
        beginnings = tuple(f"{name}." for name in allowed)
        assert not {name for name in imported if not f"{name}.".startswith(beginnings)}, module


def test_no_modules_import_each_other():
    assert len(list(graphlib.TopologicalSorter(imports()).static_order())) > 100


def test_no_folders_import_each_other():
    folders = {}
    for module, imported in imports().items():
        own = module.rpartition(".")[0]
        folders.setdefault(own, set()).update({name.rpartition(".")[0] or name for name in imported} - {own})
    assert len(list(graphlib.TopologicalSorter(folders).static_order())) > 20


def test_each_folder_says_what_belongs_there():
    for folder in {path.parent for path in PACKAGE.rglob("*.py")}:
        assert ast.get_docstring(ast.parse((folder / "__init__.py").read_text(encoding="utf-8"))), folder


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
