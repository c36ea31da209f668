"""Where the start of a run stops showing in its output."""

import numpy as np

from runcontrol.stats.arrays import Floats, in_rows
from runcontrol.stats.variance import initial_sequence

_ROUNDING = 1e-12


def first_crossing(values: Floats, blocks: int) -> int:
    """How many values come before the first block that crosses the later mean: half at most.

    The series is split into `blocks`, and the later mean is that of its second half.
    Unlike MSER (White, 1997), this cannot be lured into dropping a busy spell.
    """
    half, size = len(values) // 2, max(len(values) // blocks, 1)
    level = values[half:].sum() / (len(values) - half)
    gaps = in_rows(values[:half], size).sum(axis=1) - size * level
    crossed = gaps <= 0 if gaps[0] > 0 else gaps >= 0
    first = int(np.argmax(crossed))
    return size * first if crossed[first] else half


def fading_start(values: Floats) -> int:
    """How many of the first values, half at most, differ most clearly from the rest.

    That is the likeliest change point of the mean (Hinkley, 1970). It finds a start that is lost in
    the noise of single blocks. It is 0 unless they are further off in their first half than in
    their second, since a busy spell that comes later is no start.
    """
    count = len(values)
    sums = np.cumsum(values[: count // 2] - values.mean())
    sizes = np.arange(1, len(sums) + 1)
    last = int(np.argmax(sums**2 / (sizes * (count - sizes))))
    early, whole = sums[last // 2] / sizes[last // 2], sums[last] / sizes[last]
    return last + 1 if early * whole >= whole**2 else 0


def starts_apart(values: Floats, cut: int, errors: float) -> bool:
    """Whether the first `cut` values differ from the rest by so many standard `errors`."""
    if not cut:
        return False
    rest = values[cut:]
    gap = float(values[:cut].mean() - rest.mean())
    if abs(gap) <= _ROUNDING * abs(rest.mean()):
        return False
    variance = initial_sequence(rest - rest.mean())
    return gap**2 > errors**2 * variance * (1 / cut + 1 / len(rest))
