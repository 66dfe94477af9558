"""The ``pywilx`` command.

Each subcommand is a module with ``add_arguments(parser)`` and ``run(args)``, imported only when it runs.
"""

from collections.abc import Sequence
from importlib import import_module

from pywilx import __version__
from pywilx.cli.shell import Parser, command_line, execute
from pywilx.core.messages import suggestion

COMMANDS = {
    "demo": "simulate a paired study, test it and show the top genes",
    "info": "show what a file holds",
    "test": "compare two sets of samples in every feature",
    "pairwise": "compare every pair of groups, or each with a reference",
    "markers": "test each group against the rest, or against a reference",
    "groups": "probabilistic indices and rank tests for several groups",
    "eqtl": "test genes against the SNPs near them",
    "resample": "permutation and bootstrap tests",
    "table": "null distributions and critical values",
    "plot": "draw results",
    "compile": "compile everything for this machine now, so that no later call waits",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    words = command_line(argv)
    return execute("pywilx", lambda: _parser(words), words)


def _parser(words: Sequence[str]) -> Parser:
    parser = Parser(prog="pywilx", description="Exact Wilcoxon p-values for many features at once.")
    parser.add_argument("--version", action="version", version=f"pywilx {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    chosen = words[0] if words else ""
    if chosen and not chosen.startswith("-") and chosen not in COMMANDS:
        parser.error(f"There is no command {chosen!r}. {suggestion(chosen, COMMANDS)}")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        if name == chosen:
            module = import_module(f"pywilx.cli.{name}")
            command.set_defaults(run=module.run)
            module.add_arguments(command)
    return parser
