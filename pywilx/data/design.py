"""Which samples a two-sample test compares, and which of them are pairs."""

import os
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Ints
from pywilx.core.messages import arg, counted, in_language, listed, literal, position, suggestion, warn
from pywilx.data.columns import select_sides
from pywilx.data.frames import plain_column
from pywilx.data.groups import Groups, labelled, labels_of
from pywilx.data.matrix import Matrix
from pywilx.data.quantities import warn_of_quantities
from pywilx.data.spelling import label_text, label_texts
from pywilx.data.tracks import label_tracks

UNMATCHED = ("error", "drop")
_NOISE = re.compile(r"0(?<![0-9]0)0*(?=[0-9])|[^\w\0](?:(?<![0-9].)|(?![0-9]))|_(?:(?<![0-9].)|(?![0-9]))")
"""Leading zeros, and punctuation that does not part two numbers."""


class Sides(NamedTuple):
    """The test and control columns, with partners at the same place. `names` are their levels, if any."""

    test: Ints
    control: Ints
    names: tuple[str, str] | None = None


def sides_of(
    matrix: Matrix,
    test: Any,
    control: Any,
    paired: bool,
    by: Any = None,
    pair_by: Any = None,
    unmatched: str = "error",
) -> Sides:
    """Read the arguments of these names, as `wilx_test` describes them."""
    check_pairing(paired, by, pair_by, unmatched)
    if by is None:
        sides = Sides(*select_sides(matrix, test, control, paired and pair_by is None))
    else:
        sides = at_levels(labelled(labels_of(matrix, by, "by"), matrix, "by"), test, control, by)
    if by is None and len(sides.test) == len(sides.control) == 1 and matrix.n_rows > 1:
        warn(
            f"Each of the {matrix.n_rows:,} rows has one value on each side, which shows nothing. If each "
            "row is a subject, test the two columns as two samples"
            + in_language(python=".", r=".", shell=", as pywilx test --wide does.")
        )
    warn_of_quantities(matrix.column_labels, sides[:2])
    return paired_up(matrix, sides, paired, pair_by, unmatched)


def check_pairing(paired: bool, by: Any, pair_by: Any, unmatched: str) -> None:
    """Refuse the arguments of these names where they contradict each other."""
    checks.choice("unmatched", unmatched, UNMATCHED)
    if pair_by is not None and not paired:
        raise ValueError(f"{arg('pair_by')} forms pairs, so it does not go with an unpaired test.")
    if pair_by is None and paired and by is not None:
        raise ValueError(
            f"A paired test with {arg('by')} needs {arg('pair_by')}, which says whose each sample is. For "
            f"independent groups, set {arg('paired')} to {literal(False)}."
        )
    if pair_by is None and unmatched != "error":
        raise ValueError(f"{arg('unmatched')} {literal(unmatched)} needs {arg('pair_by')}.")


def at_levels(groups: Groups, test: Any, control: Any, by: Any) -> Sides:
    """The columns of the `test` and `control` levels of `groups`, which the argument `by` gave."""
    source = literal(by) if isinstance(by, str) else arg("by")
    groups = groups.present()
    chosen = [_levels(groups, given, name, source) for name, given in (("test", test), ("control", control))]
    if both := [level for level in chosen[0] if level in chosen[1]]:
        raise ValueError(
            f"{arg('test')} and {arg('control')} both hold {literal(both[0])}; it can be on one side only."
        )
    warn_near_levels(groups, [*chosen[0], *chosen[1]])
    first, second = (
        np.concatenate([np.flatnonzero(groups.codes == groups.levels.index(level)) for level in levels])
        for levels in chosen
    )
    return Sides(first, second, (", ".join(chosen[0]), ", ".join(chosen[1])))


def warn_near_levels(groups: Groups, wanted: Sequence[str]) -> None:
    """Warn if a level that is not `wanted` looks like a misspelling of one that is."""
    chosen, folded = set(wanted), {level.strip().casefold() for level in wanted}
    if near := [one for one in groups.levels if one not in chosen and one.strip().casefold() in folded]:
        warn(
            f"The test leaves out the level {literal(near[0])}, which differs only in letter case or spaces."
        )


def _levels(groups: Groups, given: Any, name: str, source: str) -> list[str]:
    given = plain_column(sorted(given, key=label_text) if isinstance(given, set | frozenset) else given)
    items = list(given) if np.ndim(given) else [given]
    if not items or given is None:
        raise ValueError(f"{arg(name)} names no level of {source}.")
    if len(items) > 2 and all(isinstance(item, bool | np.bool_) for item in items):
        raise ValueError(f"With {arg('by')}, {arg(name)} names levels of {source}, so it cannot be a mask.")
    levels = list(dict.fromkeys(map(groups.spelling, items)))
    for level in levels:
        if level not in groups.levels:
            raise ValueError(
                f"{arg(name)} holds {literal(level)}, which is no level of {source}. "
                f"{suggestion(level, groups.levels)}"
            )
    return levels


def paired_up(matrix: Matrix, sides: Sides, paired: bool, pair_by: Any, unmatched: str) -> Sides:
    """`sides` in the pairs of `pair_by`, or else as they are, with a warning if that looks wrong."""
    if pair_by is not None:
        return _by_subject(matrix, sides, pair_by, unmatched == "drop")
    if paired:
        _check_pairs(matrix, sides)
    return sides


def subjects_of(matrix: Matrix, pair_by: Any) -> Groups:
    """Whose each sample is. The text ``NA`` names nobody."""
    subjects = labels_of(matrix, pair_by, "pair_by")
    if "NA" not in subjects.levels:
        return subjects
    return Groups(
        np.where(subjects.codes == subjects.levels.index("NA"), -1, subjects.codes), subjects.levels
    )


