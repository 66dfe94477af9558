"""The call that mends a study, to be run as it is written.

It repeats what chose the data. An argument that was no name or number is called by its own name.
"""

import re
import shlex
from collections.abc import Mapping
from contextvars import ContextVar
from types import MappingProxyType
from typing import Any

import numpy as np

from pywilx.core.arrays import Ints
from pywilx.core.messages import arg, in_language, literal
from pywilx.data.factors import several
from pywilx.data.groups import labels_of
from pywilx.data.matrix import Matrix
from pywilx.stats.validity.layout import Layout, n_combinations
from pywilx.stats.validity.values import excerpt_of, like_logarithms, like_sequencing

typed: ContextVar[Mapping[str, Any]] = ContextVar("typed", default=MappingProxyType({}))
"""From a command: its ``file``, its ``by``, and the flags that read and prepare the data."""


class _Code(str):
    """Text that is written without quotes."""


def normalizing(layout: Layout, mostly_zero: bool, floor: float | None) -> str:
    """The advice on counts of unequal depth. Features below `floor` counts per million are best left out."""
    matrix, within = layout.parts[0][0], layout.given.get("within")
    chosen = dict(matrix.chosen_by)
    long = chosen.pop("long", None)
    if not isinstance(within, str):
        within = None if within is None else _Code("within")
        chosen.pop("samples", None)

    def step(method: str) -> str:
        if _language() == "shell":
            return f"--normalize {method}"
        inside = None if method == "cpm" else within
        return _call("normalize", _data(matrix), method, within=inside, **_choosing(chosen))

    steps = step("tmm")
    if floor is not None:
        least = {"min_value": int(floor) if floor.is_integer() else floor, "min_samples": 0.25}
        flags = " ".join([steps, *map(_flag, least, least.values())])
        steps = flags if _language() == "shell" else _call("filter_features", steps, **least)
    if mostly_zero:
        steps = f"{step('rarefy')} for a microbiome or other mostly zero counts, or {step('cpm')} for cells"
    if _language() == "shell":
        return f"Add {steps}."
    if long:
        return f"Make data with wilx_from_long, and test {steps}."
    if len(layout.parts) > 1:
        return f"Put {arg('x')} and {arg('y')} side by side as data, and test the columns of {steps}."
    spent = [name for name in chosen if name != "samples"] + ["axis"] * matrix.transposed
    return f"{f'Leave out {arg(spent[0])}, and test' if spent else 'Test'} {steps}."


def aggregating(layout: Layout, subject: str, subjects: Ints, nested: bool, by: Any, within: Any) -> str:
    """The advice on samples of one `subject`. `by` and `within` are names, labels, or None."""
    matrix = layout.parts[0][0]
    flags = {name: value for name, value in typed.get().items() if _language() == "shell"}
    cells = excerpt_of(layout.parts)
    method = flags.pop("normalize", "tmm" if like_sequencing(cells) and np.isfinite(cells).all() else None)
    chosen, many_zeros = matrix.chosen_by, np.mean(cells == 0) > 0.1
    if method is None and many_zeros and (counts := _raw_counts(matrix)):
        method, chosen = "tmm", {"samples": chosen.get("samples"), **counts}
        flags |= {"use_raw": None, **counts}
    how = None if method in ("tmm", "cpm", "rarefy") else "mean"
    factors = {"subject": subject, "groups" if "groups" in layout.given or by is None else "by": by}
    factors |= {} if within is None else {"within": within}
    keys = [given if isinstance(given, str) else _Code(name) for name, given in factors.items()]
    stand_ins = [np.zeros(matrix.n_columns) if given is None else given for given in factors.values()]
    tracks = [*several(matrix, stand_ins, "by", "group"), None]
    design = {"within": tracks[2], **_levels(layout, by), **_blocks(layout, subject, subjects, nested)}
    text = f"Test one value for each {literal(subject)}"
    if how and many_zeros and like_logarithms(cells[np.isfinite(cells)], 0):
        text += " (means still depend on the depth, so sum and normalise raw counts if you have them)"
    if _language() == "shell":
        flags |= {"by": by or "GROUP", **design, "aggregate_by": [*keys[:1], by or "GROUP", *keys[2:]]}
        flags |= {"aggregate": how, "normalize": method}
        words = [shlex.quote(flags.pop("file", "FILE")), *filter(None, map(_flag, flags, flags.values()))]
        where = "" if by else ", with the groups in a track"
        return f"{text}{where}: pywilx pairwise {' '.join(words)}"
    if long := chosen.get("long"):
        return f"{text}: {_on_long_table(long, subject, design)}"
    data = _call("aggregate", _data(matrix), keys, how=how, **_choosing(chosen))
    data = _call("normalize", data, within=tracks[2]) if method else data
    where = "" if by is not None else ", with each sample's group in groups"
    return f"{text}{where}: {_call('pairwise', data, tracks[1], **design)}"


