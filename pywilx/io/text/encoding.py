"""Bring text in any encoding to UTF-8."""

import codecs
import re

from pywilx.core.messages import arg, literal, warn

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_UNMARKED = {
    rb"(?s)([^\0].\0\0){4}": "utf-32-le",
    rb"(?s)(\0\0.[^\0]){4}": "utf-32-be",
    rb"([^\0]\0){4}": "utf-16-le",
    rb"(\0[^\0]){4}": "utf-16-be",
}
# What Western text lacks, and other code pages show when they are read as Windows-1252.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0]{3}|[ƒˆ˜‚„†‡‹›Ÿ¤¦¨¬¯¸\ufffd]|[ÂÃ][^\x00-\x7f]")


def as_utf8(data: bytes, name: str, encoding: str | None) -> bytes:
    """A text file as UTF-8, with no byte-order mark, and with ``\\n`` at the end of each line."""
    marked = next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), None)
    guessed = next((codec for pattern, codec in _UNMARKED.items() if re.match(pattern, data)), None)
    encoding = marked or encoding or guessed
    if encoding is None and b"\0" in data:
        line = 1 + data.count(b"\n", 0, data.index(b"\0"))
        raise ValueError(
            f"{name} has a NUL byte on line {line}: it is damaged, or a binary file that is neither NetCDF "
            "nor xlsx."
        )
    if encoding is not None or not data.isascii():
        data = decode(data, name, encoding).replace("\ufeff", "").encode()
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")


def decode(data: bytes, name: str, encoding: str | None) -> str:
    """Decode as `encoding`; without one, as UTF-8 or, with a warning, as Windows-1252 if it looks it."""
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = 1 + max(data.count(b"\n", 0, error.start), data.count(b"\r", 0, error.start))
        if encoding is not None:
            raise ValueError(
                f"{name} is not valid {encoding} on line {line}: it is truncated or damaged, or needs "
                f"another {arg('encoding')}."
            ) from error
        text = data.decode("cp1252", "replace")
        before = re.split(r"[\s,;\"]", text[max(error.start - 20, 0) : error.start])[-1]
        word = before + re.split(r"[\t\r\n ,;\"]", text[error.start : error.start + 20])[0]
        if _NOT_WESTERN.search(text):
            raise ValueError(
                f"{name} is not UTF-8, and its encoding cannot be told: line {line} would read "
                f"{literal(word)} in Windows-1252. Give {arg('encoding')}, such as cp1252, cp1250, cp1251, "
                "mac-roman, shift-jis or gbk."
            ) from error
        warn(
            f"{name} is not UTF-8, so it was read as Windows-1252: line {line} has {literal(word)}. If that "
            f"is wrong, give {arg('encoding')}."
        )
        return text
