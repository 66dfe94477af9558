"""The blocks of code in the README and the docs, and scripts that run them as a reader would."""

import re
import sys
import textwrap
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
LANGUAGES = ("python", "r", "sh")
NOT_CODE = ("text", "ini", "")
REASONS = ("needs a cluster", "installs or builds")

_BLOCK = re.compile(r"^(?:<!-- not run: (.*?) -->\n+)?( *)```(\w*)[^\n]*\n(.*?)^\2```$", re.M | re.S)
_MARK = "@@ line "
# As at a prompt, the value of an expression is printed.
_PYTHON = """
def _paste(code, line, session={'__name__': '__main__'}):
    import ast
    for statement in ast.parse('\\n' * line + code).body:
        exec(compile(ast.Interactive([statement]), PAGE, 'single'), session)
"""


class Block(NamedTuple):
    language: str
    code: str
    line: int
    not_run: str | None
    output: str
    """The block of the language `output` that follows this one, if any."""


def blocks_of(text):
    blocks = []
    for found in _BLOCK.finditer(text):
        reason, _, language, code = found.groups()
        code = textwrap.dedent(code)
        if language == "output":
            blocks[-1] = blocks[-1]._replace(output=code)
        else:
            blocks.append(Block(language, code, text.count("\n", 0, found.start(4)), reason, ""))
    return blocks


def script(page, language, blocks):
    """A program that runs the blocks in turn, and prints a mark ahead of each."""
    if language == "python":
        steps = (f"print('{_MARK}{block.line}')\n_paste({block.code!r}, {block.line})" for block in blocks)
        return "\n".join([f"PAGE = {str(page)!r}", _PYTHON, *steps])
    start, say = ("set -eu", "echo '{}'") if language == "sh" else ("options(width = 120)", "cat('{}\\n')")
    return "\n".join([start, *(f"{say.format(f'{_MARK}{block.line}')}\n{block.code}" for block in blocks)])


def interpreter(language):
    return {"python": [sys.executable, "-u"], "r": ["Rscript"], "sh": ["bash"]}[language]


def unprinted(blocks, printed):
    """The lines of the blocks' stated output that they did not print, in that order. Spacing is free."""
    parts = dict(re.findall(rf"{_MARK}(\d+)\n(.*?)(?={_MARK}|\Z)", printed, re.S))
    lacking = []
    for block in blocks:
        lines = (line.split() for line in parts[str(block.line)].splitlines())
        stated = (line for line in block.output.splitlines() if line.strip() not in ("", "..."))
        lacking += [f"line {block.line}: {line}" for line in stated if line.split() not in lines]
    return lacking
