"""Samples that share a subject are not independent, so a test that counts each one finds too much."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pywilx.core.arrays import Ints
from pywilx.core.messages import counted, in_language, literal
from pywilx.data.frames import is_categorical
from pywilx.data.groups import Groups, labels_of
from pywilx.data.matrix import Matrix
from pywilx.stats.validity.layout import Layout, call, code, joint_codes
from pywilx.stats.validity.values import FEWEST_FEATURES, glance, like_counts

_INDIVIDUAL = (
    "donor|subject|subj|patient|pat|pt|individual|indiv|ind|participant|person|volunteer|host|mouse|mice|"
    "animal|rat|fish|plant|embryo|child|infant|usubj"
)
_SPECIMEN = "sample|specimen|biopsy|origident|library|biosample"
_NUMBERED = "s?(id|ids|no|nr|num|number|name|code|label)?"
_NAMES = [re.compile(f"(host|study)?({words}){_NUMBERED}") for words in (_INDIVIDUAL, _SPECIMEN)]
_LABEL = re.compile(rf"({_INDIVIDUAL})\W?_?\d+", re.IGNORECASE)
_CLUSTERS = re.compile(
    r"leiden|louvain|clust|cell|(?<!geno)(?<!pheno)type|annot|label|lineage|subset|snn|^ident|popul"
)
_CONDITIONS = re.compile(
    r"cond|treat|stim|^arm|visit|time|^day|week|disease|status|genotype|diagnos|dose|diet|drug|infect|case"
)
_MOST_INDEPENDENT = 0.8
"""With more subjects for each sample than this, counting the repeats adds under a half to the variance."""
_MANY_SAMPLES, _FEW_VISITS, _SOME_SUBJECTS = 20_000, 10, 8


class _Shared(NamedTuple):
    """An annotation that names subjects. The lower its `doubt`, the surer that is."""

    doubt: int
    n_subjects: int
    name: str
    nested: bool


def subject_caution(layout: Layout, clusters: bool = False) -> str | None:
    """The warning, if an annotation shows subjects that the design leaves out.

    `clusters` says that groups of which nothing else is known are likely to be kinds of cells. Each donor
    has some of every kind, and their markers stand.
    """
    matrix, columns = layout.parts[0]
    if len(layout.parts) > 1 or not len(matrix.tracks):
        return None
    candidates = list(_candidates(matrix, columns, layout))
    if not candidates:
        return None
    cells = joint_codes(layout.levels, layout.groups)
    by = layout.by or next((name for name, _, codes in candidates if _same(codes, layout.groups)), None)
    if _CLUSTERS.search(_plain(by)) and not _CONDITIONS.search(_plain(by)):
        return None
    in_kinds = layout.level_names is not None and _doubt(layout.within or "") == 2
    conditions = not clusters or in_kinds or bool(_CONDITIONS.search(_plain(by)))
    found = [
        shared
        for name, labels, codes in candidates
        if name not in (by, layout.within)
        and (shared := _shared(name, labels, codes, cells, layout, conditions))
    ]
    if not found:
        return None
    shared = min(found)
    if shared.n_subjects == len(layout.names) and shared.nested:
        return (
            f"The findings may be false: each group is one {literal(shared.name)}, so no test can tell a "
            "difference between the groups from one between individuals. That takes several in each group."
        )
    return (
        f"The findings may be false: the {len(columns):,} samples come from "
        f"{counted(shared.n_subjects, 'level')} of {literal(shared.name)}, but the test takes each sample as "
        f"independent. {_advice(shared, by, layout)}"
    )


def _plain(name: str | None) -> str:
    return re.sub(r"[\W_]", "", (name or "").lower())


def _doubt(name: str) -> int:
    """0 for the name of an individual, 1 for that of a specimen, and 2 for any other."""
    return next((doubt for doubt, words in enumerate(_NAMES) if words.fullmatch(_plain(name))), 2)


def _candidates(matrix: Matrix, columns: Ints, layout: Layout) -> Iterator[tuple[str, Groups, Ints]]:
    """The annotations with many repeated labels, and their codes. Samples without a label stand alone."""
    names = [name for name in matrix.tracks if isinstance(name, str)]
    if layout.paired and not any(_doubt(name) < 2 for name in names):
        return
    for name in names:
        if _doubt(name) == 2 and len(columns) > _MANY_SAMPLES and not is_categorical(matrix.tracks[name]):
            continue
        try:
            labels = labels_of(matrix, name, "by")
        except (TypeError, ValueError):  # It holds something other than labels.
            continue
        codes = labels.codes[columns]
        codes = np.where(codes < 0, len(labels.levels) + np.arange(len(codes)), codes)
        if 1 < np.count_nonzero(np.bincount(codes)) <= _MOST_INDEPENDENT * len(codes):
            yield name, labels, codes


def _count(*codes: Ints) -> int:
    return int(joint_codes(*codes).max()) + 1


def _same(first: Ints, second: Ints) -> bool:
    return _count(first) == _count(second) == _count(first, second)


def _shared(
    name: str, labels: Groups, codes: Ints, cells: Ints, layout: Layout, conditions: bool
) -> _Shared | None:
    """`cells` are the groups of each level. If those are `conditions`, subjects count that have several."""
    if _count(cells, codes) > _MOST_INDEPENDENT * len(codes):
        return None
    blocks = joint_codes(layout.levels, layout.blocks)
    if not layout.paired and _count(blocks, codes) == _count(blocks):
        return None  # Each comparison is inside one subject.
    doubt, n_subjects, n_groups = _doubt(name), _count(codes), _count(layout.groups)
    nested = _count(codes, layout.groups) <= 1.1 * n_subjects
    if doubt == 2 and all(_LABEL.fullmatch(level) for level in labels.levels[:20]):
        doubt = 1
    if doubt < 2:
        if n_subjects == n_groups and nested and layout.by is None:
            return None  # The groups may be meant to be the subjects.
        return _Shared(doubt, n_subjects, name, nested) if nested or conditions else None
    if layout.paired or not nested or _CLUSTERS.search(_plain(name)) or n_subjects < 2 * n_groups:
        return None
    visits = n_subjects >= _SOME_SUBJECTS and np.bincount(codes).max() <= _FEW_VISITS
    # As a donor has many cells of each type
    cell_types = conditions and 1.5 * n_subjects <= _count(codes, layout.levels) < len(codes) / _FEW_VISITS
    return _Shared(2, n_subjects, name, True) if visits or cell_types else None


def _advice(shared: _Shared, by: str | None, layout: Layout) -> str:
    keys = [name for name in (shared.name, by, layout.within) if name is not None]
    pair_by, counts = None if shared.nested else shared.name, like_counts(glance(*layout.parts[0]))
    counts = counts and layout.parts[0][0].n_rows >= FEWEST_FEATURES
    data = call("aggregate", "data", code(keys), how=None if counts else "mean")
    data = call("normalize", data, within=layout.within) if counts else data
    test = call("pairwise", data, code(by or "group"), within=layout.within, pair_by=pair_by)
    flags = {"by": by, "within": layout.within, "pair-by": pair_by, "aggregate-by": keys}
    flags |= {"normalize": "tmm"} if counts else {"aggregate": "mean"}
    command = " ".join(f"--{flag} {code(value)}" for flag, value in flags.items() if value is not None)
    written = in_language(python=test, r=test, shell=f"pywilx pairwise FILE {command}")
    return f"Test one value for each {literal(shared.name)}: {written}"