def _by_subject(matrix: Matrix, sides: Sides, pair_by: Any, drop: bool) -> Sides:
    subjects = subjects_of(matrix, pair_by)
    codes = subjects.codes
    test, control = sides.test, sides.control
    # The last count is that of the samples without a subject.
    counts = np.array(
        [
            np.bincount(codes[side] % (len(subjects.levels) + 1), minlength=len(subjects.levels) + 1)
            for side in (test, control)
        ]
    )
    whole = (counts == 1).all(axis=0)
    whole[-1] = False
    if counts[:, ~whole].any():
        _report_unpaired(matrix, sides, subjects, counts, pair_by, drop)
    partner = np.zeros(len(whole), np.int64)
    partner[codes[control]] = control
    test = test[whole[codes[test]]]
    return Sides(test, partner[codes[test]], sides.names)


def _report_unpaired(
    matrix: Matrix, sides: Sides, subjects: Groups, counts: Ints, pair_by: Any, drop: bool
) -> None:
    """Name the subjects that lack a partner or have several. Only the former can be dropped."""
    noun = literal(pair_by) if isinstance(pair_by, str) else f"subject of {arg('pair_by')}"
    members: dict[int, tuple[list[str], list[str]]] = {}
    for side, columns in enumerate((sides.test, sides.control)):
        for column in columns:
            members.setdefault(int(subjects.codes[column]), ([], []))[side].append(
                _sample_name(matrix, column)
            )
    lone, repeated = [], []
    for code, found in members.items():
        if code < 0:
            lone += [f"{sample} has no {noun}" for sample in (*found[0], *found[1])]
            continue
        subject = literal(subjects.levels[code])
        for label, own, other in (("test", *found), ("control", *found[::-1])):
            if not own:
                lone.append(f"{subject} has no {label} sample for {listed(other)}")
            elif len(own) > 1 and (other or not drop):
                repeated.append(f"{subject} has {len(own)} {label} samples ({listed(own)})")
    any_pair = (counts[:, :-1] > 0).all(axis=0).any()
    if drop and any_pair and not repeated:
        warn(f"Left out {counted(len(lone), 'subject')} without a partner: {listed(lone, 24)}.")
        return
    if not any_pair:
        advice = " No subject is on both sides: if the groups are independent, use the unpaired test."
    elif repeated:
        advice = " Average the repeated samples, or keep one of each."
    else:
        advice = f" To leave them out, set {arg('unmatched')} to {literal('drop')}."
    faults = repeated if drop and repeated else repeated + lone
    raise ValueError(f"Each {noun} needs one sample on each side, but {listed(faults)}.{advice}")


def _sample_name(matrix: Matrix, column: int) -> str:
    labels = matrix.column_labels
    return f"column {position(column)}" if labels is None else label_text(labels[int(column)])


def _check_pairs(matrix: Matrix, sides: Sides) -> None:
    """Warn if the names, or a track, match the samples one to one in another way than their order does."""
    if len(sides.test) < 2 or (matrix.column_labels is None and not len(matrix.tracks)):
        return
    columns = (sides.test.tolist(), sides.control.tolist())
    labels = [] if matrix.column_labels is None else label_texts(matrix.column_labels)
    names = [[labels[j] if labels else _sample_name(matrix, j) for j in side] for side in columns]
    for name, entries in label_tracks(matrix):
        first, second = (label_texts(entries[side]) for side in columns)
        if _warn_crossed(
            names, first, second, f"the track {literal(name)}", f"Add {arg('pair_by')} {literal(name)}"
        ):
            return
    if labels:
        check_paired_names(*names)


def check_paired_names(first: Sequence[str], second: Sequence[str]) -> None:
    """Warn if the samples' names, such as ``after_1`` and ``before_10``, suggest other pairs."""
    keys = _subject_keys(first), _subject_keys(second)
    _warn_crossed([first, second], *keys, "their names", "List them in matching order")


def _warn_crossed(
    names: Sequence[Sequence[str]], first: list[str], second: list[str], source: str, advice: str
) -> bool:
    """`first` and `second` are the subjects of the two sides, according to `source`."""
    if first == second or set(first).isdisjoint(second):
        return False
    known = [[key for key in side if key] for side in (first, second)]
    shared = set(known[0]) & set(known[1])
    if 2 * len(shared) < len(first) or any(len(set(side)) < len(side) for side in known):
        return False
    crossed = [i for i, key in enumerate(first) if key != second[i] and {key, second[i]} & shared]
    if crossed:
        one, other = (literal(side[crossed[0]]) for side in names)
        warn(
            f"Pairing by order puts {one} with {other}, which "
            f"looks wrong from {source} ({len(crossed)} of {len(first)} pairs do). {advice}."
        )
    return bool(crossed)


def _subject_keys(names: Sequence[str]) -> list[str]:
    """What tells the names of one side apart: each without the words and numbers that all of them have."""
    text = "\0".join(names).casefold()
    for _ in ("start", "end"):
        parts = text.split("\0")
        cut = _shared_words(parts)
        text = "\0".join([part[cut:] for part in parts])[::-1]
    return _NOISE.sub("", text).split("\0")[: len(names)]


def _shared_words(names: list[str]) -> int:
    """The length of the start that all `names` have, short of any word or number that goes on in one."""
    start = os.path.commonprefix(names)  # noqa: RUF071 (these are not paths)
    following = {name[len(start) : len(start) + 1] for name in names}
    for is_kind in (str.isdigit, str.isalpha):
        if is_kind(start[-1:]) and any(map(is_kind, following)):
            return max((end for end, letter in enumerate(start, 1) if not is_kind(letter)), default=0)
    return len(start)
