"""Where genes and SNPs lie, and which SNPs fall in a gene's window."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.core.messages import arg, literal
from pywilx.data.groups import label_text
from pywilx.data.matrix import is_instance
from pywilx.stats.eqtl.chromosomes import UNKNOWN, chromosome_name, matched, warn_unmatched

_SPELLINGS = {
    "gene": ("gene", "feature", "geneid", "genename", "probe", "id", "name"),
    "snp": ("snp", "snpid", "snpname", "rsid", "variant", "id", "name"),
    "chromosome": ("chromosome", "chr", "chrom", "chromosomename", "seqnames", "seqname"),
    "start": ("start", "startposition", "left"),
    "end": ("end", "stop", "endposition", "right"),
    "position": ("position", "pos", "bp"),
}
_SPAN = 2**40
"""More than any position, so that a chromosome's number and a position make one sortable key."""


@dataclass(frozen=True)
class Loci:
    """Locations of the things that `names` lists. An unknown chromosome is empty, and a position NaN."""

    names: Sequence[str]
    chromosomes: Any
    starts: Floats
    ends: Floats

    def take(self, names: Sequence[str]) -> "Loci":
        """The location of each of `names`, which is unknown for those not listed."""
        row_of = {name: row for row, name in enumerate(self.names)}
        rows = np.array([row_of.get(name, -1) for name in names], np.int64)
        positions = (np.append(values, np.nan)[rows] for values in (self.starts, self.ends))
        return Loci(names, np.append(self.chromosomes, "")[rows], *positions)

    @property
    def known(self) -> Any:
        """Whether each has a chromosome and a position. PLINK puts unplaced SNPs on chromosome 0."""
        return (self.chromosomes != "") & (self.chromosomes != "0") & (self.starts >= 0)


def gene_loci(annotation: Any) -> Loci:
    """The argument `annotation`: a table or its path, or a mapping from each gene to its locations."""
    if isinstance(annotation, Mapping) and not any(
        _plain(key) in _SPELLINGS["chromosome"] for key in annotation
    ):
        annotation = _stacked(annotation)
    columns = _columns(annotation, "annotation", ("gene", "chromosome", "start", "end"))
    ends = [_positions(columns[name], "annotation") for name in ("start", "end")]
    return Loci(
        _texts(columns["gene"]), _chromosomes(columns["chromosome"]), np.minimum(*ends), np.maximum(*ends)
    )


def snp_loci(table: Any, name: str) -> Loci:
    """The argument `name`: a table, or its path, with each SNP's chromosome and position."""
    columns = _columns(table, name, ("snp", "chromosome", "position"))
    positions = _positions(columns["position"], name)
    return Loci(_texts(columns["snp"]), _chromosomes(columns["chromosome"]), positions, positions)


def has_positions(tracks: Mapping[str, Any]) -> bool:
    """Whether some of `tracks` are a chromosome and a position."""
    return all(any(_plain(name) in _SPELLINGS[key] for name in tracks) for key in ("chromosome", "position"))


def _plain(name: Any) -> str:
    return re.sub(r"[\W_]", "", str(name).lower())


def _columns(table: Any, name: str, wanted: tuple[str, ...]) -> dict[str, Any]:
    """The `wanted` columns, under any of their usual headers. The row labels can stand for the first."""
    unnamed = None
    if isinstance(table, str | os.PathLike):
        from pywilx.io.sample_sheet import read_columns

        table = read_columns(table)
        unnamed = table.get("column 1")
    elif is_instance(table, "pandas", "DataFrame"):
        unnamed = None if is_instance(table.index, "pandas", "RangeIndex") else table.index
    elif not isinstance(table, Mapping):
        raise TypeError(
            f"{arg(name)} must be a table with the columns {', '.join(wanted)}, not {literal(table)}."
        )
    headers = {_plain(header): header for header in reversed(list(table))}
    columns = {}
    for key in wanted:
        header = next((headers[spelling] for spelling in _SPELLINGS[key] if spelling in headers), None)
        if header is None and (key != wanted[0] or unnamed is None):
            found = ", ".join(map(str, list(table)[:12])) or "none"
            raise ValueError(
                f"{arg(name)} needs the columns {', '.join(wanted)}, but lacks {key}. It has: {found}."
            )
        columns[key] = np.atleast_1d(np.asarray(unnamed if header is None else table[header], dtype=object))
    if len({column.shape for column in columns.values()}) > 1:
        raise ValueError(f"The columns of {arg(name)} differ in length.")
    return columns


