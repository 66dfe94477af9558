"""Calls about several groups whose tables carry more than R receives from a DataFrame."""

from typing import Any

import pywilx


def prob_index(**arguments: Any) -> Any:
    """`pywilx.prob_index` without its row labels, which R must first make distinct."""
    return pywilx.prob_index(**arguments).reset_index(drop=True)


def group_htest(**arguments: Any) -> Any:
    """`pywilx.group_test` of one feature, with the degrees of freedom of its overall test."""
    table = pywilx.group_test(**arguments)
    return table.assign(df=float(table.attrs.get("df", "nan")))


def eqtl(**arguments: Any) -> dict[str, Any]:
    """`pywilx.eqtl`'s table beside its attributes."""
    table = pywilx.eqtl(**arguments)
    return {"table": table, **table.attrs}
