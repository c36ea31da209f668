"""Where the start of a run stops showing in its output."""

import numpy as np

from runcontrol.stats.arrays import Floats, in_rows

BLOCKS = 100


def first_crossing(values: Floats) -> int:
    """How many values to cut: all before the first block that crosses the later mean.

    The blocks are hundredths of the series, and the later mean is that of its second half.
    Unlike a cut that minimises variance, this cannot be lured into dropping a busy spell.
    """
    size = max(len(values) // BLOCKS, 1)
    later = values[len(values) // 2 :]
    gaps = in_rows(values, size).sum(axis=1) - size * (later.sum() / len(later))
    crossed = gaps <= 0 if gaps[0] > 0 else gaps >= 0
    first = int(np.argmax(crossed))
    return size * first if crossed[first] else len(values) // 2
