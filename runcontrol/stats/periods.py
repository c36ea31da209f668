"""Finding a pattern that repeats, such as a shift or a day."""

import math

import numpy as np

from runcontrol.stats.arrays import Floats
from runcontrol.stats.variance import lag_products

_FEWEST_REPEATS = 8
# A pattern keeps time if its swings at long lags are this share of those at short ones.
_LASTING_SWING = 0.5
# The rounding errors of a constant repeat too.
_ROUNDING = 1e-10


def swing(values: Floats) -> int | None:
    """As `period`, also where slow wandering hides the pattern: steps show it more clearly."""
    return period(np.diff(values))


def period(values: Floats) -> int | None:
    """The length of a clear repeating pattern in `values`, if there is one.

    The autocorrelation must go below zero, come back to a peak far above its own noise, and
    show again at twice that lag.
    """
    longest = len(values) // _FEWEST_REPEATS
    if longest < 4:
        return None
    deviations = values - values.mean()
    scale = np.abs(deviations).max()
    if scale <= _ROUNDING * np.abs(values).max():
        return None
    products = lag_products(deviations / scale)
    correlations = products[: 2 * longest] / products[0]
    dip = int(np.argmax(correlations[:longest] < 0))
    if not dip:
        return None
    beyond = correlations[dip:longest]
    # The standard error of an autocorrelation, by the formula of Bartlett (1946).
    noise = math.sqrt((2 * float(correlations[:dip] @ correlations[:dip]) - 1) / len(values))
    peak = float(beyond.max())
    if peak < max(6 * noise, 0.1):
        return None
    # Multiples of the period peak about as high, so climb the first hill of that height.
    lag = dip + int(np.argmax(beyond >= 0.7 * peak))
    lag += int(np.argmax(correlations[lag : lag + lag // 3 + 1]))
    return lag if 2 * lag < len(correlations) and correlations[2 * lag] > peak / 3 else None


def keeps_time(values: Floats, length: int) -> bool:
    """Whether a pattern of about that `length` stays in phase, as one that a clock drives does.

    Work that takes about the same time each time repeats too, but its small differences add up.
    So the swings of its autocorrelation fade at long lags.
    """
    deviations, count = values - values.mean(), len(values)
    products = lag_products(deviations / np.abs(deviations).max())
    covariances = products / np.arange(count, 0, -1)
    near = covariances[length : 3 * length]
    far = covariances[count // 4 : count // 2 + length]
    return bool(far.std() > _LASTING_SWING * near.std())
