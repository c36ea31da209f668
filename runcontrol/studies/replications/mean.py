"""Both rules, for values that are independent: one from each run."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from runcontrol.core.report import Failure, Status
from runcontrol.core.settings import Goal
from runcontrol.core.verdict import Finding, growth_to_target, is_near_zero
from runcontrol.stats.arrays import Floats
from runcontrol.stats.intervals import skewness, t_quantile, z_quantile
from runcontrol.studies.replications import ties
from runcontrol.studies.replications.control_variates import FEWEST_RUNS, ControlVariates
from runcontrol.studies.replications.settings import StudySettings
from runcontrol.studies.replications.ties import Arms, Sides, Ties

# Tuned on other seeds than the benchmark's. docs/replications.md gives the reasons.
_FLOORS = {"guarded": 30, "classic": 10}
_FEWEST = 3
_SELECTION = 4
_SKEW_MARGIN = 1.25
_SLIGHT_STRETCH = 0.15
# An outcome of 3 runs in 100 shows within so many runs, 39 times in 40.
_FLOOR_WHILE_ALIKE = 120
# After so many, a constant no longer holds a study for a target that is tiny beside it.
_PATIENCE = 300


class Measure(NamedTuple):
    """One row of a study's report, before it is judged.

    A difference has its `sides`, and what may be corrected has the `luck` of the controls.
    A row that is no mean has `fields` for its estimate, and its own way to `find` where it stands.
    A `share` is known to lie from 0 to 1. A run not yet seen may have `leverage` times the
    average run's weight.
    """

    name: str
    values: Floats
    important: bool
    goal: Goal
    sides: Sides | None = None
    luck: ControlVariates | None = None
    fields: Mapping[str, Any] | None = None
    find: Callable[[StudySettings], Finding] | None = None
    share: bool = False
    leverage: float = 1.0


def floor(settings: StudySettings) -> int:
    """The fewest runs on which a study counts as converged."""
    if settings.runs and settings.rule == "classic":
        return max(settings.floor, 2)
    return max(settings.floor, _FEWEST) if settings.floor else _FLOORS[settings.rule]


def judge(measure: Measure, settings: StudySettings) -> Finding:
    """Where one measure stands."""
    return measure.find(settings) if measure.find else judge_mean(measure, settings)


def judge_mean(measure: Measure, settings: StudySettings) -> Finding:
    values, goal, least = measure.values, measure.goal, floor(settings)
    if (count := len(values)) < 2:
        return Finding(Status.TOO_FEW, values.item() if count else None, needed=least)
    mean, spread = float(values.mean()), float((values - values[0]).std(ddof=1))
    tied = ties.find(values, spread, goal, measure.sides)
    if tied and tied.event:
        tied = replace(tied, event=measure.leverage * (1.0 if measure.share else tied.event))
    if tied and tied.handful and not (settings.floor or settings.runs):
        least = _FLOOR_WHILE_ALIKE
    if tied and not tied.differing:
        # With no runs to come, there is nothing for a constant to wait for.
        spent = settings.runs or count >= settings.budget
        patience = floor(settings) if spent else max(least, _PATIENCE)
        return _identical(measure, tied, least, math.inf if _may_be_share(measure) else patience)
    skew, guarded = skewness(values), settings.rule == "guarded"
    arms = _arms(spread, count, goal.confidence, skew if guarded else None)
    if measure.leverage > 1:
        # A few heavy runs decide a ratio, and its spread is known only as well as theirs.
        worth = max(round(count / measure.leverage), 2)
        arms = _arms(
            spread * math.sqrt(worth / count),
            worth,
            goal.confidence,
            skew * math.sqrt(worth / count),
        )
    if tied:
        arms = tied.widened(arms, spread, goal.confidence)
    if measure.sides is None and (guarded or tied or ties.top_of_share(values)):
        arms = _within_bounds(arms, measure, mean)
    needed = runs_for(spread, goal.allowed(mean), goal.confidence, skew if guarded else None)
    doubt = _doubt(count, tied, 0 if guarded else _stretch(skew, count, goal.confidence))
    finding = Finding(Status.CONVERGED, mean, spread, arms, needed=max(least, needed), doubt=doubt)
    if guarded and not tied:
        finding = _corrected(finding, measure, skew, least)
    return _against_target(finding, goal, count, least)


def _corrected(plain: Finding, measure: Measure, plain_skew: float, least: int) -> Finding:
    """The finding with the luck of the controls taken out, where that makes it tighter."""
    values, goal, count = measure.values, measure.goal, len(measure.values)
    if not measure.luck or not (fit := measure.luck.correct(values)):
        return plain

    def arms_after(runs: int) -> Arms:
        return _arms(fit.spread(runs), runs, goal.confidence, fit.skew)

    arms = arms_after(count)
    if max(arms) >= (plain.half_width or 0.0):
        return plain
    gain = runs_for(plain.spread, max(arms), goal.confidence, plain_skew) / count
    needed = max(_fewest(arms_after, goal.allowed(fit.mean)), least, FEWEST_RUNS)
    if measure.sides is None:
        arms = ties.within_bounds(arms, values, fit.mean)
    return replace(plain, mean=fit.mean, arms=arms, needed=needed, plain_mean=plain.mean, gain=gain)


def _within_bounds(arms: Arms, measure: Measure, mean: float) -> Arms:
    if measure.share:
        return min(arms[0], max(mean, 0.0)), min(arms[1], max(1 - mean, 0.0))
    return ties.within_bounds(arms, measure.values, mean)


def _stretch(skew: float, count: int, confidence: float) -> float:
    """The first term of the Cornish–Fisher expansion of the t statistic, as a share of t."""
    t = t_quantile(confidence, count - 1)
    return _SKEW_MARGIN * abs(skew) / math.sqrt(count) * (2 * t * t + 1) / (6 * t)


def _arms(spread: float, count: int, confidence: float, skew: float | None) -> Arms:
    """The guarded rule's; or Student's, without a `skew`."""
    short = t_quantile(confidence, count - 1) * spread / math.sqrt(count)
    if skew is None:
        return short, short
    short *= math.sqrt(1 + _SELECTION / count)
    stretch = _stretch(skew, count, confidence)
    long = short * (1 + stretch + 2 * stretch**2)
    return (short, long) if skew >= 0 else (long, short)


def _doubt(count: int, tied: Ties | None, ignored_stretch: float) -> str | None:
    doubts = []
    if count < _FLOORS["guarded"]:
        doubts.append(f"{count} runs are too few to show rare outcomes or skew")
    if tied and tied.handful:
        doubts.append(
            f"only {tied.differing} of {count:,} runs differed from the rest, so set a higher "
            "`floor` if larger differences can occur"
        )
    elif ignored_stretch > _SLIGHT_STRETCH and not tied:
        doubts.append('the results are skewed, which rule="guarded" allows for')
    return f"the interval may be too narrow: {', and '.join(doubts)}." if doubts else None


def _against_target(finding: Finding, goal: Goal, count: int, least: int) -> Finding:
    mean, width, needed = finding.mean or 0.0, finding.half_width or 0.0, finding.needed or 0
    status, failures, allowed = Status.CONVERGED, list[Failure](), goal.allowed(mean)
    if count < least:
        status = Status.TOO_FEW
        failures.append(Failure("floor", count, least))
    if width >= allowed:
        failures.append(Failure("width", width, allowed))
        if needed <= count:  # It is the allowance for unseen outcomes, which falls as 1/n.
            needed = count * math.sqrt(growth_to_target(width, allowed))
        near_zero = count >= _FLOORS["guarded"] and is_near_zero(mean, finding.spread, width, goal)
        if not allowed or near_zero:
            status = Status.NEAR_ZERO
        elif count >= least:
            status = Status.TOO_WIDE
    trusted = count >= least
    return replace(finding, status=status, trusted=trusted, needed=needed, failures=tuple(failures))


def _may_be_share(measure: Measure) -> bool:
    """Whether runs that are all the same lie at an end of a share, in any unit."""
    sides = measure.sides
    levels = [side[0] for side in sides] if sides and not sides.span else [measure.values[0]]
    return any(math.isclose(level, end) for level in levels for end in (0, 1, 100)) or (
        measure.share and sides is not None
    )


def has_no_target(measure: Measure) -> bool:
    """Whether its target is a share of something that has been 0 in every run."""
    if measure.fields and measure.fields["statistic"] == "percentile" and not measure.sides:
        return False  # It may yet be shown to be exactly 0.
    base = measure.sides.base if measure.sides else measure.values
    return not base.any() and not measure.goal.allowed(float(measure.values.mean()))


def out_of_reach(measure: Measure, settings: StudySettings) -> bool:
    """Whether it has no target, and what the zeros may hide is too rare to give it one in time."""
    count, goal = len(measure.values), measure.goal
    if count < max(floor(settings), _PATIENCE) or not has_no_target(measure):
        return False
    # A mean of k rare events is known to within z/√k of itself at best.
    most_events = settings.budget * -math.log((1 - goal.confidence) / 2) / count
    return (goal.tightness or 0.0) * math.sqrt(most_events) < z_quantile(goal.confidence)


def _identical(measure: Measure, tied: Ties, least: int, patience: float) -> Finding:
    """Runs that have not differed yet still may, so they too get an interval with a width.

    After `patience` runs it counts as met, however wide that is.
    """
    values, goal, count = measure.values, measure.goal, len(measure.values)
    mean = float(values.mean())
    if measure.sides:
        # Differences that fall on both sides of 0, and count as the same, are all rounding.
        mean = 0.0 if values.min() < 0 < values.max() else measure.sides.beyond_rounding(mean)
    arm = tied.unseen_arm(goal.confidence)
    if measure.sides and not measure.share:
        arm = min(arm, measure.sides.half_widths(goal.confidence) or arm)
    arms = (arm, arm) if measure.sides else _within_bounds((arm, arm), measure, mean)
    if not (allowed := goal.allowed(mean)):
        status = Status.NEAR_ZERO if measure.important else Status.IDENTICAL
        finding = Finding(status, mean, failures=(Failure("width", 0.0, 0.0),))
        # Zeros show no unit, but that of a share is known.
        return (
            replace(finding, arms=arms, trusted=count >= _FLOORS["guarded"])
            if measure.share
            else finding
        )
    needed = min(max(least, count * arm / allowed + 1e-6), patience, 1e18)
    met = count >= needed
    doubt = (
        f"it was the same in all {count:,} runs. The interval allows for rare runs that differ by "
        f"up to {tied.event:.3g}. If they can differ by more, set a higher `floor`."
    )
    if met and arm > allowed:
        doubt += " It is taken for a constant, although that interval is wider than its target."
    return Finding(
        Status.IDENTICAL if met or not measure.important else Status.TOO_FEW,
        mean,
        arms=arms,
        trusted=met or count >= least or (not measure.important and count >= _FLOORS["guarded"]),
        needed=math.ceil(needed),
        failures=() if met else (Failure("floor", count, needed),),
        doubt=doubt,
    )


def runs_for(spread: float, half_width: float, confidence: float, skew: float | None = None) -> int:
    """The fewest runs with an interval within `half_width`: guarded if there is a `skew`."""
    return _fewest(lambda runs: _arms(spread, runs, confidence, skew), half_width)


def _fewest(arms_after: Callable[[int], Arms], half_width: float) -> int:
    low = 1
    high = math.ceil(growth_to_target(max(arms_after(2)), half_width)) * 2 + 2
    while high - low > 1:
        middle = (low + high) // 2
        if max(arms_after(middle)) <= half_width:
            high = middle
        else:
            low = middle
    return high
