"""Output files that appear whole or not at all."""

import errno
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeAlias

PathLike: TypeAlias = str | os.PathLike[str]


def check_output(path: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuse, before any work is done, an output that cannot be written or that is one of `inputs`."""
    name = os.fspath(path)
    if os.path.isdir(name) or name.endswith(os.sep) or not name:
        raise IsADirectoryError(f"Cannot write {name!r}: it is a folder. Give a file name.")
    if is_stream(name):
        return
    if any(_is_same(name, source) for source in inputs if source is not None):
        raise ValueError(f"The output {name} is also an input. Choose another name.")
    folder = os.path.dirname(os.path.realpath(name))
    if not os.path.isdir(folder):
        raise FileNotFoundError(f"Cannot write {name}: there is no folder {folder}.")
    if not os.access(folder, os.W_OK | os.X_OK) or (os.path.exists(name) and not os.access(name, os.W_OK)):
        raise PermissionError(f"Cannot write {name}: {os.strerror(errno.EACCES)}.")


def is_stream(path: PathLike) -> bool:
    """Whether `path` is a pipe, a device or an open descriptor, which can be written but not replaced."""
    if os.path.abspath(path).startswith(("/dev/fd/", "/dev/stdout", "/dev/stderr", "/proc/self/fd/")):
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _is_same(path: str, source: PathLike) -> bool:
    try:
        return os.path.samestat(os.stat(path), os.fstat(0) if source == "-" else os.stat(source))
    except OSError:
        return os.path.realpath(path) == os.path.realpath(source)


@contextmanager
def replacing(path: PathLike) -> Iterator[str]:
    """Give a temporary path with the same extension, which replaces `path` if the block succeeds."""
    check_output(path)
    if is_stream(path):
        yield os.fspath(path)
        return
    target = os.path.realpath(path)
    name = f".pywilx-{os.urandom(6).hex()}{os.path.splitext(path)[1]}"
    temporary = os.path.join(os.path.dirname(target), name)
    try:
        with open(temporary, "xb") as file:
            if os.path.exists(target):
                shutil.copymode(target, temporary)
            yield temporary
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except OSError as error:
        if error.strerror is None or error.filename not in (None, temporary):
            raise
        raise type(error)(f"Cannot write {os.fspath(path)}: {error.strerror}.") from error
    finally:
        with suppress(OSError):
            os.unlink(temporary)
