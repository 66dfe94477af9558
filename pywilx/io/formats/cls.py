"""The .cls files of GSEA and GenePattern, which label the samples by their position."""

import re

from pywilx.core.messages import counted, literal, warn


def is_cls(data: bytes) -> bool:
    """Whether the text starts with the numbers of samples and classes, or says that it is numeric."""
    return re.match(rb"\s*(\d+[ \t]+\d+[ \t]+1\s*\n\s*#|#numeric\s*\n\s*#)", data) is not None


def read_cls(data: bytes, name: str, n_samples: int) -> dict[str, list[str]]:
    """The track ``class``, or each profile of a numeric file."""
    first, rest = data.decode().strip().split("\n", 1)
    if first.startswith("#"):
        profiles = (part.partition("\n") for part in re.split(r"(?m)^\s*#", rest)[1:])
        tracks = {title.strip(): numbers.split() for title, _, numbers in profiles}
    else:
        classes, _, labels = rest.strip().removeprefix("#").partition("\n")
        stated, found = list(map(int, first.split()[:2])), [len(labels.split()), len(classes.split())]
        if stated != found:
            raise ValueError(
                f"{name} states {stated[0]} samples in {stated[1]} classes, but has {found[0]} labels and "
                f"{found[1]} names of classes."
            )
        tracks = {"class": _classes(labels.split(), classes.split(), name)}
    for cells in tracks.values():
        if len(cells) != n_samples:
            raise ValueError(
                f"{name} labels {counted(len(cells), 'sample')} by position, but the data has {n_samples:,}."
            )
    return tracks


def _classes(labels: list[str], classes: list[str], name: str) -> list[str]:
    """GenePattern numbers the classes from 0. GSEA takes any labels, in the order in which they appear."""
    used = list(dict.fromkeys(labels))
    if set(used) <= set(classes):
        return labels
    if len(used) > len(classes):
        raise ValueError(f"{name} has {len(used)} different labels, but names {len(classes)} classes.")
    codes = list(map(str, range(len(classes))))
    by_appearance = dict(zip(used, classes, strict=False))
    meaning = dict(zip(codes, classes, strict=True)) if set(used) <= set(codes) else by_appearance
    if other := next((label for label in used if meaning[label] != by_appearance[label]), None):
        warn(
            f"In {name}, the label {other} was read as {literal(meaning[other])}, as GenePattern reads it. "
            f"GSEA would read it as {literal(by_appearance[other])}. To be sure, write the names in place of "
            "the labels."
        )
    return [meaning[label] for label in labels]
