"""Build the manual as one static site: python -m scripts.site.build R_PAGES SITE

R_PAGES is the folder that r-pages.R wrote. A warning from Sphinx or a broken link fails the build.
"""

import re
import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

from scripts.site import reference
from scripts.site.links import broken_links

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
CONTENTS = {
    "Start here": "docs/tutorial docs/which-test docs/counts docs/install",
    "Tests": "docs/rank-tests docs/multiple-testing docs/markers docs/groups docs/eqtl docs/resampling",
    "Data and results": "docs/files docs/plots docs/r docs/cli",
    "Worked studies": "vignettes/from-a-loop vignettes/gaussian vignettes/ordered-groups vignettes/bladder",
    "Reference": "reference/python reference/r/index reference/commands",
    "Background": (
        "docs/differences docs/error-rates docs/tables docs/methods docs/benchmarks docs/architecture"
    ),
}

_TABS = {"python": "Python", "r": "R", "sh": "Terminal"}
_EXAMPLE = rf"```({'|'.join(_TABS)})\n(?:(?!```).*\n)*```\n(?:\n```output\n(?:(?!```).*\n)*```\n)?"


def gather(r_pages: Path, source: Path) -> None:
    """Put every page under `source`, each at the place that it has in the repository."""
    shutil.copytree(ROOT / "docs", source / "docs")
    shutil.copytree(r_pages / "vignettes", source / "vignettes")
    pages = {page: _for_site(ROOT / page, source) for page in map(Path, _markdown_pages())}
    pages[Path("index.md")] = pages.pop(Path("README.md")) + _contents()
    pages[Path("reference/python.rst")] = reference.python_page()
    pages[Path("reference/commands.md")] = reference.commands_page()
    for name, text in reference.r_pages(ROOT / "r-package/man", r_pages / "help").items():
        pages[Path("reference/r", name)] = text
    for page, text in pages.items():
        (source / page).parent.mkdir(parents=True, exist_ok=True)
        (source / page).write_text(text, "utf-8")


def _markdown_pages() -> list[str]:
    return ["README.md", *(f"docs/{page.name}" for page in (ROOT / "docs").glob("*.md"))]


def _for_site(page: Path, source: Path) -> str:
    """The page's text. Other files of the repository that it links to are copied, to become downloads."""
    text = page.read_text("utf-8")
    for target in re.findall(r"\]\(([^)#:]+)[)#]", text):
        file = (page.parent / target).resolve()
        if file.is_file() and file.is_relative_to(ROOT) and file.suffix not in (".md", ".Rmd"):
            (source / file.relative_to(ROOT)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(file, source / file.relative_to(ROOT))
    return with_tabs(text).replace("```output\n", "```text\n").replace("](../README.md", "](../index.md")


def with_tabs(text: str) -> str:
    """Turn the examples that follow a comment ``<!-- tabs -->`` into a tab for each language."""

    def tab_set(found: re.Match[str]) -> str:
        tabs = (
            f"````{{tab-item}} {_TABS[one[1]]}\n:sync: {one[1]}\n\n{one[0]}````\n"
            for one in re.finditer(_EXAMPLE, found[0])
        )
        return f"`````{{tab-set}}\n{''.join(tabs)}`````\n"

    return re.sub(rf"<!-- tabs -->\n(?:\n*{_EXAMPLE})+", tab_set, text)


def _contents() -> str:
    return "".join(
        "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", "", *pages.split(), "```\n"])
        for caption, pages in CONTENTS.items()
    )


def render(source: Path, site: Path) -> list[str]:
    """Write the site, and return its faults."""
    shutil.rmtree(site, ignore_errors=True)
    options = ["--quiet", "--fail-on-warning", "--conf-dir", HERE, "--doctree-dir", source / ".doctrees"]
    failed = build_main([*map(str, options), str(source), str(site)])
    return ["Sphinx gave the warnings above."] * bool(failed) + broken_links(site)


if __name__ == "__main__":
    r_pages, site = map(Path, sys.argv[1:])
    with tempfile.TemporaryDirectory() as folder:
        gather(r_pages, Path(folder))
        if faults := render(Path(folder), site):
            sys.exit("\n".join(["The site has faults:", *faults]))
    print(f"The manual is at {site / 'index.html'}")
