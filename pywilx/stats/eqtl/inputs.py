"""The genotypes of an eQTL analysis, and their match with the expression data."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg, counted, literal, named, warn
from pywilx.data.matrix import Matrix, as_matrix
from pywilx.data.spelling import label_text, respelt, say_respelt
from pywilx.stats.eqtl.loci import Loci, has_positions, snp_loci
from pywilx.stats.groups.comparisons import feature_names


@dataclass(frozen=True)
class Genotypes:
    """SNPs by samples, with the SNPs' locations and counted alleles where those are known."""

    matrix: Matrix
    loci: Loci | None
    alleles: Any

    @classmethod
    def of(cls, genotypes: Any, snps: Any) -> "Genotypes":
        """From the arguments of those names."""
        if isinstance(genotypes, str | os.PathLike):
            from pywilx.io.formats.plink import plink_files, read_plink
            from pywilx.io.read import read_without_hints

            files = plink_files(genotypes)
            genotypes = read_plink(files) if files else read_without_hints(genotypes, "genotypes")
        matrix = two_dimensional(genotypes, "genotypes")
        tracks = genotypes.feature_tracks if isinstance(genotypes, Dataset) else {}
        loci = None
        if snps is not None:
            loci = _listed_loci(snp_loci(snps, "snps"), names_of(matrix))
        elif has_positions(tracks):
            loci = snp_loci({**tracks, "snp": genotypes.features}, "genotypes")
        return cls(matrix, loci, tracks.get("allele"))

    def dosages(self, start: int, stop: int, columns: Ints, whole: bool) -> Floats:
        """Some SNPs' values, which must lie from 0 to 2, and be `whole` if so asked."""
        values = self.matrix.dense(start, stop, columns)
        wrong = (values < 0) | (values > 2)
        if whole:
            wrong |= (values > 0) & (values < 2) & (values != 1)
        if wrong.any():
            row, column = np.unravel_index(wrong.argmax(), wrong.shape)
            value = values[row, column]
            advice = (
                f"Round them, or use {arg('test')} {literal('linear')}." if 0 < value < 2 else "Recode them."
            )
            raise ValueError(
                f"{arg('genotypes')} must count an allele as 0, 1 or 2, or be missing, but "
                f"{named('SNP', start + int(row), self.matrix.row_labels)} holds {value:g}. {advice}"
            )
        return values


def two_dimensional(data: Any, name: str) -> Matrix:
    """The argument `name` as a matrix; a vector is one row."""
    matrix = as_matrix(data, name)
    if len(matrix.batch_shape) > 1:
        raise ValueError(
            f"{arg(name)} must be a vector or a matrix, but has {len(matrix.batch_shape) + 1} axes."
        )
    return matrix


def names_of(matrix: Matrix) -> list[str]:
    """The rows' labels, or else their positions, as text."""
    return list(map(label_text, feature_names(matrix).tolist()))


def _listed_loci(listed: Loci, names: list[str]) -> Loci:
    if list(listed.names) == names:
        loci = listed
    elif (twice := _repeated(listed.names, set(names))) is not None:
        raise ValueError(f"{arg('snps')} lists the SNP {literal(twice)} more than once.")
    else:
        loci = listed.take(names)
    if names and not loci.known.any():
        raise ValueError(f"{arg('snps')} places no SNP of {arg('genotypes')}, such as {literal(names[0])}.")
    return loci


def _repeated(names: Sequence[str], among: set[str]) -> str | None:
    return next((name for name, count in Counter(names).items() if count > 1 and name in among), None)


def match_samples(expression: Matrix, genotypes: Matrix) -> tuple[Ints, Ints, dict[str, list[str]]]:
    """The columns of each matrix that hold the same samples, and the names that have no match."""
    both = f"{arg('expression')} and {arg('genotypes')}"
    if expression.column_labels is None or genotypes.column_labels is None:
        if expression.n_columns != genotypes.n_columns:
            raise ValueError(
                f"{both} have {expression.n_columns:,} and {genotypes.n_columns:,} samples. Put the "
                "samples in columns, and name them in both, so that they can be matched."
            )
        if expression.column_labels is not genotypes.column_labels:
            warn(f"Only one of {both} has sample names, so the samples are matched by position.")
        return (
            np.arange(expression.n_columns),
            np.arange(expression.n_columns),
            {"expression": [], "genotypes": []},
        )
    labels = (expression.column_labels, genotypes.column_labels)
    names = dict(
        zip(("expression", "genotypes"), (list(map(label_text, given)) for given in labels), strict=True)
    )
    spelt = respelt(names["genotypes"], names["expression"])
    say_respelt(names["genotypes"], spelt, arg("genotypes"))
    names["genotypes"] = spelt
    shared = set(names["expression"]) & set(names["genotypes"])
    if not shared:
        first, second = (", ".join(map(literal, own[:3])) for own in names.values())
        raise ValueError(
            f"{both} share no sample name: they begin {first} and {second}. Samples belong in columns."
        )
    for name, own in names.items():
        if (twice := _repeated(own, shared)) is not None:
            raise ValueError(
                f"{arg(name)} has the sample {literal(twice)} more than once, so it has no one match."
            )
    ours = [column for column, name in enumerate(names["expression"]) if name in shared]
    column_of = {name: column for column, name in enumerate(names["genotypes"])}
    theirs = [column_of[names["expression"][column]] for column in ours]
    unmatched = {name: [sample for sample in own if sample not in shared] for name, own in names.items()}
    return np.array(ours), np.array(theirs), unmatched


def report_left_out(left_out: dict[str, list[str]]) -> None:
    """One warning for each kind of thing that takes no part."""
    kinds = {
        "expression": ("sample", f"of {arg('expression')} without genotypes"),
        "genotypes": ("sample", f"of {arg('genotypes')} without expression"),
        "genes": ("gene", f"without a location in {arg('annotation')}"),
        "snps": ("SNP", "without a location"),
    }
    for key, (noun, why) in kinds.items():
        if names := left_out[key]:
            more = ", ..." if len(names) > 10 else "."
            warn(f"Left out {counted(len(names), noun)} {why}: {', '.join(map(literal, names[:10]))}{more}")
