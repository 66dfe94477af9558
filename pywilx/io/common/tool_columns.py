"""Which columns of a known tool's table are its samples. To teach a new tool, add it to `TABLES`."""

import fnmatch
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pywilx.core.messages import arg, literal, warn
from pywilx.io.common.hints import Hints
from pywilx.io.common.labels import quoted


@dataclass(frozen=True)
class Table:
    """A tool's table, whose header has all of `signs`. The first of `ids` that it has holds the ids.

    Most tools mark their samples, which are then all that is read as data: by the first of the globs
    `measures` that finds a column, or by their place `after` a column. A column that several globs match
    belongs to the longest, which may be one of `others`. Where nothing marks the samples, they are all but
    `annotation`. `advice` is the glob to offer where no choice is safe.
    """

    tool: str
    signs: tuple[str, ...]
    ids: tuple[str, ...] = ()
    measures: tuple[str, ...] = ()
    after: str = ""
    others: tuple[str, ...] = ()
    annotation: tuple[str, ...] = ()
    advice: str = ""
    transpose: bool = False


_MAXQUANT = ("LFQ intensity *", "Reporter intensity corrected *")
_is_channel_total = re.compile(r"Reporter.intensity.corrected.\d+").fullmatch
"""Beside the columns of each experiment, such as "Reporter intensity corrected 1 a", this is their sum."""
_MAXQUANT_SILAC = ("LFQ intensity [LMH] *", "Intensity [LMH] *")
_MULTIPLICITIES = ("Intensity *___?", "Intensity [LMH] *___?", "Reporter intensity corrected * *___?")
_FRAGPIPE = ("* MaxLFQ Intensity", "* Razor Intensity", "* Intensity")
_FRAGPIPE_OTHERS = tuple(
    f"* {lfq}{kind} Intensity" for kind in ("Unique", "Total") for lfq in ("", "MaxLFQ ")
)
_DISCOVERER = (
    *("Abundances (Normalized): *", "Abundances Normalized *"),
    *("Abundance: *", "Abundance F[0-9]*"),
    *("Abundances (Scaled): *", "Abundances Scaled *"),
)
_DIA_NN = ("N.Sequences", "N.Proteotypic.Sequences", "Proteotypic", "Precursor.Charge")


def _maxquant(signs: tuple[str, ...], ids: tuple[str, ...] = ()) -> tuple[Table, Table]:
    return (
        Table("MaxQuant", (*signs, "Intensity L", "Ratio H/L"), ids, _MAXQUANT_SILAC, others=_MULTIPLICITIES),
        Table("MaxQuant", signs, ids, (*_MAXQUANT, "Intensity *"), others=_MULTIPLICITIES),
    )


TABLES = (
    Table(
        "mothur", ("label", "Group", "numOtus"), ("Group",), annotation=("label", "numOtus"), transpose=True
    ),
    Table("mothur", ("Representative_Sequence", "total"), annotation=("total",)),
    Table(
        "mothur",
        ("taxlevel", "rankID", "taxon", "daughterlevels", "total"),
        ("taxon",),
        annotation=("taxlevel", "rankID", "daughterlevels", "total"),
    ),
    Table("Bracken", ("taxonomy_id", "taxonomy_lvl"), advice="*_frac"),
    Table("nCounter", ("Code.Class", "Name", "Accession"), ("Name",)),
    *_maxquant(("Protein IDs", "Number of proteins"), ("Protein IDs",)),
    *_maxquant(("Sequence", "Leading razor protein", "PEP"), ("Sequence",)),
    *_maxquant(("Positions within proteins", "Localization prob")),
    Table(
        "FragPipe",
        ("Index", "ReferenceIntensity"),
        ("Index",),
        after="ReferenceIntensity",
        others=("RefInt_*", "RefDInt_*"),
    ),
    Table(
        "FragPipe",
        ("Protein", "Protein Probability", "Description"),
        ("Protein",),
        _FRAGPIPE,
        others=_FRAGPIPE_OTHERS,
    ),
    Table("FragPipe", ("Protein", "Protein ID"), measures=_FRAGPIPE, others=_FRAGPIPE_OTHERS),
    Table(
        "DIA-NN",
        ("Protein.Group", "First.Protein.Description"),
        ("Precursor.Id", "Protein.Group"),
        annotation=_DIA_NN,
    ),
    Table("DIA-NN", ("Genes", "N.Sequences"), annotation=_DIA_NN),
    Table("Proteome Discoverer", ("Accession", "# PSMs"), ("Accession",), _DISCOVERER),
    Table(
        "Proteome Discoverer", ("Master Protein Accessions", "# PSMs"), ("Annotated Sequence",), _DISCOVERER
    ),
    Table(
        "MZmine",
        ("row ID", "row m/z", "row retention time"),
        ("row ID",),
        ("* Peak area", "* Peak height"),
        annotation=("row m/z", "row retention time"),
    ),
    Table("MZmine", ("id", "mz", "rt"), measures=("datafile:*:area", "datafile:*:height")),
)


