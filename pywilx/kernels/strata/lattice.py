"""How far a smooth curve is from the true tail because T lies nearly on a lattice, as ties make it.

A lattice of step h shows as peaks of the characteristic function at the multiples of ``2 pi / h``. Peaks of
heights A at the frequencies f shift a tail by ``sqrt(2 sum(A**2 / f**2))`` in root mean square, and a
perfect lattice at most by ``sqrt(3)`` times that, which is h / 2.
"""

import math
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.kernels.jit import lean
from pywilx.kernels.simd import LANES, PLACES, lane, load, splat, store
from pywilx.kernels.simd_math import complex_product, turn

MARGIN = 2.0
"""An estimate of an error must fit this many times into the tolerance, and a bound only once."""
_MOST_POINTS = 2**14
_FEW_DRAWS = 0.05
"""The search leaves out pieces with this variance between them. That only makes the peaks higher."""


@lean
def _spacing(blocks: Any, pieces: Any, least: float) -> float:
    """A step in turns so short that a parabola through three points gives a peak's height to about 5%."""
    fourths = farthest = 1e-300
    for block in blocks:
        for i in range(block["first_piece"], block["stop_piece"]):
            piece = pieces[i]
            if piece["variance"] > least:
                distance = abs(piece["score"] - block["centre"]) + piece["size"] * piece["step"] / 3
                fourths, farthest = fourths + piece["variance"] * distance**4, max(farthest, distance)
    return min(1 / math.sqrt(math.sqrt(fourths)), 0.8 / farthest) / (2 * math.pi)


@lean
def lattice_shift(blocks: Any, pieces: Any, work: Floats, allowed: float) -> float:
    """The shift in T, given the variance of each piece's draws, or infinity if it is more than `allowed`.

    With V for a block's variance and ``psi`` for the characteristic function of one of its draws, that of T
    is about the product of ``abs(psi) ** V``. A single block's whole ranks are left to `pool.continuity`.
    """
    single, least = len(blocks) == 1, _FEW_DRAWS / blocks[len(blocks) - 1]["stop_piece"]
    spacing, squares, before, here = _spacing(blocks, pieces, least), 0.0, 1.0, 1.0
    highest = 0.75 / abs(blocks[0]["weight"]) if single else math.inf
    fits = 3 * LANES * blocks[len(blocks) - 1]["stop_piece"] < len(work)
    for start in range(0, _MOST_POINTS if fits else 0, LANES):
        turns, last = (load(PLACES, 0) + (start + 1.0)) * spacing, (start + LANES) * spacing
        heights, draws, envelope, rank_step = splat(np.float64(0)), 1e-300, 0.0, 0.0
        for block in blocks:
            real = imaginary = splat(np.float64(0))
            own, most = 1e-300, 0.0
            for i in range(block["first_piece"], block["stop_piece"]):
                v, size, step = pieces[i]["variance"], pieces[i]["size"], pieces[i]["step"]
                if v > least:
                    at, fading = 3 * LANES * i, 1.0
                    if not start:  # Each later wave is the one before, turned as far as its last point.
                        a, b = turn(turns * pieces[i]["score"])
                        work[at + 2 * LANES] = lane(a, LANES - 1)
                        work[at + 2 * LANES + 1] = lane(b, LANES - 1)
                        a, b = a * v, b * v
                    else:
                        c, d = splat(work[at + 2 * LANES]), splat(work[at + 2 * LANES + 1])
                        a, b = complex_product(load(work, at), load(work, at + LANES), c, d)
                    store(work, at, a)
                    store(work, at + LANES, b)
                    if step:  # Dirichlet's kernel.
                        height = turn(turns * (size * step / 2))[1] / (turn(turns * (step / 2))[1] * size)
                        a, b = a * height, b * height
                        if single or 1.2 * step < allowed:
                            fading, rank_step = min(1 / (2 * last * size * step), 1.0), max(rank_step, step)
                    real, imaginary, own, most = real + a, imaginary + b, own + v, most + v * fading
            heights += (real * real + imaginary * imaginary) * (1 / own)
            draws, envelope = draws + own, envelope + most * most / own
        heights *= 1 / draws
        for k in range(LANES):
            after = lane(heights, k)
            if (before < here) & (here >= after) & (draws * (0.9 - here) < 14):
                top = min(here + (after - before) ** 2 / (8 * (2 * here - before - after)), 1.0)
                if (start + k) * spacing < highest:
                    squares += 6 * top**draws / (2 * math.pi * spacing * (start + k)) ** 2
            before, here = here, after
        # A lattice that is too fine to show so far has at most half its step as a shift.
        found, finer = MARGIN * math.sqrt(squares), 1 / (2 * (last - spacing))
        if rank_step:  # Beyond this point the runs' waves have faded.
            finer = min(finer, finer * (envelope / draws) ** (draws / 2) + (0.0 if single else rank_step / 2))
        finer *= last - spacing < highest
        if not found < allowed:
            break
        if finer < min(allowed - found, allowed / 2):
            return found + finer
    return math.inf
