"""Where the start of a run stops showing in its output."""

import numpy as np

from runcontrol.stats.arrays import Floats, in_rows
from runcontrol.stats.variance import initial_sequence


def first_crossing(values: Floats, blocks: int, unchecked: float, errors: float) -> int:
    """How many values to cut: all before the first block that crosses the later mean.

    The series is split into `blocks`, and the later mean is that of its second half.
    Unlike MSER (White, 1997), this cannot be lured into dropping a busy spell.
    At most half is cut, and more than the share `unchecked` only if it differs from the rest
    by that many standard `errors`.
    """
    half, size = len(values) // 2, max(len(values) // blocks, 1)
    level = values[half:].sum() / (len(values) - half)
    gaps = in_rows(values[:half], size).sum(axis=1) - size * level
    crossed = gaps <= 0 if gaps[0] > 0 else gaps >= 0
    first = int(np.argmax(crossed))
    cut = size * first if crossed[first] else half
    if cut <= unchecked * len(values):
        return cut
    # The wait for a first rare event, or a long calm spell, is no warm-up.
    rest = values[cut:]
    gap = float(values[:cut].mean() - rest.mean())
    variance = initial_sequence(rest - rest.mean())
    return cut if gap**2 > errors**2 * variance * (1 / cut + 1 / len(rest)) else 0