def _folded(name: str) -> str:
    """What is left of a name both as the tool writes it and after R or an "R-friendly" export."""
    return re.sub(r"[^\w#]|_", "", re.sub(r"^(Number.of|X\.\.)", "#", name))


def table_of(names: Sequence[str]) -> tuple[Table | None, dict[str, str]]:
    """The table that has this header, and the `names` by their folded form."""
    present = {_folded(name): name for name in reversed(names)}
    for table in TABLES:
        if all(_folded(sign) in present for sign in table.signs) and (
            table.ids or not table.measures or _measured(table, names)
        ):
            return table, present
    return None, present


def hints_for(names: Sequence[str], hints: Hints, source: str) -> Hints:
    """`hints`, filled in for the tool whose header has these `names`. What the caller gave stands."""
    table, present = table_of(names)
    if table is None or (hints.transpose and not table.transpose):
        return hints

    def held(wanted: Sequence[str]) -> list[str]:
        return [present[key] for key in map(_folded, wanted) if key in present]

    hints = replace(hints, transpose=table.transpose)
    role = "sample_ids" if table.transpose else "feature_ids"
    if getattr(hints, role) is None and (ids := held(table.ids)):
        hints = replace(hints, **{role: ids[0]})  # type: ignore[arg-type]
    measured = _measured(table, names)
    if hints.values:
        return replace(hints, values=tuple(name for one in hints.values for name in measured.get(one, [one])))
    start, keep = f"{source} is a table from {table.tool}", f"To choose the data, give {arg('values')}"
    if table.advice and matching(names, [table.advice]):
        warn(f"{start}, with several columns for each sample. {keep} {literal(table.advice)} or the like.")
    if measured:
        first, *rest = measured
        others = f", such as {quoted(rest)}" if rest else ""
        warn(f"{start}: only the columns {literal(first)} were read as data. {keep}{others}.")
        return replace(hints, values=tuple(measured[first]))
    if table.after and (later := _later(table, names, held([table.after])[0])):
        warn(f"{start}: only the samples after {literal(table.after)} were read as data. {keep}.")
        return replace(hints, values=later)
    if annotation := [name for name in held(table.annotation) if name not in hints.annotation_columns]:
        warn(f"{start}: {quoted(annotation)} were read as annotation. {keep}.")
    return replace(hints, annotation_columns=(*hints.annotation_columns, *annotation))


def _later(table: Table, names: Sequence[str], last: str) -> tuple[str, ...]:
    start, others = names.index(last) + 1, matching(names, table.others)
    return tuple(name for place, name in enumerate(names) if place >= start and name and place not in others)


def _measured(table: Table, names: Sequence[str]) -> dict[str, list[str]]:
    """The columns of each of the table's measures that has any, also as R's ``read.delim`` renames them."""
    for spell in (str, lambda glob: re.sub(r"[ ():]", ".", glob)):
        owners: dict[int, str] = {}
        for glob in sorted(map(spell, (*table.measures, *table.others)), key=len):
            owners |= dict.fromkeys(matching(names, [glob]), glob)
        found = {
            glob: [names[place] for place in sorted(owners) if owners[place] == glob]
            for glob in map(spell, table.measures)
        }
        if any(found.values()):
            return {
                glob: [name for name in columns if not _is_channel_total(name)] or columns
                for glob, columns in found.items()
                if columns
            }
    return {}


def matching(names: Sequence[str], globs: Sequence[str]) -> list[int]:
    """The places of the `names` that one of the `globs` matches."""
    matches = re.compile("|".join(map(fnmatch.translate, globs))).match
    return [place for place, name in enumerate(names) if matches(name)]
