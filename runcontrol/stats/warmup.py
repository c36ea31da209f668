"""Where the start of a run stops showing in its output."""

import numpy as np

from runcontrol.stats.arrays import Floats, in_rows
from runcontrol.stats.variance import initial_sequence

BLOCKS = 100
_DOUBTFUL_SHARE = 0.1
_STANDARD_ERRORS = 3


def first_crossing(values: Floats, *, only_if_clear: bool = False) -> int:
    """How many values to cut: all before the first block that crosses the later mean.

    The blocks are hundredths of the series, and the later mean is that of its second half.
    Unlike a cut that minimises variance, this cannot be lured into dropping a busy spell.
    At most half is cut, and more than a tenth only if it clearly differs from the rest.
    `only_if_clear` asks that of every cut.
    """
    half, size = len(values) // 2, max(len(values) // BLOCKS, 1)
    level = values[half:].sum() / (len(values) - half)
    gaps = in_rows(values[:half], size).sum(axis=1) - size * level
    crossed = gaps <= 0 if gaps[0] > 0 else gaps >= 0
    first = int(np.argmax(crossed))
    cut = size * first if crossed[first] else half
    if cut <= (0 if only_if_clear else _DOUBTFUL_SHARE * len(values)):
        return cut
    # The wait for a first rare event, or a long calm spell, is no warm-up.
    rest = values[cut:]
    gap = float(values[:cut].mean() - rest.mean())
    variance = initial_sequence(rest - rest.mean())
    return cut if gap**2 > _STANDARD_ERRORS**2 * variance * (1 / cut + 1 / len(rest)) else 0
