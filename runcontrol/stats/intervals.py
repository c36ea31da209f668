"""The quantiles and the skewness that intervals are made of."""

import math
from functools import lru_cache

from scipy import special

from runcontrol.stats.arrays import Floats


@lru_cache(maxsize=64)
def z_quantile(confidence: float) -> float:
    """The normal quantile of a two-sided interval."""
    return -float(special.ndtri((1 - confidence) / 2))


@lru_cache(maxsize=2048)
def t_quantile(confidence: float, freedom: float) -> float:
    """Student's quantile of a two-sided interval, with `freedom` degrees of freedom."""
    return -float(special.stdtrit(freedom, (1 - confidence) / 2))


def skewness(values: Floats) -> float:
    """The third standardised moment; 0 for values that do not vary."""
    deviations = values - values.mean()
    spread = math.sqrt(float(deviations @ deviations) / len(values))
    if not spread:
        return 0.0
    deviations /= spread
    return float((deviations * deviations) @ deviations) / len(values)


def student_half_width(values: Floats, confidence: float) -> float:
    """The half-width of the usual interval for the mean of independent values."""
    count = len(values)
    return t_quantile(confidence, count - 1) * float(values.std(ddof=1)) / math.sqrt(count)
