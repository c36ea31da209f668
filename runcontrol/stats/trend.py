"""How far the start of a series lies from the rest."""

import numpy as np

from runcontrol.stats.arrays import Floats

NOISE_DEGREES = 4


def trend_of(values: Floats) -> float:
    """A weighted sum that is 0 on average for a steady series, and positive for one that rises.

    The weights are those of Schruben, Singh and Tierney (1983), under which the first values count
    most. They are scaled so that it gives the bias of the series' mean or more: twice the bias
    from a start that fades at once, and for a steady rise, the gap to the mean of the second half.
    """
    left = 1 - (np.arange(len(values)) + 0.5) / len(values)
    return float((values.mean() - values) @ (3 * left**2)) / len(values)


def trend_noise(values: Floats) -> float:
    """The variance that `trend_of` would have if all the series were like its second half.

    It comes from batch means, with `NOISE_DEGREES` of freedom. It is NaN for too short a series.
    """
    batches = NOISE_DEGREES + 1
    size = len(values) // (2 * batches)
    if not size:
        return float("nan")
    means = values[-size * batches :].reshape(batches, size).mean(axis=1)
    # The weights of a trend, 1 - 3 left², have a mean square of 0.8.
    return 0.8 * float(means.var(ddof=1)) * size / len(values)
