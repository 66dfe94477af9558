"""Say once what the many comparisons of one call have to say."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from pywilx.core.messages import Notice, ValidityWarning, counted, holding_warnings, named, warn


@dataclass
class _Cause:
    """Where a cause first came up, in how many comparisons, and for how many rows of the table."""

    first: Notice
    place: str
    comparisons: int = 0
    rows: int = 0


class Notices:
    """The warnings of `n_comparisons`, whose rows have the `labels`."""

    def __init__(self, n_comparisons: int, labels: Sequence[Any] | None) -> None:
        self.n_comparisons, self.labels = n_comparisons, labels
        self.causes: dict[Any, _Cause] = {}

    @contextmanager
    def of(self, place: str) -> Iterator[None]:
        """Hold back the warnings of the comparison called `place`, and name it in an error."""
        try:
            with holding_warnings() as notices:
                yield
        except ValueError as error:
            if type(error) is not ValueError:
                raise
            raise ValueError(f"Cannot test {place}. {error}") from None
        for key, notice in {notice.cause: notice for notice in notices}.items():
            cause = self.causes.setdefault(key, _Cause(notice, place))
            cause.comparisons += 1
            cause.rows += 0 if notice.rows is None else int(notice.rows.sum())

    def warn(self) -> list[str]:
        """Give one warning for each cause, and return the text of each `ValidityWarning`."""
        said = {self._text(cause): cause.first.category for cause in self.causes.values()}
        for text, category in said.items():
            warn(text, category)
        return [text for text, category in said.items() if category is ValidityWarning]

    def _text(self, cause: _Cause) -> str:
        share = f"{cause.comparisons:,} of {counted(self.n_comparisons, 'comparison')}"
        if cause.first.rows is None:
            return f"For {cause.place}: {cause.first.text}" + f" This concerns {share}." * (
                cause.comparisons > 1
            )
        first = named("row", int(cause.first.rows.argmax()), self.labels)
        return (
            f"{counted(cause.rows, 'test')} in {share} with {cause.first.text}; the first is {first}, for "
            f"{cause.place}."
        )
