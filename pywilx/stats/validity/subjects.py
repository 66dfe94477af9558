"""Samples that share a subject are not independent, so a test that counts each one finds too much."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pywilx.core.arrays import Ints
from pywilx.core.messages import counted, in_language, literal
from pywilx.data.frames import is_categorical
from pywilx.data.groups import Groups, labels_of
from pywilx.data.matrix import Matrix
from pywilx.stats.validity.advice import aggregating, typed
from pywilx.stats.validity.layout import Layout, joint_codes, n_combinations

_INDIVIDUAL = (
    "donor|subject|subj|patient|pat|pt|individual|indiv|ind|participant|person|volunteer|host|mouse|mice|"
    "animal|rat|pig|monkey|fish|plant|embryo|child|infant|usubj"
)
_SPECIMEN = "sample|specimen|biopsy|origident|library|biosample"
_NUMBERED = "s?(u{0,2}ids?|identifier|no|nr|num|number|name|code|barcode|label)?"
_NAMES = [
    re.compile(f"(host|study|unique)?({_INDIVIDUAL}){_NUMBERED}|(p|case)id"),
    re.compile(f"(study|unique)?({_SPECIMEN}){_NUMBERED}|id"),
]
_LABEL = re.compile(rf"({_INDIVIDUAL})\W?_?\d+", re.IGNORECASE)
_CLUSTERS = re.compile(
    r"leiden|louvain|clust|cell|(?<!geno)(?<!pheno)type|annot|.label|labels|lineage|subset|snn|^ident|popul"
)
_CONDITIONS = re.compile(
    r"cond|treat|stim|^arm|visit|time|^day|week|disease|status|genotype|diagnos|dose|diet|drug|infect|case"
)
_BATCHES = re.compile(r"batch|lane|run|site|cent(er|re)|plate|pool|chip|chem|sex|gender|study|cohort|dataset")
_CONTROLS = re.compile(
    r"(control|ctrl|ctl|healthy|normal|untreated|unstim(ulated)?|vehicle|placebo|sham|mock|dmso|wt|wildtype|"
    r"baseline|before|pre)s?"
)
_MOST_INDEPENDENT = 0.8
"""With more subjects for each sample than this, counting the repeats adds under a half to the variance."""
_MANY_SAMPLES, _SOME_SUBJECTS, _MOST_VISITS, _FEW_CELLS = 20_000, 8, 20, 10


class _Track(NamedTuple):
    """An annotation whose labels repeat. In `codes`, the samples in use that have none stand alone."""

    name: str
    labels: Groups
    codes: Ints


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
    tracks = {track.name: track for track in _tracks(matrix, columns, layout)}
    if not tracks:
        return None
    by = layout.given.get("groups", layout.given.get("by"))
    if by is None and in_language(python="", r="", shell="shell"):
        by = typed.get().get("by")
    by, within = _named(by, layout.groups, tracks), layout.given.get("within")
    within = None if within is None else _named(within, layout.levels, tracks)
    names = [given if isinstance(given, str) else "" for given in (by, within)]
    if _doubt(names[0]) < 2:
        return None  # The subjects themselves are compared.
    levels = [*layout.names, *(tracks[names[0]].labels.levels if names[0] in tracks else ())]
    conditions = _are_conditions(names[0], levels, names[1])
    found = [
        shared
        for track in tracks.values()
        if track.name not in names and (shared := _shared(track, layout, conditions, not clusters))
    ]
    if not found:
        return None
    shared = min(found)
    if shared.n_subjects == len(layout.names) and shared.nested:
        return (
            f"The findings may be false: each group is one {literal(shared.name)}, so no test can tell a "
            "difference between the groups from one between individuals. That takes several in each group."
        )
    advice = aggregating(layout, shared.name, tracks[shared.name].codes, shared.nested, by, within)
    return (
        f"The findings may be false: the {len(columns):,} samples come from "
        f"{counted(shared.n_subjects, 'level')} of {literal(shared.name)}, but the test takes each sample as "
        f"independent. {advice}"
    )


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _doubt(name: str) -> int:
    """0 for the name of an individual, 1 for that of a specimen, and 2 for any other."""
    return next((doubt for doubt, words in enumerate(_NAMES) if words.fullmatch(_plain(name))), 2)


def _tracks(matrix: Matrix, columns: Ints, layout: Layout) -> Iterator[_Track]:
    names = [name for name in matrix.tracks if isinstance(name, str)]
    if layout.paired and not any(_doubt(name) < 2 and name != layout.given.get("pair_by") for name in names):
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
            yield _Track(name, labels, codes)


def _named(given: Any, codes: Ints, tracks: dict[str, _Track]) -> Any:
    """For labels or positions, the name of an annotation that says the same, if there is one."""
    if isinstance(given, str):
        return given
    count = n_combinations(codes)
    same = [
        name
        for name, track in tracks.items()
        if np.count_nonzero(np.bincount(track.codes)) == count == n_combinations(track.codes, codes)
    ]
    return min(same, key=lambda name: not _CONDITIONS.search(_plain(name)), default=given)


def _are_conditions(by: str, levels: list[str], within: str) -> bool | None:
    """True for conditions, False for kinds of cells, and None if the names do not tell."""
    if _CONDITIONS.search(_plain(by)) or any(_CONTROLS.fullmatch(_plain(level)) for level in levels):
        return True
    if _CLUSTERS.search(_plain(by)):
        return False
    within = _plain(within)  # Conditions are compared within kinds of cells, and kinds within the others.
    other = not within or _doubt(within) < 2 or _BATCHES.search(within) or _CONDITIONS.search(within)
    return None if other else True


def _shared(track: _Track, layout: Layout, conditions: bool | None, by_default: bool) -> _Shared | None:
    """Subjects that are in several groups count only if those are `conditions`."""
    name, labels, codes = track
    sizes = np.bincount(joint_codes(codes))
    doubt, nested = _doubt(name), n_combinations(codes, layout.groups) <= 1.1 * len(sizes)
    if doubt == 2 and all(_LABEL.fullmatch(level) for level in labels.levels[:20]):
        doubt = 1
    if doubt == 2 and not nested:
        return None
    n_units = n_combinations(layout.levels, layout.groups, codes)
    if n_units > _MOST_INDEPENDENT * len(codes):
        return None
    blocks = joint_codes(layout.levels, layout.blocks)
    if not layout.paired and n_combinations(blocks, codes) == n_combinations(blocks):
        return None  # Each comparison is inside one subject.
    if doubt < 2:
        counts = nested or (by_default if conditions is None else conditions)
        return _Shared(doubt, len(sizes), name, nested) if counts else None
    if layout.paired or conditions is False or len(sizes) < 2 * len(layout.names):
        return None
    if _CLUSTERS.search(_plain(name)) or _CONDITIONS.search(_plain(name)):
        return None
    # Most subjects come equally often, whereas ages or dates repeat by chance.
    usual = int(np.bincount(sizes).argmax())
    visits = len(sizes) >= _SOME_SUBJECTS and 1 < usual <= _MOST_VISITS and np.mean(sizes == usual) >= 0.5
    in_many_levels = n_units >= 1.5 * len(sizes)  # As a donor has cells of each type
    conditions = conditions or _plain(name).startswith("rep")
    cells = conditions and len(codes) >= (_FEW_CELLS if in_many_levels else _MOST_VISITS) * n_units
    return _Shared(2, len(sizes), name, True) if visits or cells else None
