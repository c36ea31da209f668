"""The two-machine line of Grassi and others, with the flow of items taken as a fluid.

It is from "A methodology for the design of simulation campaigns based on population variance
characterization".
"""

from collections.abc import Sequence

import numpy as np

from runcontrol.stats.arrays import Floats

__all__ = ["RATE", "production_rate"]

RATE = 302.48
_SPEED, _BUFFER = 400, 1500
_FAILURE, _REPAIR = (0.01667, 0.06667), (0.083333, 0.4)


def production_rate(
    rng: np.random.Generator, lengths: Sequence[float] | Floats, warmup: float = 0
) -> Floats:
    """Items a unit of time over each of `lengths`, all counted from the end of `warmup`.

    Both machines start up, with an empty buffer, and fail only while they work.
    """
    spans = np.asarray(lengths, dtype=np.float64)
    end = warmup + spans.max()
    up, level, times, made = [True, True], 0.0, [0.0], [0.0]
    while times[-1] < end:
        working = up[0] and (up[1] or level < _BUFFER), up[1] and (up[0] or level > 0)
        first, second = (_FAILURE[i] * working[i] if up[i] else _REPAIR[i] for i in (0, 1))
        step = rng.exponential(1 / (first + second))
        flow = _SPEED * (working[0] - working[1])
        limit = _BUFFER if flow > 0 else 0.0
        if flow and (limit - level) / flow < step:
            step, level = (limit - level) / flow, limit
        else:
            level += flow * step
            changed = int(rng.random() * (first + second) >= first)
            up[changed] = not up[changed]
        times.append(times[-1] + step)
        made.append(made[-1] + _SPEED * working[1] * step)
    rates: Floats = (
        np.interp(warmup + spans, times, made) - np.interp(warmup, times, made)
    ) / spans
    return rates
