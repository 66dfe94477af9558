"""What the field's tools put in their tables beside the data. To teach a new one, add it to `TOOLS`."""

import fnmatch
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pywilx.core.arrays import Flags
from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg, counted, literal, warn
from pywilx.io.common.hints import KEEP_ALL, Hints
from pywilx.io.common.labels import quoted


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
    """One tool's output.

    In a header that has all of `signs`, the first of `ids` holds the ids, `annotation` is no data, and the
    data are the first of the globs `measures` that matches. `advice` is said where no choice is safe.

    The rest holds for any table, as users merge and trim them. `rows` are bookkeeping, also with a suffix
    after ``|`` or ``(``, provided that some id starts with `beside`. In columns that match `zeros`, 0 means
    that nothing was measured.
    """

    name: str
    signs: tuple[str, ...] = ()
    transpose: bool = False
    ids: tuple[str, ...] = ()
    annotation: tuple[str, ...] = ()
    measures: tuple[str, ...] = ()
    advice: str = ""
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
    Tool("mothur", ("label", "Group", "numOtus"), True, ids=("Group",), annotation=("label", "numOtus")),
    Tool("mothur", ("Representative_Sequence", "total"), annotation=("total",)),
    Tool(
        "mothur",
        ("taxlevel", "rankID", "taxon", "daughterlevels", "total"),
        ids=("taxon",),
        annotation=("taxlevel", "rankID", "daughterlevels", "total"),
    ),
    Tool("Bracken", ("taxonomy_id", "taxonomy_lvl"), advice="*_frac"),
    Tool(
        "MaxQuant",
        ("Protein IDs", "Number of proteins"),
        ids=("Protein IDs",),
        measures=(*_MAXQUANT[:2], "Intensity *"),
        marks=(
            Mark("decoys", "decoy", ("REV__",), ("Reverse", "Decoy")),
            Mark("decoys", "site-only identification", columns=("Only identified by site",)),
            Mark("contaminants", "contaminant", ("CON__",), ("Potential contaminant", "Contaminant")),
        ),
        zeros=(*_MAXQUANT, "LFQ.intensity.*"),
    ),
    Tool(
        "MaxQuant",
        ("Sequence", "Leading razor protein", "PEP"),
        ids=("Sequence",),
        measures=(*_MAXQUANT[:2], "Intensity *"),
    ),
    Tool(
        "FragPipe",
        ("Protein", "Protein Probability", "Description"),
        ids=("Protein",),
        measures=("* MaxLFQ Intensity", "* Razor Intensity", "* Intensity"),
        marks=(
            Mark("decoys", "decoy", ("rev_sp|", "rev_tr|")),
            Mark("contaminants", "contaminant", ("contam_",)),
        ),
        zeros=("* MaxLFQ Intensity", "* Razor Intensity"),
    ),
    Tool(
        "DIA-NN",
        ("Protein.Group", "First.Protein.Description"),
        ids=("Precursor.Id", "Protein.Group"),
        annotation=("N.Sequences", "N.Proteotypic.Sequences", "Proteotypic", "Precursor.Charge"),
        marks=(Mark("contaminants", "contaminant", ("cRAP-", "Cont_")),),
    ),
    Tool(
        "Proteome Discoverer",
        ("Accession", "# PSMs"),
        ids=("Accession",),
        measures=("Abundances (Normalized): *", "Abundance: *"),
    ),
    Tool(
        "MZmine",
        ("row ID", "row m/z", "row retention time"),
        ids=("row ID",),
        annotation=("row m/z", "row retention time"),
        zeros=("*.mz*ML Peak area", "*.mz*ML Peak height"),
    ),
)


def hints_for(names: Sequence[str], hints: Hints, source: str) -> Hints:
    """`hints`, filled in for the tool whose header has these `names`. What the caller gave stands."""
    present = set(names)
    tool = next((tool for tool in TOOLS if tool.signs and present.issuperset(tool.signs)), None)
    if tool is None or (hints.transpose and not tool.transpose):
        return hints
    hints = replace(hints, transpose=tool.transpose)
    role = "sample_ids" if tool.transpose else "feature_ids"
    if getattr(hints, role) is None and (ids := [name for name in tool.ids if name in present]):
        hints = replace(hints, **{role: ids[0]})  # type: ignore[arg-type]
    if hints.values:
        return hints
    start, keep = f"{source} is a table from {tool.name}", f"To choose the data, give {arg('values')}"
    if tool.advice and _matching(names, [tool.advice]):
        warn(f"{start}, with several columns for each sample. {keep} {literal(tool.advice)} or the like.")
    measures = [glob for glob in tool.measures if _matching(names, [glob])]
    if measures and not hints.annotation_columns:
        others = f", such as {quoted(measures[1:])}" if measures[1:] else ""
        warn(f"{start}: only the columns {literal(measures[0])} were read as data. {keep}{others}.")
        return replace(hints, values=(measures[0],))
    if annotation := [name for name in tool.annotation if name in present - set(hints.annotation_columns)]:
        warn(f"{start}: {quoted(annotation)} were read as annotation. {keep}.")
    return replace(hints, annotation_columns=(*hints.annotation_columns, *annotation))


def _matching(names: Sequence[str], globs: Sequence[str]) -> list[int]:
    matches = re.compile("|".join(map(fnmatch.translate, globs))).match
    return [place for place, name in enumerate(names) if matches(name)]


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
        if n_zeros := np.count_nonzero(data.values[:, _matching(data.samples, tool.zeros)] == 0):
            warn(
                f"{source} has {counted(int(n_zeros), 'zero')}, which {tool.name} writes where it measured "
                f"nothing. They count as the lowest values. To read them as missing, give {arg('missing')} 0."
            )
