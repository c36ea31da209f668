"""What a stopping rule is, and what it tells about one product."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from runcontrol.core.report import Check, Estimate, Failure, Status
from runcontrol.core.settings import Goal
from runcontrol.inputs.control_variates import Controls
from runcontrol.longrun.decide.pile_ups import Recurrence
from runcontrol.stats.arrays import Floats

NEVER = 10**15
SHARE_ENDS = (0, 1, 100)


class Series(Protocol):
    """What a rule keeps of one product. How the values were cut into chunks must not show."""

    due: int
    """The count at which the rule wants to look at this series again."""

    @property
    def count(self) -> int: ...

    def extend(self, values: Floats) -> None: ...

    def outline(self) -> tuple[Floats, int]:
        """Means of equal stretches of the series, and the length of a stretch."""

    def period(self) -> int | None:
        """The length of a pattern that repeats in the series, if one is clear."""


class Subject(NamedTuple):
    """One product as a rule sees it.

    Each value of the series stands for `density` observations: more than one for a cycle.
    `tail` is the unfinished last value of a level or a rate, as (share done, mean so far).
    `controls` gives what the model's inputs add, if it has any, and `rarest` what may pile up.
    `rows` gives the findings that matter, where those are not just that on its mean.
    `hidden` is an error of the mean that the series cannot show, as an arm. `unfinished` is the
    parts that are still being timed, for each that is through.
    """

    name: str
    series: Series
    goal: Goal
    floor: int
    observations: int
    density: float
    tail: tuple[float, float]
    controls: Callable[[], Controls] | None = None
    rarest: Callable[[], Recurrence | None] | None = None
    rows: "Callable[[], Iterable[tuple[str, Goal, Finding]]] | None" = None
    hidden: float = 0.0
    unfinished: float = 0.0


@dataclass(frozen=True, slots=True)
class Finding:
    """A rule's view of one series. The counts are in values of that series.

    `spread` is the standard deviation of single values, `arms` the distances from the mean
    to the ends of the interval, and `doubt` a warning that goes with a result. The interval is
    shown within `bounds`. A corrected mean comes with the `plain_mean`, which would need a run
    `gain` times as long. Much of the interval may be room for a `pile_up` of something rare.
    """

    status: Status
    mean: float | None = None
    spread: float = 0.0
    arms: tuple[float, float] | None = None
    trusted: bool = False
    cut: int = 0
    batch_size: int | None = None
    needed: float | None = None
    failures: tuple[Failure, ...] = ()
    doubt: str | None = None
    bounds: tuple[float, float] = (-math.inf, math.inf)
    plain_mean: float | None = None
    gain: float = 1.0
    pile_up: Recurrence | None = None

    @property
    def half_width(self) -> float | None:
        return max(self.arms) if self.arms else None

    @property
    def short_of_data(self) -> bool:
        """Whether more data of the same kind is what it takes."""
        return self.status in (Status.TOO_FEW, Status.CORRELATED, Status.TOO_WIDE)

    def estimate(self, goal: Goal, **fields: Any) -> Estimate:
        """This finding as part of a report, with the `fields` that a rule cannot know."""
        mean, low, high = self.mean, None, None
        if self.arms and mean is not None:
            low = max(mean - self.arms[0], min(self.bounds[0], mean))
            high = min(mean + self.arms[1], max(self.bounds[1], mean))
        return Estimate(
            status=self.status,
            mean=mean,
            low=low,
            high=high,
            half_width=self.half_width,
            confidence=goal.confidence,
            trusted=self.trusted,
            target=goal.tolerance if mean is None else goal.allowed(mean),
            batch_size=self.batch_size,
            plain_mean=self.plain_mean,
            **fields,
        )

    def check(self, name: str, goal: Goal, observations: int) -> Check:
        """This finding as an entry of the trace."""
        target = None if self.mean is None else goal.allowed(self.mean)
        return Check(
            name,
            observations,
            self.batch_size,
            self.mean,
            self.half_width,
            target,
            self.failures,
        )


class Rule(Protocol):
    """Decides when to stop. The analyzer calls it rarely, never for each observation."""

    def open(self) -> Series:
        """An empty series for a new product."""

    def ready(self, subject: Subject, trace: list[Check]) -> bool:
        """An important product's series is due. If it is not ready, set its next `due`."""

    def decide(self, subjects: Sequence[Subject], trace: list[Check]) -> list[str]:
        """Look at all important products at once, and name those that hold the run.

        Each of those has its next `due` set. None means stop.
        """

    def postpone(self, subject: Subject, count: int) -> None:
        """Something else holds the run: do not stop on fewer than `count` values."""

    def find(self, subject: Subject, *, decided: bool, holding: bool) -> Finding:
        """The finding for a report: that of the decision just made, or of all the data."""


def is_constant(mean: float, spread: float, goal: Goal) -> bool:
    """Whether a series varies by no more than the rounding of a simulation clock."""
    return spread <= min(1e-10 * abs(mean), 1e-6 * goal.allowed(mean))


def is_near_zero(mean: float, spread: float, half_width: float, goal: Goal) -> bool:
    """Whether a relative target is out of sight because the mean may well be zero."""
    return goal.tolerance is None and abs(mean) <= min(2 * half_width, 0.2 * spread)


def natural_bounds(values: Floats) -> tuple[float, float]:
    """The limits that a mean evidently keeps to, judging by some `values` or averages of them.

    Those of a share are 0 and 1, or 100 where that is reached.
    """
    low, high = float(values.min()), float(values.max())
    if low < -1e-9 * high or high < 0:
        return -math.inf, math.inf
    return 0.0, 1.0 if high <= 1 + 1e-9 else 100.0 if math.isclose(high, 100) else math.inf


def constant_finding(
    mean: float, spread: float, count: int, floor: float, goal: Goal, cut: int = 0, event: float = 1
) -> Finding:
    """The finding on `count` values that are all the same past the `cut`.

    `event` is the size to assume of a rare event that may not have shown yet.
    """
    if not (allowed := goal.allowed(mean)):
        return Finding(Status.NEAR_ZERO, mean, cut=cut, failures=(Failure("width", 0.0, 0.0),))
    # Nothing but 0, 1 or 100 may be a share whose rare event has not happened yet. Allow for
    # the highest chance at which seeing none would be no surprise.
    unseen = -math.log(1 - goal.confidence) * max(event, mean) if mean in SHARE_ENDS else 0.0
    if count < (needed := max(floor, cut + min(unseen / allowed, 1e18) + 1)):
        failures = (Failure("floor", count, needed),)
        return Finding(Status.TOO_FEW, mean, cut=cut, needed=needed, failures=failures)
    arm = spread + unseen / (count - cut)
    return Finding(Status.CONSTANT, mean, spread, (arm, arm), trusted=True, cut=cut)


def growth_to_target(half_width: float, allowed: float) -> float:
    """By what factor a run must grow for `half_width` to shrink to `allowed`."""
    return (half_width / allowed) ** 2 if half_width < 1e9 * allowed else 1e18
