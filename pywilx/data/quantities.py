"""Notice, from their names, samples that are one run under two quantities."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from pywilx.core.arrays import Ints
from pywilx.core.messages import arg, literal, warn_validity
from pywilx.data.spelling import label_texts

_QUANTITIES = frozenset(
    """intensity intensities abundance abundances area height quantity signal lfq maxlfq ibaq ribaq nsaf empai
    count counts reads numreads psm psms tpm fpkm rpkm cpm logcpm normalized normalised scaled num frac
    npx beta pval pvalue ratio concentration""".split()  # noqa: SIM905
)
_QUALIFIERS = frozenset(
    """raw norm total unique razor spectral peak corrected reporter avg detection expected relative imputed
    log log2 log10 ms ms1 ms2 top3 pg""".split()  # noqa: SIM905
)
_KNOWN = _QUANTITIES | _QUALIFIERS
_words = re.compile(r"[^\W_]+").findall
_is_new_qualifier = re.compile(r"(?!re(p|run|inj|do)|dup|tech)[a-z]{3,}").fullmatch


def warn_of_quantities(labels: Sequence[Any] | None, groups: Iterable[Ints]) -> bool:
    """Warn if one of the `groups` of columns holds a run twice. Across groups, that is a comparison."""
    if labels is None or getattr(getattr(labels, "dtype", None), "kind", "O") not in "OUT":
        return False
    for columns in groups:
        # At least half of the names show a quantity, so a few spare the work on thousands of cells.
        some = {*columns[:3].tolist(), *columns[-3:].tolist(), *columns[:: 1 + len(columns) // 3].tolist()}
        if _KNOWN.isdisjoint(_words(" ".join([str(labels[j]) for j in some]).lower())):
            continue
        texts = label_texts(labels)
        if twice := same_runs([texts[j] for j in columns.tolist()]):
            warn_validity(
                f"{literal(twice[0])} and {literal(twice[1])} look like one run under two quantities, but "
                "each counts as a sample, which makes the p-values too small. Choose the columns of one "
                f"quantity: when you read a file, {arg('values')} does that."
            )
            return True
    return False


def same_runs(names: Sequence[str]) -> tuple[str, str] | None:
    """Two of `names` that differ only in the words for what was measured.

    A word that we do not know counts as one if it stands next to a quantity, and most runs come both with
    and without it. Replicates differ in a number, a letter or a word like "rep" instead.
    """
    parsed = [_words(name.lower()) for name in names]
    runs: dict[tuple[str, ...], tuple[str, set[str]]] = {}
    for name, words in zip(names, parsed, strict=True):
        measure = set(words) & _KNOWN
        if run := tuple(word for word in words if word not in measure):
            first, other = runs.setdefault(run, (name, measure))
            if measure != other and ((measure and other) or (measure | other) & _QUANTITIES):
                return first, name
    pairs = [
        (runs[run][0], name)
        for name, words in zip(names, parsed, strict=True)
        for run in _without_qualifier(words)
        if run in runs
    ]
    return pairs[0] if len({first for first, _ in pairs}) > 1 and 2 * len(pairs) >= len(names) else None


def _without_qualifier(words: list[str]) -> Iterator[tuple[str, ...]]:
    for place, word in enumerate(words):
        beside = words[max(place - 1, 0) : place + 2]
        if word not in _KNOWN and _is_new_qualifier(word) and not _QUANTITIES.isdisjoint(beside):
            yield tuple(one for j, one in enumerate(words) if j != place and one not in _KNOWN)
