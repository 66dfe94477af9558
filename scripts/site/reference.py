"""The reference pages: Python's docstrings, R's help and the commands' ``--help``."""

import argparse
import html
import inspect
import os
import re
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

import pywilx
from pywilx.cli.main import COMMANDS, _parser
from pywilx.stats.distributions import Distribution
from pywilx.stats.result import Result

_FIRST = ("wilx_test",)


def python_page() -> str:
    """reStructuredText for every public name."""
    parts = [_heading("Python", "="), "Import the package with ``import pywilx as wx``."]
    for module, title in ((pywilx, "Tests and data"), (pywilx.plot, "Plots"), (pywilx.tables, "Tables")):
        parts += [
            _heading(title, "-"),
            f".. {'currentmodule' if module is pywilx else 'automodule'}:: {module.__name__}",
        ]
        names = sorted(module.__all__, key=lambda name: (name not in _FIRST, name.lower()))
        parts += [_entry(module, name) for name in names]
    parts.append(_heading("What the functions return", "-"))
    parts += [
        f".. autoclass:: {one.__module__}::{one.__name__}()\n   :members:" for one in (Result, Distribution)
    ]
    return "\n\n".join(parts) + "\n"


def _heading(title: str, rule: str) -> str:
    return f"{title}\n{rule * len(title)}"


def _entry(module: ModuleType, name: str) -> str:
    value = getattr(module, name)
    if inspect.ismodule(value):
        return ""
    return f".. autoclass:: {name}\n   :members:" if inspect.isclass(value) else f".. autofunction:: {name}"


def commands_page() -> str:
    """Markdown with the help of every command."""
    os.environ["COLUMNS"] = "92"
    parts = ["# Commands", "[The command line](../docs/cli.md) explains what they share."]
    for name in COMMANDS:
        for command in _with_subcommands(_subcommands(_parser([name]))[name]):
            level = "#" * len(command.prog.split())
            parts.append(f"{level} {command.prog}\n\n```text\n{command.format_help()}```")
    return "\n\n".join(parts) + "\n"


def _subcommands(parser: argparse.ArgumentParser) -> dict[str, argparse.ArgumentParser]:
    return next((one.choices for one in parser._actions if isinstance(one, argparse._SubParsersAction)), {})


def _with_subcommands(parser: argparse.ArgumentParser) -> Iterator[argparse.ArgumentParser]:
    yield parser
    yield from _subcommands(parser).values()


def r_pages(manual: Path, rendered: Path) -> dict[str, str]:
    """Markdown by file name, for each Rd file in `manual` from its HTML in `rendered`, and for an index."""
    sources = {path.stem: path.read_text("utf-8") for path in sorted(manual.glob("*.Rd"))}
    aliases = {topic: re.findall(r"\\alias\{(.*?)\}", source) for topic, source in sources.items()}
    topics = {alias: topic for topic, names in aliases.items() for alias in names}
    pages, rows = {}, []
    for topic in sources:
        text = (rendered / f"{topic}.html").read_text("utf-8")
        title, body = re.search(r"<h2[^>]*>(.*?)</h2>(.*?)(?:</main>|</div>\s*</body>)", text, re.S).groups()
        title = " ".join(title.split())
        pages[f"{topic}.md"] = f"# {', '.join(aliases[topic])}\n\n**{title}**\n\n{_as_markdown(body, topics)}"
        rows.append(f"| {', '.join(f'[`{name}`]({topic}.md)' for name in aliases[topic])} | {title} |")
    entries = "\n".join(f"{topic} <{topic}>" for topic in sources)
    table = "\n".join(["| Function | Job |", "|---|---|", *rows])
    pages["index.md"] = f"# R\n\nThese are the help pages of `library(wilx)`.\n\n{table}\n\n"
    pages["index.md"] += f"```{{toctree}}\n:hidden:\n\n{entries}\n```\n"
    return pages


def _as_markdown(body: str, topics: dict[str, str]) -> str:
    """Headings and code become Markdown, and the rest stays HTML, with links to the package's own topics."""

    def linked(found: re.Match[str]) -> str:
        return f'<a href="{topics[found[1]]}.html">{found[0]}</a>' if found[1] in topics else found[0]

    parts = []
    for piece in re.split(r"(<h3.*?</h3>|<pre><code class=.language-R.>.*?</code></pre>)", body, flags=re.S):
        text = html.unescape(re.sub(r"<.*?>", "", piece)).strip()
        if piece.startswith("<h3"):
            parts.append(f"## {text}")
        elif piece.startswith("<pre>"):
            parts.append(f"```r\n{text}\n```")
        elif text:
            piece = re.sub(r"<code>([\w.]+)\(\)</code>", linked, piece)
            parts.append(f'```{{raw}} html\n<div class="r-help">{piece}</div>\n```')
    return "\n\n".join(parts) + "\n"
