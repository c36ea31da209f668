"""The one way from a confidence interval to a status, for one run, a pool and a study."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

from runcontrol.core.report import Check, Failure, Status
from runcontrol.core.rows import RowKey
from runcontrol.core.settings import Goal
from runcontrol.core.shortages import Recurrence

# The distances from an estimate down and up to the ends of its interval.
Arms = tuple[float, float]
# The values at which a share, from 0 to 1 or in percent, can go no further.
SHARE_ENDS = (0, 1, 100)


class Regression(Protocol):
    """What a fit of some output to the model's inputs says of their worth."""

    def best_gain(self) -> float: ...

    def telling_inputs(self) -> set[int]: ...


@dataclass(frozen=True, slots=True)
class ConfidenceInterval:
    """What an estimator makes of the data, before that is held against a target.

    Attributes
    ----------
    value, arms
        The estimate and its interval, as far as the data give them.
    trusted, failures
        Whether the data are enough to vouch for the interval, and the tests that they fail.
    needed
        Roughly how many values of the series, or runs, the guards and the target take in all.
    spread, spread_known
        The standard deviation of single values, and whether it is known well enough to say that
        the estimate is small beside it.
    state
        A status that the output has whatever its interval, such as constant or not settling.
    cut, batch_size
        The warm-up that was found, and the longest batches behind the variance, in values.
    bounds
        The natural limits of the estimate, within which the interval is shown.
    doubt
        A warning that goes with the result.
    plain_mean, gain
        For an estimate that control variates correct: the plain one, and how many times as much
        data that would need.
    fit
        The regression of a long run's output on its controls, once that shows what they are worth.
    pile_up
        The rare thing for whose pile-ups much of the interval is room.
    """

    value: float | None = None
    arms: Arms | None = None
    trusted: bool = False
    failures: tuple[Failure, ...] = ()
    needed: float | None = None
    spread: float = 0.0
    spread_known: bool = False
    state: Status | None = None
    cut: int = 0
    batch_size: int | None = None
    bounds: tuple[float, float] = (-math.inf, math.inf)
    doubt: str | None = None
    plain_mean: float | None = None
    gain: float = 1.0
    fit: Regression | None = None
    pile_up: Recurrence | None = None

    @property
    def half_width(self) -> float | None:
        return max(self.arms) if self.arms else None

    def failure(self, test: str) -> Failure | None:
        return next((failure for failure in self.failures if failure.test == test), None)

    def distrusted(self, failure: Failure, needed: float | None) -> "ConfidenceInterval":
        """The same interval, after it has failed one more test."""
        failures = (*self.failures, failure)
        return replace(
            self, trusted=False, spread_known=False, state=None, failures=failures, needed=needed
        )


def verdict(interval: ConfidenceInterval, goal: Goal) -> Status:
    """Where an interval stands against its goal."""
    if goal.targets and interval.state in (None, Status.CONSTANT):
        if not interval.trusted:
            return Status.TOO_FEW
        return _on_targets(interval, goal) or Status.TOO_WIDE
    if interval.state is not None:
        return interval.state
    if is_near_zero(interval, goal):
        return Status.NEAR_ZERO
    if not interval.trusted:
        return Status.TOO_FEW
    return Status.TOO_WIDE if is_too_wide(interval, goal) else Status.CONVERGED


def _on_targets(interval: ConfidenceInterval, goal: Goal) -> Status | None:
    """To miss one end of a range settles it. Otherwise both ends need a verdict."""
    if interval.value is None or interval.arms is None:
        return None
    low, high = interval.value - interval.arms[0], interval.value + interval.arms[1]
    found = {target.verdict(low, high) for target in goal.targets}
    return next(s for s in (Status.MISSES, None, Status.TOO_CLOSE, Status.MEETS) if s in found)


def is_too_wide(interval: ConfidenceInterval, goal: Goal) -> bool:
    """An interval of no width, as a percentile among ties may have, meets any target."""
    if interval.value is None or not interval.half_width:
        return False
    if goal.targets:
        return _on_targets(interval, goal) is None
    return interval.half_width >= goal.allowed(interval.value)


def is_near_zero(interval: ConfidenceInterval, goal: Goal) -> bool:
    """Whether the target is a share of an estimate that may well be zero, and so out of reach.

    That is an estimate within two half-widths of zero, and under a fifth of a standard deviation.
    """
    if interval.value is None or not interval.spread_known or interval.half_width == 0:
        return False
    if not goal.allowed(interval.value):
        return True
    if goal.tolerance is not None or not is_too_wide(interval, goal):
        return False
    return abs(interval.value) <= min(2 * (interval.half_width or 0.0), 0.2 * interval.spread)


def is_constant(mean: float, spread: float, goal: Goal) -> bool:
    """Whether output varies by no more than the rounding of a simulation clock."""
    return spread <= min(1e-10 * abs(mean), 1e-6 * goal.allowed(mean))


def growth_to_target(half_width: float, allowed: float) -> float:
    """By what factor the data must grow for `half_width` to shrink to `allowed`."""
    return (half_width / allowed) ** 2 if half_width < 1e9 * allowed else 1e18


class Finding(NamedTuple):
    """One row's interval and its goal."""

    key: RowKey
    interval: ConfidenceInterval
    goal: Goal

    @property
    def status(self) -> Status:
        return verdict(self.interval, self.goal)

    def check(self, observations: int) -> Check:
        """This finding as an entry of a report's trace."""
        interval, failures = self.interval, self.interval.failures
        target = None if interval.value is None else self.goal.allowed(interval.value)
        width_counts = interval.state in (None, Status.CORRELATED)
        if width_counts and (is_too_wide(interval, self.goal) or self.status is Status.NEAR_ZERO):
            failures += (Failure("width", interval.half_width or 0.0, target or 0.0),)
        return Check(
            product=self.key.name,
            observations=observations,
            batch_size=interval.batch_size,
            mean=interval.value,
            half_width=interval.half_width,
            target=target,
            failures=failures,
        )
