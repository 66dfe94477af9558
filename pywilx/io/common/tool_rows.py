"""The rows and zeros in other tools' tables that are no measurements. To teach a tool, add it to `TOOLS`."""

from dataclasses import dataclass, replace

import numpy as np

from pywilx.core.arrays import Flags
from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg, counted, literal, warn
from pywilx.io.common.hints import KEEP_ALL, Hints
from pywilx.io.common.labels import quoted
from pywilx.io.common.tool_columns import matching


@dataclass(frozen=True)
class Mark:
    """Rows that are `what`: their ids have one of `prefixes`, or one of `columns` holds + or True.

    The hint ``leave_out`` calls them `kind`.
    """

    kind: str
    what: str
    prefixes: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()


@dataclass(frozen=True)
class Tool:
    """What holds for any table from a tool, as users merge and trim them.

    `rows` are bookkeeping, also with a suffix after ``|`` or ``(``, if some id starts with `beside`.
    In columns that match `zeros`, 0 means that nothing was measured.
    """

    name: str
    rows: tuple[str, ...] = ()
    beside: str = ""
    marks: tuple[Mark, ...] = ()
    zeros: tuple[str, ...] = ()


_HTSEQ = ("no_feature", "ambiguous", "too_low_aQual", "not_aligned", "alignment_not_unique")
_MAXQUANT = ("LFQ intensity *", "Reporter intensity corrected *", "iBAQ *", "Intensity *")

TOOLS = (
    Tool("HTSeq", rows=tuple(f"{start}__{name}" for name in _HTSEQ for start in ("", "X"))),
    Tool("HTSeq", rows=_HTSEQ, beside="no_feature"),
    Tool("STAR", rows=("N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous")),
    Tool("samtools idxstats", rows=("*",), beside="chr"),
    Tool(
        "nCounter",
        rows=(*(f"POS_{level}" for level in "ABCDEF"), *(f"NEG_{level}" for level in "ABCDEFGH")),
        beside="POS_F",
    ),
    Tool("HUMAnN", rows=("UNMAPPED", "READS_UNMAPPED", "UNINTEGRATED", "UNGROUPED")),
    Tool("MetaPhlAn", rows=("UNKNOWN", "UNCLASSIFIED"), beside="k__"),
    Tool(
        "MaxQuant",
        marks=(
            Mark("decoys", "decoy", ("REV__",), ("Reverse", "Decoy")),
            Mark("decoys", "site-only identification", columns=("Only identified by site",)),
            Mark("contaminants", "contaminant", ("CON__",), ("Potential contaminant", "Contaminant")),
        ),
        zeros=(*_MAXQUANT, "LFQ.intensity.*"),
    ),
    Tool(
        "FragPipe",
        marks=(
            Mark("decoys", "decoy", ("rev_sp|", "rev_tr|")),
            Mark("contaminants", "contaminant", ("contam_",)),
        ),
        zeros=("* MaxLFQ Intensity", "* Razor Intensity"),
    ),
    Tool("DIA-NN", marks=(Mark("contaminants", "contaminant", ("cRAP-", "Cont_")),)),
    Tool("MZmine", zeros=("*.mz*ML Peak area", "*.mz*ML Peak height")),
)


def without_bookkeeping(data: Dataset, hints: Hints, source: str) -> Dataset:
    """`data` without the rows that are no features, and with a warning of those that may be none."""
    if KEEP_ALL in hints.leave_out:
        return data
    ids = "\n" + "\n".join(data.features)  # One search of this rules a tool out, also among a million rows.
    unwanted = _bookkeeping(data, ids, source) | _marked(data, ids, hints, source)
    if unwanted.all():
        raise ValueError(f"{source} has no other rows. To keep these, give {arg('leave_out')} {KEEP_ALL}.")
    if unwanted.any():
        kept = np.flatnonzero(~unwanted)
        tracks = {name: track[kept] for name, track in data.feature_tracks.items()}
        features = [data.features[row] for row in kept.tolist()]
        data = replace(data, values=data.values[kept], features=features, feature_tracks=tracks)
    _warn_of_zeros(data, source)
    return data


def _bookkeeping(data: Dataset, ids: str, source: str) -> Flags:
    found = np.zeros(len(data.features), dtype=bool)
    for tool in TOOLS:
        if f"\n{tool.beside}" not in ids or not any(f"\n{row}" in ids for row in tool.rows):
            continue
        rows = [i for i, name in enumerate(data.features) if name.split("|")[0].split("(")[0] in tool.rows]
        if rows:
            found[rows] = True
            warn(
                f"{source}: left out {counted(len(rows), 'row')} of {tool.name}'s bookkeeping "
                f"({quoted([data.features[row] for row in rows], 5)}). To keep such rows, give "
                f"{arg('leave_out')} {KEEP_ALL}."
            )
    return found


def _marked(data: Dataset, ids: str, hints: Hints, source: str) -> Flags:
    """The decoys and contaminants that the hints leave out. The others get a warning."""
    found: dict[tuple[str, str], Flags] = {}
    for mark in (mark for tool in TOOLS for mark in tool.marks):
        flags = [data.feature_tracks[name] for name in mark.columns if name in data.feature_tracks]
        tests = [[cell in ("+", "True", "TRUE") for cell in track] for track in flags]
        if any(f"\n{prefix}" in ids for prefix in mark.prefixes):
            tests.append([name.startswith(mark.prefixes) for name in data.features])
        if np.any(tests):
            found[mark.kind, mark.what] = found.get((mark.kind, mark.what), False) | np.any(tests, axis=0)
    kinds = literal(",".join(dict.fromkeys(kind for kind, _ in found)))
    unwanted = np.zeros(len(data.features), dtype=bool)
    for (kind, what), rows in found.items():
        if kind in hints.leave_out:
            unwanted |= rows
        else:
            warn(
                f"{source} has {counted(int(rows.sum()), what)} among its features; the first is "
                f"{literal(data.features[int(rows.argmax())])}. To leave such rows out, give "
                f"{arg('leave_out')} {kinds}."
            )
    return unwanted


def _warn_of_zeros(data: Dataset, source: str) -> None:
    for tool in (tool for tool in TOOLS if tool.zeros):
        if n_zeros := np.count_nonzero(data.values[:, matching(data.samples, tool.zeros)] == 0):
            warn(
                f"{source} has {counted(int(n_zeros), 'zero')}, which {tool.name} writes where it measured "
                f"nothing. They count as the lowest values. To read them as missing, give {arg('missing')} 0."
            )
