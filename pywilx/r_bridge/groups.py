"""Calls about several groups whose tables carry more than R receives from a DataFrame."""

from typing import Any

import pywilx


def prob_index(**arguments: Any) -> Any:
    """`pywilx.prob_index` without its row labels, which R must first make distinct."""
    return pywilx.prob_index(**arguments).reset_index(drop=True)


def eqtl(**arguments: Any) -> dict[str, Any]:
    """`pywilx.eqtl`'s table beside its attributes."""
    table = pywilx.eqtl(**arguments)
    return {"table": table, **table.attrs}
