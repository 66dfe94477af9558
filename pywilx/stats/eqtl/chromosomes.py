"""The many spellings of chromosomes, and how those of SNPs are matched with those of genes."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from pywilx.core.messages import counted, literal, warn
from pywilx.data.groups import label_text

UNKNOWN = ("", "NA", "NAN", "NONE", "<NA>", ".")
_HUMAN_CODES = {"23": "X", "24": "Y", "25": "X", "26": "MT"}
_PSEUDOAUTOSOMAL = ("XY", "PAR1", "PAR2")
"""PLINK's names for the ends of X that pair with Y. Their positions are those on X."""


def chromosome_name(label: Any) -> str:
    """One spelling for ``chr1``, ``Chr01`` and ``1``, and for ``chrM``, ``0M`` and ``MT``."""
    name = re.sub(r"^CHR(OM(OSOME)?)?[_ ]?", "", label_text(label).strip().upper())
    if name in UNKNOWN:
        return ""
    if usual := re.fullmatch(r"0*(\d+|[XYM])(?:\.0)?", name):
        name = usual[1]
    return "MT" if name == "M" else name


def synonyms(of_snps: set[str], of_genes: set[str]) -> dict[str, str]:
    """What PLINK's names and numbers stand for, on either side, where the two sides differ in them."""
    both = of_snps | of_genes
    meanings = dict.fromkeys(_PSEUDOAUTOSOMAL, "X") | (_HUMAN_CODES if _human(of_snps, of_genes) else {})
    snps, genes = ({meanings.get(name, name) for name in side} for side in (of_snps, of_genes))
    return {name: meaning for name, meaning in meanings.items() if name in both and meaning in snps & genes}


def _human(of_snps: set[str], of_genes: set[str]) -> bool:
    """Whether 23 to 26 are X, Y and MT, and not the autosomes of a species that has more."""
    both = of_snps | of_genes
    numbered = [side for side in (of_snps, of_genes) if side & _HUMAN_CODES.keys()]
    if any("X" in side for side in numbered) or any(name.isdecimal() and int(name) > 26 for name in both):
        return False
    return len(numbered) < 2 or not both.isdisjoint(_PSEUDOAUTOSOMAL)


def matched(of_snps: list[str], of_genes: list[str]) -> tuple[list[str], list[str]]:
    """Both lists of chromosomes in one spelling, with a warning for each list that was read anew."""
    meanings = synonyms(set(of_snps), set(of_genes))
    for whose, own in (("SNPs'", set(of_snps)), ("genes'", set(of_genes))):
        if read := [name for name in meanings if name in own]:
            pairs = ", ".join(f"{name} as {meanings[name]}" for name in read)
            how = "numbers them for humans" if any(map(str.isdecimal, read)) else "names parts of X"
            warn(f"Read the {whose} chromosome {pairs}, as PLINK {how}.")
    return [meanings.get(name, name) for name in of_snps], [meanings.get(name, name) for name in of_genes]


def warn_unmatched(of_snps: list[str], of_genes: list[str]) -> None:
    """Warn of genes on a chromosome without SNPs, and of SNPs on an unusual one without genes.

    Ordinary chromosomes without genes need no word, because a few genes are often tested alone.
    """
    snps, genes = Counter(of_snps), Counter(of_genes)
    if lone := {name: count for name, count in genes.items() if name not in snps}:
        warn(
            f"No SNP is on the chromosome of {counted(sum(lone.values()), 'gene location')}: "
            f"{_listed(lone)}. The SNPs are on {_listed(snps)}."
        )
    lone = {
        name: count
        for name, count in snps.items()
        if name not in genes and (not re.fullmatch(r"\d+|X|Y|MT", name) or (name == "25" and "23" in genes))
    }
    if lone:
        warn(f"No gene is on the chromosome of {counted(sum(lone.values()), 'SNP')}: {_listed(lone)}.")


def _listed(names: Mapping[str, int]) -> str:
    return ", ".join(map(literal, list(names)[:6])) + (" and others" if len(names) > 6 else "")