def _stacked(by_gene: Mapping[Any, Any]) -> dict[str, list[Any]]:
    """One table from a table, a ``(chromosome, start, end)`` or a list of those for each gene."""
    keys, rows = ("chromosome", "start", "end"), []
    for gene, places in by_gene.items():
        if hasattr(places, "keys"):
            places = np.column_stack(list(_columns(places, "annotation", keys).values()))
        places = np.atleast_2d(np.asarray(places, dtype=object))
        if places.size and places.shape[1:] != (3,):
            raise ValueError(
                f"{arg('annotation')} must give a chromosome, start and end for {literal(gene)}."
            )
        rows += [(gene, *place) for place in places.reshape(-1, 3)]
    return {key: [row[column] for row in rows] for column, key in enumerate(("gene", *keys))}


def _texts(column: Any) -> list[str]:
    return list(map(label_text, column))


def _chromosomes(column: Any) -> Any:
    labels = column.tolist()
    names = {label: chromosome_name(label) for label in set(labels)}
    return np.array([names[label] for label in labels], object)


def _positions(column: Any, name: str) -> Floats:
    try:
        positions = column.astype(np.float64)
    except (TypeError, ValueError):
        positions = np.array([_position(cell, name) for cell in column])
    if (
        wrong := (positions != np.floor(positions)) & ~np.isnan(positions) | (np.abs(positions) >= _SPAN)
    ).any():
        raise _not_a_position(name, column[wrong.argmax()])
    return positions


def _position(cell: Any, name: str) -> float:
    try:
        return np.nan if str(cell).strip().upper() in UNKNOWN else float(cell)
    except (TypeError, ValueError):
        raise _not_a_position(name, cell) from None


def _not_a_position(name: str, cell: Any) -> ValueError:
    return ValueError(
        f"{arg(name)} holds the position {literal(cell)}. Positions are whole numbers of bases."
    )


@dataclass(frozen=True)
class Windows:
    """`keys` places each SNP on one axis through all chromosomes, or is -1.

    Gene ``genes[i]`` is tested against the SNPs with keys from ``lows[i]`` to ``highs[i]``. One gene's ranges
    do not overlap.
    """

    keys: Ints
    genes: Ints
    lows: Ints
    highs: Ints

    @classmethod
    def everywhere(cls, n_genes: int, n_snps: int) -> "Windows":
        """Every gene against every SNP."""
        return cls(np.zeros(n_snps, np.int64), np.arange(n_genes), *np.zeros((2, n_genes), np.int64))

    @classmethod
    def around(cls, genes: Sequence[str], loci: Loci, snps: Loci, bases: float) -> "Windows":
        """The SNPs within `bases` of any location of each of `genes`, ends included."""
        wanted = set(genes)
        placed = [row for row in np.flatnonzero(loci.known).tolist() if loci.names[row] in wanted]
        # The whole annotation is read, because genes that are not tested can still tell the species.
        of_snps, of_loci = matched(snps.chromosomes[snps.known].tolist(), loci.chromosomes.tolist())
        if placed:
            warn_unmatched(of_snps, [of_loci[row] for row in placed])
        offset = {name: number * _SPAN for number, name in enumerate(dict.fromkeys([*of_snps, *of_loci]))}
        keys = np.full(len(snps.starts), -1, np.int64)
        keys[snps.known] = np.fromiter(map(offset.__getitem__, of_snps), np.int64, len(of_snps))
        keys[snps.known] += snps.starts[snps.known].astype(np.int64)
        ranges: dict[str, list[tuple[int, int]]] = {}
        for row in placed:
            low, high = max(loci.starts[row] - bases, 0), min(loci.ends[row] + bases, _SPAN - 1)
            origin = offset[of_loci[row]]
            ranges.setdefault(loci.names[row], []).append((origin + int(low), origin + int(high)))
        found = [(row, *span) for row, gene in enumerate(genes) for span in _merged(ranges.get(gene, []))]
        return cls(keys, *np.array(found, np.int64).reshape(-1, 3).T)

    def among(self, start: int, stop: int) -> tuple[Ints, Ints, Ints]:
        """``order, firsts, counts``: range i holds the SNPs ``start + order[firsts[i] :][: counts[i]]``."""
        order = np.argsort(self.keys[start:stop], kind="stable")
        keys = self.keys[start:stop][order]
        firsts = np.searchsorted(keys, self.lows)
        return order, firsts, np.searchsorted(keys, self.highs, side="right") - firsts


def _merged(spans: list[tuple[int, int]]) -> list[tuple[int, int]]:
    merged: list[tuple[int, int]] = []
    for low, high in sorted(spans):
        if merged and low <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(high, merged[-1][1]))
        else:
            merged.append((low, high))
    return merged
