"""Every block of code in the README and the docs runs as pasted.

A page gets a folder with the example files that it links to, and one process for each of its languages, in
the order in which they first appear. A block of the language `output` states lines that the block before it
prints. A comment `<!-- not run: REASON -->` above a block excuses it, for one of the `REASONS`.
"""

import os
import re
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest

from tests.docs import pages
from tests.docs.pages import LANGUAGES, NOT_CODE, PAGES, REASONS, ROOT, blocks_of

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


@pytest.fixture(scope="session")
def variables():
    # rpy2 marks this process as an R session, which a new one must not take over.
    kept = {name: text for name, text in os.environ.items() if not name.endswith("_SESSION_INITIALIZED")}
    path = f"{Path(sys.executable).parent}{os.pathsep}{kept['PATH']}"
    return {**kept, "PATH": path, "RETICULATE_PYTHON": sys.executable, "MPLBACKEND": "agg"}


@pytest.fixture(scope="session")
def r_variables(r, variables, tmp_path_factory):
    library = str(tmp_path_factory.mktemp("library"))
    subprocess.run(
        [ROOT / "scripts/r-dev", "install"], env={**variables, "WILX_LIBRARY": library}, check=True
    )
    return {**variables, "R_LIBS": os.pathsep.join(filter(None, [library, variables.get("R_LIBS")]))}


def run_page(page, folder, request):
    for example in re.findall(r"\]\((example/.*?)\)", page.read_text()):
        shutil.copy(page.parent / example, folder)
    runnable = [block for block in blocks_of(page.read_text()) if block.language in LANGUAGES]
    runnable = [block for block in runnable if not block.not_run]
    for language in dict.fromkeys(block.language for block in runnable):
        blocks = [block for block in runnable if block.language == language]
        program = folder / f".page.{language}"
        program.write_text(pages.script(page, language, blocks))
        done = subprocess.run(
            [*pages.interpreter(language), program],
            cwd=folder,
            env=request.getfixturevalue("r_variables" if language == "r" else "variables"),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        if done.returncode:
            pytest.fail(f"{page.name}, {language}:\n{done.stdout[-3000:]}", pytrace=False)
        if lacking := pages.unprinted(blocks, done.stdout):
            pytest.fail("\n".join([f"{page.name} states output that is not printed:", *lacking, done.stdout]))


@each_page
def test_the_code_runs_and_prints_what_the_page_says(page, tmp_path, request):
    run_page(page, tmp_path, request)


@each_page
def test_no_block_escapes(page):
    """Those that install are run in their own way by `make test-install`, so here only names are checked."""
    text = page.read_text()
    blocks = blocks_of(text)
    assert len(re.findall(r"^ *```", text, re.M)) == 2 * (len(blocks) + sum(bool(b.output) for b in blocks))
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.M)
    extras = metadata.metadata("pywilx").get_all("Provides-Extra")
    for block in blocks:
        assert block.language in LANGUAGES + NOT_CODE, block
        assert block.not_run in (None, *REASONS), block
        if block.not_run:
            assert set(re.findall(r"^make ([\w-]+)", block.code, re.M)) <= set(targets), block
            named = ",".join(re.findall(r"pip install .*\[(.*?)\]", block.code))
            assert set(filter(None, named.split(","))) <= set(extras), block


@pytest.mark.parametrize(
    "text",
    [
        "```sh\nfalse\ntrue\n```",
        "```r\nlibrary(wilx)\nno_such_function()\n```",
        "```python\nx = 1\n```\n\n```python\nx + y\n```",
        "```python\nprint(3)\n```\n\n```python\n1 + 1\n```\n\n```output\n3\n```",
    ],
)
def test_a_faulty_page_fails(text, tmp_path, request):
    (tmp_path / "page.md").write_text(text)
    with pytest.raises(pytest.fail.Exception):
        run_page(tmp_path / "page.md", tmp_path, request)
