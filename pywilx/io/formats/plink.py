"""Read PLINK genotypes: bed with bim and fam, or ped with map."""

import io
import os
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.core.dataset import Dataset
from pywilx.core.messages import counted, literal, require
from pywilx.io.common.atomic import PathLike
from pywilx.io.common.source import open_unpacked

_SETS = ((".bed", ".bim", ".fam"), (".ped", ".map"))
_BED_START = b"\x6c\x1b\x01"
_NO_CALL = ("0", "N", ".")


def plink_files(path: PathLike) -> list[str]:
    """The files of the set that `path` names, by any of them or by their prefix; none if it is not PLINK."""
    name = os.path.expanduser(os.fspath(path))
    stem, extension = os.path.splitext(name.removesuffix(".gz"))
    for extensions in _SETS:
        if extension in extensions:
            return [_plain_or_packed(stem + one) for one in extensions]
    for extensions in _SETS:
        if not os.path.isfile(name) and os.path.isfile(_plain_or_packed(name + extensions[0])):
            return [_plain_or_packed(name + one) for one in extensions]
    return []


def _plain_or_packed(name: str) -> str:
    return name + ".gz" if not os.path.exists(name) and os.path.exists(name + ".gz") else name


def read_plink(files: list[str]) -> Dataset:
    """SNPs by samples, with the tracks `chromosome`, `position` and `allele`.

    The values count that allele: the first of a bim file, or the rarer one in a ped file. A bed file
    stays on disk, and is read a block of SNPs at a time.
    """
    for file in files:
        if not os.path.isfile(file):
            raise FileNotFoundError(f"There is no file {file}. PLINK genotypes need {', '.join(files)}.")
    binary = len(files) == 3
    snps, chromosomes, positions, alleles = _read_snps(files[1], binary)
    values: Any
    if binary:
        people = [_checked(fields, (6,), files[2], line)[:2] for line, fields in _records(files[2])]
        values = _Bed(files[0], len(snps), len(people))
    else:
        people, values, alleles = _read_ped(files[0], snps)
    samples = [person for _, person in people]
    if max(Counter(samples).values(), default=1) > 1:
        samples = ["_".join(names) for names in people]
    tracks = {"chromosome": np.array(chromosomes, object), "allele": np.array(alleles, object)}
    return Dataset(values, snps, samples, feature_tracks={**tracks, "position": np.array(positions)})


def _records(file: str) -> Iterator[tuple[int, list[str]]]:
    try:
        with open_unpacked(file) as content, io.TextIOWrapper(content, "utf-8-sig") as lines:
            for number, line in enumerate(lines, 1):
                if (fields := line.split()) and not fields[0].startswith("#"):
                    yield number, fields
    except UnicodeDecodeError as error:
        raise ValueError(f"{file} is damaged, or is not UTF-8 text ({error}).") from error


def _checked(fields: list[str], widths: tuple[int, ...], file: str, line: int, why: str = "") -> list[str]:
    if len(fields) not in widths:
        found = counted(len(fields), "field")
        raise ValueError(f"Line {line:,} of {file} has {found}, but needs {widths[0]:,}{why}.")
    return fields


def _read_snps(file: str, binary: bool) -> tuple[list[str], list[str], list[float], list[str]]:
    snps, chromosomes, positions, alleles = [], [], [], []
    shared: dict[str, str] = {}
    widths: tuple[int, ...] = (6, 5) if binary else (4, 3)  # The third column, of centimorgans, is optional.
    for line, fields in _records(file):
        widths = (len(_checked(fields, widths, file, line)),)
        position = fields[-3 if binary else -1]
        try:
            positions.append(float(position))
        except ValueError:
            raise ValueError(
                f"Line {line:,} of {file} has the position {literal(position)}, not a number."
            ) from None
        if widths == (5,) and fields[3].isdigit() and int(fields[3]) > 4:  # Alleles may be coded 0 to 4.
            raise ValueError(f"Line {line:,} of {file} has 5 fields, and lacks an allele.")
        snps.append(fields[1])
        chromosomes.append(shared.setdefault(fields[0], fields[0]))
        alleles.append(fields[-2] if binary else "")
    if not snps:
        raise ValueError(f"{file} lists no SNP.")
    return snps, chromosomes, positions, alleles


class _Bed:
    """The rows of a bed file, as dosages."""

    dtype = np.dtype(np.float64)

    def __init__(self, file: str, n_snps: int, n_samples: int) -> None:
        with open(file, "rb") as opened:
            if opened.read(3) != _BED_START:
                raise ValueError(
                    f"{file} does not begin as a SNP-major PLINK bed file. Write one with plink --make-bed."
                )
        expected, size = 3 + n_snps * -(-n_samples // 4), os.path.getsize(file)
        if size != expected:
            raise ValueError(
                f"{file} has {size:,} bytes, but the {counted(n_snps, 'SNP')} and "
                f"{counted(n_samples, 'sample')} of its bim and fam files need {expected:,}. "
                "It is cut short, or belongs to another set."
            )
        self.shape = (n_snps, n_samples)
        self._file = os.path.abspath(file)
        self._open = require("bed_reader", "plink").open_bed

    def __getitem__(self, rows: slice) -> Floats:
        # A Path is never taken for a URL.
        with self._open(
            Path(self._file), iid_count=self.shape[1], sid_count=self.shape[0], num_threads=1
        ) as bed:
            return bed.read((None, np.arange(*rows.indices(self.shape[0]))), dtype="float64").T


def _read_ped(file: str, snps: list[str]) -> tuple[list[list[str]], Any, list[str]]:
    numbering = count(1)
    code_of: dict[str, int] = defaultdict(lambda: next(numbering), dict.fromkeys(_NO_CALL, 0))
    known = np.zeros((2, len(snps)), np.int32)
    people, firsts = [], []
    why = (
        f": six about the sample, and two alleles for each of the {counted(len(snps), 'SNP')} in the map file"
    )
    for line, fields in _records(file):
        _checked(fields, (6 + 2 * len(snps),), file, line, why)
        calls = np.fromiter(map(code_of.__getitem__, fields[6:]), np.int32, 2 * len(snps)).reshape(-1, 2).T
        for call in calls:
            np.copyto(known[0], call, where=known[0] == 0)
            np.copyto(known[1], call, where=(known[1] == 0) & (call != known[0]))
            if (third := (call != 0) & (call != known[0]) & (call != known[1])).any():
                snp = literal(snps[third.argmax()])
                raise ValueError(
                    f"Line {line:,} of {file} gives the SNP {snp} a third allele; only two are read."
                )
        people.append(fields[:2])
        firsts.append(np.where(calls.all(axis=0), (calls == known[0]).sum(axis=0), -1).astype(np.int8))
    if not people:
        raise ValueError(f"{file} lists no sample.")
    names = np.array(["0", *list(code_of)[len(_NO_CALL) :]], object)[known]
    dosage = np.ma.masked_less(np.array(firsts).T, 0, copy=False)
    excess = dosage.sum(axis=1, dtype=np.int64).filled(0) - dosage.count(axis=1)
    swap = (excess > 0) | ((excess == 0) & (names[1] < names[0]))
    dosage[swap] = 2 - dosage[swap]
    return people, dosage, np.where(swap, names[1], names[0]).tolist()
