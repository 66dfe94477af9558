"""The ratio of the exact signed-rank tail to the Gaussian's, with its logarithm piecewise linear."""

import math
import os
import zipfile
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints
from pywilx.execute.threads import checkpoint
from pywilx.kernels.tails.knots import fit_knots, next_log_cdf
from pywilx.nulls.normal import normal
from pywilx.nulls.ranks import TABLE, Ranks, Tails

FORMAT_VERSION = 1
_UNITS = 8
"""A knot's height is a whole number of units, and the tolerance is this many of them."""
_SLACK = _UNITS - 0.05
"""Room for the rounding in the exact tails."""


def _unit(tolerance: float) -> float:
    return math.log1p(tolerance) / _UNITS


@dataclass(frozen=True, eq=False)
class Ratios:
    """The knots for n pairs are ``statistic[starts[n - 1] : starts[n]]``, from 0 up to the mean."""

    tolerance: float
    starts: Ints
    statistic: Ints
    level: Ints

    @classmethod
    def build(cls, max_n: int, tolerance: float) -> "Ratios":
        """Fit every n up to `max_n`, looking at every point. The cost grows as ``max_n ** 3``."""
        ranks = Ranks.untied(True, np.arange(1, max_n + 1), np.zeros(max_n, np.int64))
        log_cdf, knots = np.zeros(1), []
        for n, mean, sd in zip(ranks.size, ranks.max_statistic / 2, np.sqrt(ranks.variance), strict=True):
            checkpoint((n / max_n) ** 3)
            previous, log_cdf = log_cdf, np.empty(int(mean) + 1)
            next_log_cdf(previous, n, log_cdf)
            found = np.empty((2, len(log_cdf)), np.int64)
            count = fit_knots(log_cdf, mean, sd, _unit(tolerance), _SLACK, *found)
            knots.append(found[:, count - 1 :: -1].copy())
        starts = np.cumsum([0, *(part.shape[1] for part in knots)])
        return cls(tolerance, starts, *np.concatenate(knots, axis=1))

    @property
    def max_n(self) -> int:
        return len(self.starts) - 1

    def log_ratio(self, knots: slice = slice(None)) -> Floats:
        """``log(exact / Gaussian)`` at some of the knots."""
        return self.level[knots].astype(np.float64) * _unit(self.tolerance)

    def tails(self, ranks: Ranks, distance: Ints, upper: Flags) -> Tails:
        """A null for untied signed-rank rows of up to `max_n` pairs."""
        log_p = np.empty(len(distance))
        for n, _, rows in ranks.by_size(np.ones(len(distance), np.bool_)):
            log_p[rows] = self.log_cdf(n, distance[rows] >> 1)
        return Tails(np.exp(log_p), log_p, np.full(len(distance), TABLE, np.int8))

    def log_cdf(self, n: int, v: Ints) -> Floats:
        """``log P(V <= v)`` for v in the statistic's range. Past the mean it is 1 less the other tail."""
        one_row, top = Ranks.untied(True, np.array([n]), np.zeros(1, np.int64)), n * (n + 1) // 2
        past = v > top // 2
        v = np.where(past, top - 1 - v, v)
        knots = slice(self.starts[n - 1], self.starts[n])
        log_p = normal(one_row, 2 * v, past).log_p
        log_p += np.interp(v, self.statistic[knots], self.log_ratio(knots))
        log_p[v < 0] = -np.inf
        log_p[past] = np.log1p(-np.exp(log_p[past])) + 0.0
        return log_p

    def write(self, file: Any) -> None:
        """Write to a binary file. Second differences of knots on a smooth curve are small, and pack well."""
        steps = {
            name: np.diff(values, 2, prepend=[0, 0])
            for name, values in (("statistic", self.statistic), ("level", self.level))
        }
        narrow: dict[str, Any] = {
            name: values.astype(np.int32) if np.abs(values).max() < 2**31 else values
            for name, values in steps.items()
        }
        np.savez_compressed(
            file, version=FORMAT_VERSION, tolerance=self.tolerance, starts=self.starts, **narrow
        )

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Ratios":
        """Read what `write` wrote."""
        name = os.fspath(path)
        try:
            with open(name, "rb") as stream, np.lib.npyio.NpzFile(stream) as file:
                version = int(file["version"])
                if version == FORMAT_VERSION:
                    knots = (file[key].cumsum(dtype=np.int64).cumsum() for key in ("statistic", "level"))
                    return cls(float(file["tolerance"]), file["starts"], *knots)._checked()
        except (ValueError, TypeError, LookupError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise ValueError(f"{name} is not a compressed table of pywilx, or it is damaged.") from error
        raise ValueError(f"{name} is a table of format {version}, but this pywilx reads {FORMAT_VERSION}.")

    def _checked(self) -> "Ratios":
        n = np.arange(1, self.max_n + 1)
        first, last = self.statistic[self.starts[:-1]], self.statistic[self.starts[1:] - 1]
        if len(self.level) != self.starts[-1] or first.any() or (last != n * (n + 1) // 4).any():
            raise ValueError("The knots do not span the statistic's range.")
        return self
