"""Both rules, for values that are independent: one from each run."""

import math

from runcontrol.replications.options import StudySettings
from runcontrol.report import Failure, Status
from runcontrol.rules.base import (
    Finding,
    constant_finding,
    growth_to_target,
    is_constant,
    is_near_zero,
)
from runcontrol.settings import Goal
from runcontrol.stats.arrays import Floats
from runcontrol.stats.intervals import skewness, t_quantile

# Tuned on other seeds than the benchmark's. docs/replications.md gives the reasons.
_FLOORS = {"guarded": 30, "classic": 10}
_FEWEST = 3
_SELECTION = 4
_SKEW_MARGIN = 1.25
_SLIGHT_STRETCH = 0.15


def floor(settings: StudySettings) -> int:
    """The fewest runs on which a study counts as converged."""
    if settings.runs and settings.rule == "classic":
        return max(settings.floor, 2)
    return max(settings.floor, _FEWEST) if settings.floor else _FLOORS[settings.rule]


def judge(values: Floats, goal: Goal, settings: StudySettings, event: float = 1) -> Finding:
    """Where one measure stands. `event` is as for `constant_finding`."""
    count, least = len(values), floor(settings)
    if count < 2:
        return Finding(Status.TOO_FEW, values.item() if count else None, needed=least)
    mean, spread = float(values.mean()), float((values - values[0]).std(ddof=1))
    if is_constant(mean, spread, goal):
        return constant_finding(mean, spread, count, least, goal, event=event)
    t, skew = t_quantile(goal.confidence, count - 1), skewness(values)
    # The first term of the Cornish–Fisher expansion of the t statistic, as a share of t.
    stretch = _SKEW_MARGIN * abs(skew) / math.sqrt(count) * (2 * t * t + 1) / (6 * t)
    short = long = t * spread / math.sqrt(count)
    doubts = []
    if count < _FLOORS["guarded"]:
        doubts.append(f"{count} runs are too few to show rare outcomes or skew")
    if settings.rule == "guarded":
        short *= math.sqrt(1 + _SELECTION / count)
        long = short * (1 + stretch + 2 * stretch**2)
    elif stretch > _SLIGHT_STRETCH:
        doubts.append('the results are skewed, which rule="guarded" allows for')

    allowed = goal.allowed(mean)
    status, failures = Status.CONVERGED, list[Failure]()
    needed: float = max(least, runs_for(spread, allowed, goal.confidence))
    if count < least:
        status = Status.TOO_FEW
        failures.append(Failure("floor", count, least))
    if long >= allowed:
        failures.append(Failure("width", long, allowed))
        if settings.rule == "guarded" and count >= least:
            needed = max(needed, count * growth_to_target(long, allowed))
        if not allowed or (count >= _FLOORS["guarded"] and is_near_zero(mean, spread, long, goal)):
            status = Status.NEAR_ZERO
        elif count >= least:
            status = Status.TOO_WIDE
    return Finding(
        status,
        mean,
        spread,
        (short, long) if skew >= 0 else (long, short),
        trusted=count >= least,
        needed=needed,
        failures=tuple(failures),
        doubt=f"the interval may be too narrow: {', and '.join(doubts)}." if doubts else None,
    )


def runs_for(spread: float, half_width: float, confidence: float) -> int:
    """The fewest runs at which Student's interval is within `half_width`."""
    low = 1
    high = math.ceil(growth_to_target(t_quantile(confidence, 1) * spread, half_width)) + 2
    while high - low > 1:
        middle = (low + high) // 2
        if t_quantile(confidence, middle - 1) * spread / math.sqrt(middle) <= half_width:
            high = middle
        else:
            low = middle
    return high
