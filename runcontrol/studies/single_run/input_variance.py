"""Inputs with less variance, which steady the result of one run at the price of some bias.

The three methods are from Goldsman, Swain and Withers (1990).

Models call these functions, so a journal's fingerprint of a model includes their bytecode. A change
to their code keeps existing journals from resuming.
"""

import math
from typing import Any

import numpy as np

from runcontrol.stats.arrays import Floats
from runcontrol.tools.checks import finite_number, non_negative, positive_number, whole_number


def truncated(distribution: Any, tail: float = 0.05) -> Any:
    """A frozen continuous `scipy.stats` distribution without its upper `tail`, with the same mean.

    What is left is stretched away from its lower end, or shifted up if it has none. The result
    is a frozen distribution too.

    Examples
    --------
    >>> from scipy import stats
    >>> calm = truncated(stats.expon(scale=10), 0.05)
    >>> round(float(calm.mean()), 6), round(float(calm.std()), 1)
    (10.0, 8.4)
    """
    from scipy import integrate, stats

    if not isinstance(getattr(distribution, "dist", None), stats.rv_continuous):
        raise TypeError(_NOT_FROZEN.format(distribution))
    if not 0 < finite_number(tail, "tail") < 1:
        raise ValueError(f"tail must be between 0 and 1, such as 0.05; got {tail!r}.")
    mean, kept = float(distribution.mean()), 1 - tail
    if not math.isfinite(mean):
        raise ValueError("The distribution has no finite mean to keep.")
    low, high = float(distribution.support()[0]), float(distribution.ppf(kept))
    reduced = float(integrate.quad(distribution.ppf, 0, kept, limit=200)[0]) / kept

    class Truncated(stats.rv_continuous):
        def _ppf(self, q: Any, *_: Any) -> Any:
            return distribution.ppf(q * kept)

        def _cdf(self, x: Any, *_: Any) -> Any:
            return distribution.cdf(x) / kept

        def _pdf(self, x: Any, *_: Any) -> Any:
            return distribution.pdf(x) / kept

    scale = (mean - low) / (reduced - low) if math.isfinite(low) else 1.0
    return Truncated(a=low, b=high, name="truncated", shapes="")(
        loc=mean - scale * reduced, scale=scale
    )


_NOT_FROZEN = (
    "distribution must be frozen and continuous, like scipy.stats.expon(scale=2); got {!r}."
)


def conditional_sample(
    distribution: Any, size: int, rng: np.random.Generator | int, *, mean: float | None = None
) -> Floats:
    """`size` draws, given that their average is exactly `mean`: the distribution's, if omitted.

    The frozen `scipy.stats` distribution must be normal, exponential, gamma or Erlang. For
    these, shifting or scaling a plain sample gives the exact conditional law.

    Examples
    --------
    >>> from scipy import stats
    >>> round(float(conditional_sample(stats.gamma(2, scale=3), 5, rng=1).mean()), 9)
    6.0
    """
    family = getattr(getattr(distribution, "dist", None), "name", None)
    if family is None:
        raise TypeError(_NOT_FROZEN.format(distribution))
    if family not in ("norm", "expon", "gamma", "erlang"):
        raise ValueError(f"distribution must be norm, expon, gamma or erlang, got {family}.")
    target = finite_number(distribution.mean() if mean is None else mean, "mean")
    if target <= (low := float(distribution.support()[0])):
        raise ValueError(f"mean must be above the distribution's lower end {low:g}, got {mean!r}.")
    draws: Floats = distribution.rvs(
        whole_number(size, "size"), random_state=np.random.default_rng(rng)
    )
    if not size:
        return draws
    if family == "norm":
        return draws - float(draws.mean()) + target
    if not (excess := float((draws - low).mean())):  # Every draw has rounded to the lower end.
        return np.full(size, target)
    return low + (draws - low) / excess * (target - low)


def matched_service_mean(
    mean_service: float, mean_gap: float, *, sd: float | None = None, erlang: int | None = None
) -> float:
    """The mean of a less variable service time that keeps the long-run wait of an M/M/1 queue.

    Give that time's standard deviation `sd` (0 for a constant), or its number of Erlang
    phases. Only the wait is kept: the server is busier, and the queue slower to build.

    Examples
    --------
    >>> round(matched_service_mean(0.8, 1, erlang=4), 4)
    0.8567
    """
    service, gap = (
        positive_number(mean_service, "mean_service"),
        positive_number(mean_gap, "mean_gap"),
    )
    if service >= gap:
        raise ValueError(
            f"mean_service={service:g} is not under mean_gap={gap:g}, so the queue grows for "
            "ever and has no long-run wait to keep."
        )
    if (sd is None) == (erlang is None):
        raise ValueError("Give exactly one of sd and erlang.")
    # The Pollaczek–Khinchine formula: wait = (shape·s² + sd²) / (2·(gap − s)), solved for s.
    wait = service**2 / (gap - service)
    shape = 1 if erlang is None else 1 + 1 / whole_number(erlang, "erlang", 1)
    room = 2 * wait * gap - non_negative(sd or 0, "sd") ** 2
    if room <= 0:
        raise ValueError(
            f"No service time with sd={sd:g} has a wait as short as {wait:g}. "
            f"sd must be under {math.sqrt(2 * wait * gap):g}."
        )
    return room / (wait + math.sqrt(wait**2 + shape * room))
