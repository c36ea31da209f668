"""Intervals for a mean from one run or a few (Goldsman, Swain and Withers 1990)."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, Self

import numpy as np
from scipy import special

from runcontrol.core.report import Interval
from runcontrol.core.settings import checked_confidence
from runcontrol.stats.arrays import Floats
from runcontrol.stats.intervals import t_quantile, z_quantile
from runcontrol.tools.checks import finite_number, finite_numbers, positive_number
from runcontrol.tools.formatting import number, percent

_NORMAL = "A run's result is normal"


@dataclass(frozen=True, kw_only=True, repr=False)
class SingleInterval(Interval):
    """An interval for the mean of many runs, not for the next run.

    A "confidence" interval holds its level whatever the true mean. A "credible" one holds it
    on average over the prior, and so is as good as the prior.
    """

    mean: float
    low: float
    high: float
    half_width: float
    kind: Literal["confidence", "credible"]
    assumes: str

    def __repr__(self) -> str:
        mean, low, high = (number(v, self.half_width) for v in (self.mean, self.low, self.high))
        return (
            f"{mean}, with a {percent(self.confidence)} {self.kind} interval of {low} to {high}.\n"
            f"Assumes: {self.assumes}"
        )


@dataclass(frozen=True)
class Prior:
    """What is believed before the run.

    In the usual normal-gamma letters, λ₀ = (noise/spread)², α₀ = freedom/2 and β₀ = α₀·noise².

    Attributes
    ----------
    mean, spread
        The best guess of the true mean, and the standard deviation of that guess.
    noise
        The standard deviation of one run's result around the true mean.
    freedom
        The degrees of freedom behind `noise`: few, if it is a guess.
    """

    mean: float
    spread: float
    noise: float
    freedom: float = 3

    def __post_init__(self) -> None:
        finite_number(self.mean, "mean")
        for name in ("spread", "noise", "freedom"):
            positive_number(getattr(self, name), name)

    @classmethod
    def from_runs(cls, results: Iterable[float], *, weight: float = 1) -> Self:
        """A prior from past runs. For the mean, they count as `weight` runs of today.

        The default suits runs of situations that were only similar. For the very same
        situation, give their number.
        """
        past = finite_numbers(results, "The past results")
        if len(past) < 2 or past.min() == past.max():
            raise ValueError(f"A prior needs past results that differ, got {past[:3].tolist()}.")
        noise = float(past.std(ddof=1))
        spread = noise / math.sqrt(positive_number(weight, "weight"))
        return cls(float(past.mean()), spread, noise, len(past) - 1)

    @classmethod
    def from_guess(
        cls, guess: float, low: float, high: float, *, noise: float | None = None
    ) -> Self:
        """A prior from a guess of the mean, and a range that you are 95% sure holds it.

        Without `noise`, one run is taken to be about as uncertain as the guess.
        """
        guess, low, high = (finite_number(v, "A guess or its range") for v in (guess, low, high))
        if not low <= guess <= high or low == high:
            raise ValueError(f"The guess {guess:g} must lie in a range, got {low:g} to {high:g}.")
        spread = max(high - guess, guess - low) / z_quantile(0.95)
        return cls(guess, spread, spread if noise is None else noise)


def normal_bayes(
    results: float | Iterable[float], prior: Prior, *, confidence: float = 0.95
) -> SingleInterval:
    """A credible interval that takes `prior.noise` as the known standard deviation of a run.

    Examples
    --------
    >>> normal_bayes(44, Prior(mean=40, spread=3, noise=3)).mean
    42.0
    """
    values, level = _results(results), checked_confidence(confidence)
    mean, weight = _posterior(values, prior)
    half_width = z_quantile(level) * prior.noise / math.sqrt(weight)
    assumes = f"{_NORMAL} with standard deviation {prior.noise:.3g}, and the prior is right."
    return _interval(mean, half_width, level, len(values), "credible", assumes)


def normal_gamma(
    results: float | Iterable[float], prior: Prior, *, confidence: float = 0.95
) -> SingleInterval:
    """A credible interval that learns the variance too, and widens if a run is a surprise.

    Examples
    --------
    >>> prior = Prior.from_guess(40, 30, 50)
    >>> normal_gamma(70, prior).half_width > normal_gamma(41, prior).half_width
    True
    """
    values, level = _results(results), checked_confidence(confidence)
    mean, weight = _posterior(values, prior)
    count = len(values)
    surprise = count * (1 - count / weight) * (float(values.mean()) - prior.mean) ** 2
    squares = prior.freedom * prior.noise**2 + count * float(values.var()) + surprise
    freedom = prior.freedom + count
    half_width = t_quantile(level, freedom) * math.sqrt(squares / freedom / weight)
    assumes = f"{_NORMAL}, and the prior is right about both its mean and its variance."
    return _interval(mean, half_width, level, count, "credible", assumes)


def machol_rosenblatt(
    results: float | Iterable[float], guess: float, *, confidence: float = 0.95
) -> SingleInterval:
    """A confidence interval from one result (or the mean of a few) and a guess made before it.

    It is the result ± c·|result − guess|. A poor guess makes it wide, not wrong. The method is
    from Machol and Rosenblatt (1966).

    Examples
    --------
    >>> round(machol_rosenblatt(41.0, guess=40.0, confidence=0.9).half_width, 3)
    4.833
    """
    values, level = _results(results), checked_confidence(confidence)
    if level < 0.8:
        raise ValueError(f"This interval needs a confidence of 0.8 or more, got {level:g}.")
    mean = float(values.mean())
    miss = abs(mean - finite_number(guess, "guess"))
    if not miss:
        raise ValueError(
            f"The result equals the guess, {mean:g}, which would give an interval of no width. "
            "Results that can tie are not normal: use normal_gamma, or make more runs."
        )
    assumes = f"{_NORMAL}, and the guess was fixed before the run."
    half_width = _machol_rosenblatt_factor(level) * miss
    return _interval(mean, half_width, level, len(values), "confidence", assumes)


@lru_cache(maxsize=32)
def _machol_rosenblatt_factor(confidence: float) -> float:
    """The c for which result ± c·|result − guess| has this confidence, even at the worst guess."""
    from scipy import optimize

    def excess(c: float) -> float:
        return float(special.ndtr(c / (c - 1)) - special.ndtr(c / (c + 1))) - (1 - confidence)

    return float(optimize.brentq(excess, 1 + 1e-9, 1 + 1 / (1 - confidence)))


def _results(results: float | Iterable[float]) -> Floats:
    if not isinstance(results, Iterable) or getattr(results, "ndim", None) == 0:
        return np.array([finite_number(results, "The result")])
    values = finite_numbers(results, "The results")
    if not len(values):
        raise ValueError("An interval needs at least one result, got none.")
    return values


def _posterior(values: Floats, prior: Prior) -> tuple[float, float]:
    """The posterior mean, and the number of runs that it is worth."""
    if not isinstance(prior, Prior):
        raise TypeError(f"prior must be a Prior, such as Prior.from_guess(...), got {prior!r}.")
    weight = (prior.noise / prior.spread) ** 2 + len(values)
    return prior.mean + (float(values.mean()) - prior.mean) * len(values) / weight, weight


def _interval(
    mean: float,
    half_width: float,
    confidence: float,
    runs: int,
    kind: Literal["confidence", "credible"],
    assumes: str,
) -> SingleInterval:
    return SingleInterval(
        mean=mean,
        low=mean - half_width,
        high=mean + half_width,
        half_width=half_width,
        confidence=confidence,
        observations=runs,
        kind=kind,
        assumes=assumes,
    )
