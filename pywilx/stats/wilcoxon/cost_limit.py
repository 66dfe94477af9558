"""Refuse an exact test that is past the cost limit at once, not after hours on the rows before it."""

from collections.abc import Callable, Sequence
from typing import Any

from pywilx.core.messages import arg, literal, named
from pywilx.execute.work import Columns
from pywilx.nulls.exact import always_admitted, check_cost
from pywilx.nulls.ranks import Null, TooCostlyError


def within_cost_limit(
    run: Callable[[], Columns],
    trial: Callable[[Null], Columns] | None,
    size: int | None,
    paired: bool,
    labels: Sequence[Any] | None,
    advice: str | None = None,
) -> Columns:
    """``run()``, after a `trial` with a null that only checks each row's cost, if rows of `size` need it.

    `trial` is None where the method is not exact, and `size` where no size is sure to be cheap. `advice` is
    what to use in the method's place.
    """
    try:
        if trial is not None and (size is None or size > always_admitted(paired)):
            trial(check_cost)
        return run()
    except TooCostlyError as error:
        advice = advice or f"{arg('method')} {literal('auto')} or {literal('saddlepoint')}"
        raise ValueError(
            f"An exact p-value for {named('row', error.row, labels)} is past the cost limit of about half a "
            f"second. Use {advice}."
        ) from None
