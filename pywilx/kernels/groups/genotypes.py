"""Statistics of a gene's expression against a SNP's genotypes, for lists of gene-SNP pairs."""

import math

import numpy as np

from pywilx.core.arrays import Codes, Floats, Ints, Ints32
from pywilx.kernels.groups.group_sums import PIVOT_SUMS, TILE, cell, pivot_sums, triple_count
from pywilx.kernels.jit import kernel

NO_CALL = 3


@kernel("i4[:, ::1]", "i4[:, ::1]", "i1[:, ::1]", "i8[::1]", "i8[::1]", "out i8[:, ::1]", "out f8[:, ::1]")
def triple_indices(
    orders: Ints32, scores: Ints32, calls: Codes, genes: Ints, snps: Ints, sizes: Ints, index: Floats
) -> None:
    """Each pair's number of samples with the calls 0, 1 and 2, and its rising and falling triple index.

    A gene's consecutive SNPs share the vector lanes, as the labellings of a permutation test do.
    """
    width, first = calls.shape[1], 0
    labels, sums = np.zeros(width * TILE, np.int64), np.empty((PIVOT_SUMS, TILE), np.int64)
    while first < len(genes):
        gene, n, count = genes[first], width, 0
        while n > 0 and scores[gene, n - 1] == 0:
            n -= 1
        order = orders[gene, :n]
        while count < TILE and first + count < len(genes) and genes[first + count] == gene:
            row, lane = calls[snps[first + count]], cell(width, 0, count)
            n0 = n1 = n2 = 0
            for sample in order:
                call = row[np.uint64(sample)]
                labels[np.uint64(lane + sample * TILE)] = call
                n0, n1, n2 = n0 + (call == 0), n1 + (call == 1), n2 + (call == 2)
            sizes[first + count, 0], sizes[first + count, 1], sizes[first + count, 2] = n0, n1, n2
            count += 1
        pivot_sums(order, scores[gene, :n], labels, width, 1, sums)
        for b in range(count):
            n0, n1, n2 = sizes[first + b, 0], sizes[first + b, 1], sizes[first + b, 2]
            index[first + b, 0] = triple_count(sums[0, b], n2, sums[2, b], sums[3, b]) / (12.0 * n0 * n1 * n2)
            index[first + b, 1] = triple_count(sums[1, b], n0, sums[2, b], sums[3, b]) / (12.0 * n0 * n1 * n2)
        first += count


@kernel("f8[:, ::1]", "f8[:, ::1]", "i8[::1]", "i8[::1]", "out f8[:, ::1]")
def regressions(expression: Floats, dosages: Floats, genes: Ints, snps: Ints, out: Floats) -> None:
    """Each pair's number of samples, slope, and sums of squares of the centred dosage and of the residuals.

    Three passes keep every digit: the residuals of a near-perfect fit are summed, not left over. Values are
    measured from the first, so that those of a constant are exactly zero.
    """
    xs, ys = np.empty(dosages.shape[1]), np.empty(dosages.shape[1])
    for pair in range(len(genes)):
        n = 0
        for sample in range(len(xs)):
            x, y = dosages[snps[pair], sample], expression[genes[pair], sample]
            xs[np.uint64(n)], ys[np.uint64(n)] = x, y
            n += not (math.isnan(x) or math.isnan(y))
        x0, y0 = (xs[0], ys[0]) if n else (0.0, 0.0)
        x_sum = y_sum = squares = products = residuals = 0.0
        for i in range(n):
            x_sum += xs[i] - x0
            y_sum += ys[i] - y0
        x_mean, y_mean = x_sum / n, y_sum / n
        for i in range(n):
            xs[i], ys[i] = xs[i] - x0 - x_mean, ys[i] - y0 - y_mean
            squares += xs[i] * xs[i]
            products += xs[i] * ys[i]
        slope = products / squares
        for i in range(n):
            residuals += (ys[i] - slope * xs[i]) ** 2
        out[pair, 0], out[pair, 1], out[pair, 2], out[pair, 3] = n, slope, squares, residuals