def _raw_counts(matrix: Matrix) -> Mapping[str, Any] | None:
    """The argument that would choose the layer of counts beside these values, if there is one."""
    path = typed.get().get("file") if _language() == "shell" else getattr(matrix.values, "path", None)
    if matrix.counts or not str(path).endswith(".h5ad"):
        return matrix.counts
    import h5py

    with h5py.File(path) as file:
        return {"layer": "counts"} if "layers/counts" in file else None


def _on_long_table(long: Mapping[str, Any], subject: str, design: Mapping[str, Any]) -> str:
    """For R's formula. `long` has its text, its columns ``values`` and ``by``, and any ``feature``."""
    named = [subject, design["within"], *(design.get("strata") or ()), *(design.get("covariates") or ())]
    values, terms = (
        [name if re.fullmatch(r"[A-Za-z][\w.]*", name) else f"`{name}`" for name in names if name]
        for names in (long["values"], [*long["feature"], *long["by"], *named])
    )
    left = values[0] if len(values) == 1 else f"cbind({', '.join(values)})"
    means = _Code(f"aggregate({left} ~ {' + '.join(terms)}, data, mean)")
    return _call("pairwise", means, _Code(long["formula"][0]), feature=long["feature"] or None, **design)


def _levels(layout: Layout, by: Any) -> dict[str, Any]:
    """The groups in use, if they are not all, and the control."""
    if by is None:
        return {}
    matrix, columns = layout.parts[0]
    labels = labels_of(matrix, by, "by").present()
    codes = labels.codes[columns]
    used, controls = (
        [labels.levels[code] for code in np.unique(some).tolist() if code >= 0]
        for some in (codes, codes[layout.groups == layout.control])
    )
    return {
        "levels": used if len(used) < len(labels.levels) else None,
        "reference": controls[0] if len(controls) == 1 else None,
    }


def _blocks(layout: Layout, subject: str, subjects: Ints, nested: bool) -> dict[str, Any]:
    """The pairing, or those of the call's strata and covariates that are a subject's own."""
    matrix, columns = layout.parts[0]
    if not nested:
        wanted = n_combinations(subjects, layout.levels) * n_combinations(layout.groups)
        complete = n_combinations(subjects, layout.levels, layout.groups) == wanted
        return {"pair_by": subject, "unmatched": None if complete else "drop"}

    def own(given: Any) -> list[str] | None:
        return [
            name
            for name in (given if isinstance(given, list | tuple) else [given])
            if isinstance(name, str)
            and name in matrix.tracks
            and n_combinations(subjects, labels_of(matrix, name, "by").codes[columns])
            == n_combinations(subjects)
        ] or None

    return {name: own(layout.given.get(name)) for name in ("strata", "covariates")}


def _language() -> str:
    return in_language(python="python", r="r", shell="shell")


def _data(matrix: Matrix) -> _Code:
    return _Code("data.T" if matrix.transposed and _language() == "python" else "data")


def _choosing(chosen: Mapping[str, Any]) -> dict[str, Any]:
    sheet = chosen.get("samples")
    return {**chosen} if sheet is None or isinstance(sheet, str) else {**chosen, "samples": _Code("samples")}


def _call(function: str, *arguments: Any, **options: Any) -> _Code:
    r = _language() == "r"
    words = [*map(_code, arguments)]
    for name, value in options.items():
        if value is not None:
            words.append(f"{name.replace('_', '.')} = {_code(value)}" if r else f"{name}={_code(value)}")
    return _Code(f"{'wilx_' if r else 'wx.'}{function}({', '.join(words)})")


def _code(value: Any) -> str:
    if isinstance(value, _Code):
        return value
    if isinstance(value, str):  # `literal` would cut a long path short.
        escaped = value.replace("\\", "\\\\").replace('"', '\\"')
        return f'"{escaped}"' if _language() == "r" else repr(str(value))
    if not isinstance(value, list):
        return literal(value)
    items = ", ".join(map(_code, value))
    if len(value) == 1:
        return items
    mixed = any(isinstance(item, _Code) for item in value)
    return f"{'list' if mixed else 'c'}({items})" if _language() == "r" else f"[{items}]"


def _flag(name: str, value: Any) -> str:
    flag = f"--{name.replace('_', '-')}"
    if value is None or value is True:
        return flag if value else ""
    text = ",".join(value) if isinstance(value, list) else str(value)
    return f"{flag}{'=' if text.startswith('-') else ' '}{shlex.quote(text)}"
