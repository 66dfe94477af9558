"""What `plot.groups` takes from a result: the top features, the order of the groups, and the brackets."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.core.messages import arg, literal, position, suggestion
from pywilx.data.frames import is_categorical
from pywilx.data.groups import Groups
from pywilx.data.matrix import Matrix
from pywilx.data.spelling import label_texts
from pywilx.plot.boxes import Bracket
from pywilx.plot.comparisons import coded, comparisons_of
from pywilx.plot.results import Findings
from pywilx.stats.ordering import best_first

_UNKNOWN, _REPEATED = -1, -2
_CELLS = 2**20
_RANKED_BY = ("padj", "effect", "auc", "log2_ratio", "estimate", "median_difference")


class GroupResults:
    """A result whose features are rows of `matrix`."""

    def __init__(self, result: Any, matrix: Matrix) -> None:
        self.found = found = Findings(result, "result")
        self._matrix = matrix
        self.is_pairwise = "group1" in found.columns and "group2" in found.columns
        self.has_within = "within" in found.columns
        self.adjusted = "padj" in found.columns
        self._names = label_texts(
            np.arange(matrix.n_rows) + position(0) if matrix.row_labels is None else matrix.row_labels
        )
        self._features = None if found.labels is None else coded(found.labels)
        self._rows = self._matched()[found.rows]

    def _matched(self) -> Ints:
        """The data's row for each of the result's. Names may repeat if the two are in one order."""
        count, features = len(self._names), self._features
        in_order = np.arange(self.found.n_rows) % count
        if features is None:
            if self.found.n_rows != count:
                raise ValueError(
                    f"{arg('result')} has {self.found.n_rows:,} rows without names, but {arg('data')} "
                    f"has {count:,}."
                )
            return in_order
        code_of = {name: code for code, name in enumerate(features.levels)}
        codes = np.array([code_of.get(name, -1) for name in self._names])
        if self.found.n_rows % count == 0 and np.array_equal(codes[in_order], features.codes):
            return in_order
        rows = np.full(len(features.levels) + 1, _UNKNOWN)
        rows[codes] = np.arange(count)
        rows[:-1][np.bincount(codes[codes >= 0], minlength=len(features.levels)) > 1] = _REPEATED
        rows[-1] = _UNKNOWN
        return rows[features.codes]

    def top(self, count: int, groups: Groups) -> list[int]:
        """The rows of the data that have the strongest finding in any comparison."""
        columns = {name: values for name in _RANKED_BY if (values := self.found.optional(name)) is not None}
        columns["log_pvalue"] = -np.log(10) * self.found.heights()

        def best(last_resort: Any) -> Ints:
            order = best_first({"median_difference": last_resort, **columns})
            return order[np.sort(np.unique(self._rows[order], return_index=True)[1])[:count]]

        # In a small study, many features share both the smallest p and the largest rank effect.
        late = self._rows + 2.0
        if not np.array_equal(self._rows[firsts := best(late.max() - late)], self._rows[best(late)]):
            firsts = best(_spreads(self._matrix, groups)[np.maximum(self._rows, 0)])
        for place in firsts[self._rows[firsts] < 0].tolist():
            self._refuse(label_texts([self.found.label(place)])[0], self._rows[place])
        return self._rows[firsts].tolist()

    def _refuse(self, name: str, cause: int) -> None:
        if cause == _UNKNOWN:
            raise ValueError(
                f"{arg('result')} has the feature {literal(name)}, which {arg('data')} lacks. Give the "
                "data that were tested."
            )
        raise ValueError(
            f"Several rows of {arg('data')} are named {literal(name)}. To tell them apart, give "
            f"{arg('result')} whole and in its first order."
        )

    def arranged(self, groups: Groups) -> Groups:
        """`groups` as `pairwise` had them. A table that was saved as text tells only the order."""
        if not self.is_pairwise:
            return groups
        control, test = (coded(self.found.columns[name]) for name in ("group1", "group2"))
        codes = {name: groups.find(name, "result") for name in (*control.levels, *test.levels)}
        if is_categorical(self.found.columns["group1"]) and control.levels == test.levels:
            return groups.only(list(codes.values()))
        pairs = {
            (codes[one.control or ""], codes[one.test])
            for one in comparisons_of(self.found.columns, self.found.rows)
        }
        if all(first < second for first, second in pairs):
            return groups
        leads = Counter(first for first, _ in pairs)
        return groups.only(
            sorted(range(len(groups.levels)), key=lambda code: (-leads[code], code not in codes.values()))
        )

    def arranged_levels(self, levels: Groups) -> Groups:
        """The levels of ``within`` that the result has, in a categorical's order."""
        if not self.has_within:
            return levels
        column = self.found.columns["within"]
        own = coded(column).present().levels
        for name in own:
            if name not in levels.levels:
                raise ValueError(
                    f"{arg('result')} has the level {literal(name)}, which {arg('within')} lacks. "
                    f"{suggestion(name, levels.levels)}"
                )
        codes = [levels.levels.index(name) for name in own]
        return levels.only(codes if is_categorical(column) else sorted(codes))

    def brackets(self, rows: Sequence[int], groups: Groups) -> dict[tuple[int, str | None], list[Bracket]]:
        """For these rows of the data and each level of ``within``."""
        if not self.is_pairwise:
            return {}
        if self._features is not None:
            repeated = set(self._features.codes[self.found.rows[self._rows == _REPEATED]].tolist())
            for name in {self._features.levels[code] for code in repeated} & {
                self._names[row] for row in rows
            }:
                self._refuse(name, _REPEATED)
        padj, chosen = self.found.column("padj"), np.flatnonzero(np.isin(self._rows, rows))
        p = self.found.p if padj is None else padj
        found: dict[tuple[int, str | None], list[Bracket]] = {}
        for one, places in comparisons_of(self.found.columns, self.found.rows[chosen]).items():
            if one.control in groups.levels and one.test in groups.levels:
                left, right = sorted(groups.levels.index(name) for name in (one.control, one.test))
                for place in chosen[places][~np.isnan(p[chosen[places]])].tolist():
                    found.setdefault((int(self._rows[place]), one.level), []).append(
                        Bracket(left, right, p[place])
                    )
        return found


@np.errstate(all="ignore")
def _spreads(matrix: Matrix, groups: Groups) -> Floats:
    """How far apart each row's group means lie, in units of the largest such distance."""
    columns = np.flatnonzero(groups.codes >= 0)
    members = (groups.codes[columns, None] == np.arange(len(groups.levels))).astype(np.float64)
    spreads, step = np.empty(matrix.n_rows), max(_CELLS // len(columns), 1)
    for start in range(0, matrix.n_rows, step):
        values = matrix.dense(start, min(start + step, matrix.n_rows), columns)
        finite = np.isfinite(values)
        means = np.where(finite, values, 0) @ members / (finite @ members)
        spreads[start : start + step] = np.fmax.reduce(means, axis=1) - np.fmin.reduce(means, axis=1)
    return spreads / (np.fmax.reduce(spreads) or 1)
