"""What every command owes the shell: messages in terms of flags, no tracebacks, and exit statuses."""

import argparse
import atexit
import gc
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, NoReturn

from pywilx.core.messages import Dialect, PywilxWarning, RoutineWarning, ValidityWarning, printable, speaking

BAD_INPUT = 2
INTERRUPTED = 130
CLOSED_PIPE = 141

_waiting: ContextVar[list[str] | None] = ContextVar("waiting", default=None)


class Parser(argparse.ArgumentParser):
    """A parser with short errors. It takes no abbreviations, which a later flag could make ambiguous."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**{"allow_abbrev": False, **options})
        self.set_defaults(parser=self)
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: error: {message}\nSee '{self.prog} --help'.\n")


def number_or_auto(text: str) -> int | str:
    """The type of a flag that takes a whole number, or ``auto``."""
    try:
        return text if text == "auto" else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be a whole number or auto, not {text!r}") from None


def say(text: str) -> None:
    """Write a line to standard error, or keep it until the warnings are released."""
    if (held := _waiting.get()) is not None:
        held.append(text)
    else:
        _write(text)


def _write(text: str) -> None:
    if sys.stderr is not None:
        with suppress(OSError):
            print(printable(text), file=sys.stderr)


def command_line(argv: Sequence[str] | None) -> list[str]:
    """`argv` or, when the process is the command itself, its own arguments."""
    if argv is not None:
        return list(argv)
    # Collecting garbage while modules are imported, and again at exit, would take a fifth of a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    return sys.argv[1:]


def execute(
    program: str, make_parser: Callable[[], Parser], words: Sequence[str], first_position: int = 1
) -> int:
    """Parse `words`, call the ``run`` that they select, and turn what happens into an exit status."""
    try:
        with _exiting_on_termination():
            args = _parse(make_parser(), words)
            printing = _printing_warnings(program, tests=hasattr(args, "by"))
            with speaking(_dialect(args, first_position)), printing as args.warnings:
                args.run(args)
            if sys.stdout is not None:
                sys.stdout.flush()
    except SystemExit as stop:
        if isinstance(stop.code, str):
            raise
        return stop.code or 0
    except KeyboardInterrupt:
        say(f"{program}: interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        _drop_unwritten_output()
        return CLOSED_PIPE
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        if os.environ.get("PYWILX_TRACEBACK"):
            raise
        _drop_unwritten_output()
        say(f"{program}: error: {_describe(error)}")
        return BAD_INPUT
    return 0


def _parse(parser: Parser, words: Sequence[str]) -> argparse.Namespace:
    args, extra = parser.parse_known_args(words)
    if extra and extra[0].startswith("--"):
        flag = extra[0].partition("=")[0]
        args.parser.error(f"There is no flag {flag}.{_nearest_flag(flag, args.parser)}")
    if extra:
        args.parser.error(
            f"{extra[0]!r} is not expected here. Join the items of a list with commas, and quote a glob."
        )
    args.words = list(words)
    return args


def _nearest_flag(flag: str, parser: argparse.ArgumentParser) -> str:
    """A flag that holds the whole word wins, as ``--conf-level`` does for ``--level``."""
    import difflib

    known = [name[2:] for name in parser._option_string_actions if name.startswith("--")]
    word = flag[2:].lower().replace("_", "-").replace(".", "-")
    close = (
        difflib.get_close_matches(word, known, 1, 0.75)
        or difflib.get_close_matches(word, [name for name in known if word in name], 1, 0)
        or difflib.get_close_matches(word, known, 1, 0)
    )
    return f" Did you mean '--{close[0]}'?" if close else ""


def _dialect(args: argparse.Namespace, first_position: int) -> Dialect:
    """Name each argument by the flag that stores it, or as the command's ``spellings`` say."""
    names = {"data": "the data"}
    for action in args.parser._actions:
        if action.option_strings:
            names[action.dest] = action.option_strings[-1]
    names.update(getattr(args, "spellings", {}))
    return Dialect(lambda name: names.get(name, name), _literal, first_position, "shell")


def _literal(value: Any) -> str:
    return repr(str(value)) if isinstance(value, str) else str(value)


def _describe(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return f"There is not enough memory. {error}".strip()
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return str(error)


def _drop_unwritten_output() -> None:
    """Keep Python from failing again, with a traceback, when it flushes standard output at exit."""
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class Warnings(dict[str, type[Warning]]):
    """A command's warnings so far, each with its category.

    A command that tests says nothing before `release` but a `ValidityWarning`, which thus comes first. A
    `RoutineWarning` is a note that follows the summary.
    """

    def __init__(self, program: str) -> None:
        self._program = program

    def add(self, message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if str(message) not in self:
            self[str(message)] = category
            if not issubclass(category, RoutineWarning):
                (_write if issubclass(category, ValidityWarning) else say)(
                    f"{self._program}: warning: {message}"
                )

    def release(self) -> None:
        """Show the lines that have waited, and from now on each as it comes."""
        for line in _waiting.get() or ():
            _write(line)
        _waiting.set(None)


@contextmanager
def _printing_warnings(program: str, tests: bool) -> Iterator[Warnings]:
    given = Warnings(program)
    _waiting.set([] if tests else None)
    with warnings.catch_warnings():
        warnings.simplefilter("always", PywilxWarning)
        warnings.showwarning = given.add
        try:
            yield given
        finally:
            given.release()
            for text, category in given.items():
                if issubclass(category, RoutineWarning):
                    say(text)


@contextmanager
def _exiting_on_termination() -> Iterator[None]:
    """Unwind on a job scheduler's SIGTERM or a closed terminal's SIGHUP, so that no temporary file stays."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    # What is ignored, as under nohup, stays so.
    previous = {number: old for number in numbers if (old := signal.getsignal(number)) != signal.SIG_IGN}

    def unwind(number: int, _: Any) -> None:
        for other in previous:  # A hang-up often comes twice, and the second must not cut the cleaning short.
            signal.signal(other, signal.SIG_IGN)
        sys.exit(128 + number)

    try:
        for number in previous:
            signal.signal(number, unwind)
        yield
    finally:
        for number, old in previous.items():
            signal.signal(number, signal.SIG_DFL if old is None else old)
