"""How often permuted statistics are as extreme as the observed ones."""

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.kernels.jit import kernel


@kernel("f8[:, :, ::1]", "f8[:, ::1]", "i8", "out f8[::1]", "out f8[:, ::1]")
def count_extreme(values: Floats, standard: Floats, side: int, peak: Floats, out: Floats) -> None:
    """Four counts for each row, over the first ``len(peak)`` labellings in `values`.

    ``standard[row]`` holds the centres, the scales and the observed z-scores, each upward and then downward.
    The counts are of the labellings as extreme upward, downward, on the `side` tested (0 for either), and in
    `peak`, which is each labelling's running maximum over the rows so far.
    """
    up_offset, down_offset = -np.inf if side < 0 else 0.0, -np.inf if side > 0 else 0.0
    for row in range(len(values)):
        up, down, own = values[row, 0], values[row, -1], standard[row]
        up_centre, down_centre, up_scale, down_scale = own[0], own[1], own[2], own[3]
        up_edge, down_edge = own[4], own[5]
        edge = max(up_edge + up_offset, down_edge + down_offset)
        above = below = beyond = peaks = 0
        for b in range(len(peak)):
            high, low = (up[b] - up_centre) * up_scale, (down[b] - down_centre) * down_scale
            extreme = max(high + up_offset, low + down_offset)
            highest = max(peak[b], extreme)
            peak[b] = highest
            above += high >= up_edge
            below += low >= down_edge
            beyond += extreme >= edge
            peaks += highest >= edge
        out[row, 0], out[row, 1], out[row, 2], out[row, 3] = above, below, beyond, peaks
