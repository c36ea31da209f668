"""Quantiles, and the arms of a confidence interval."""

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


def willink_arms(quantile: float, skew: float) -> tuple[float, float]:
    """The lower and the upper arm, in standard errors, for a mean with skewness `skew`.

    The mean of n independent values has their skewness over √n. Right skew lengthens the
    upper arm (Willink, "A confidence interval and test for the mean of an asymmetric
    distribution").
    """
    beta = skew / 6
    if abs(beta) < 1e-9:
        return quantile, quantile

    def transform(z: float) -> float:
        return (math.cbrt(1 + 6 * beta * (z - beta)) - 1) / (2 * beta)

    return transform(quantile), -transform(-quantile)
