"""The interval for the mean of independent runs, or of their paired differences.

The classic rule's is Student's, as in the sequential procedure of Law and Kelton (2000). The
guarded rule widens that for stopping at a lucky moment, and leans it with the skew by the
Cornish–Fisher expansion (Johnson, 1978).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from runcontrol.core.calibration import DEFAULT, Calibration
from runcontrol.core.report import Failure, Status
from runcontrol.core.settings import Goal
from runcontrol.core.verdict import SHARE_ENDS, Arms, ConfidenceInterval, growth_to_target
from runcontrol.stats.arrays import Floats
from runcontrol.stats.intervals import skewness, t_quantile
from runcontrol.studies.replications.control_variates import ControlVariates
from runcontrol.studies.replications.settings import StudySettings
from runcontrol.studies.replications.ties import Sides, Ties, find_ties, top_of_share, within_bounds

# Under the classic rule, skew that would lengthen an arm by more than this share is warned of.
_SLIGHT_STRETCH = 0.15


@dataclass(frozen=True)
class MeanOfRuns:
    """The mean of `values`, one from each run.

    Attributes
    ----------
    controls
        Those that may correct it.
    important
        Whether it can hold the study. If not, it need not wait to be taken for a constant.
    share
        Whether it is known to lie from 0 to 1, or is a difference of two such.
    leverage
        A run not yet seen may have so many times the weight of the average run.
    sides
        For a difference, the two scenarios' own values.
    """

    values: Floats
    controls: ControlVariates | None = None
    important: bool = True
    share: bool = False
    leverage: float = 1.0
    sides: Sides | None = None

    @property
    def value(self) -> float | None:
        return float(self.values.mean()) if len(self.values) else None

    def interval(
        self, goal: Goal, settings: StudySettings, base: "MeanOfRuns | None" = None
    ) -> ConfidenceInterval:
        """For the mean; or for its difference from that of `base`, on the same runs."""
        if base is None:
            return _interval(self, goal, settings)
        difference = replace(
            self,
            values=self.values - base.values,
            share=self.share and base.share,
            leverage=max(self.leverage, base.leverage),
            sides=Sides(base.values, self.values),
        )
        return _interval(difference, goal, settings)


def _interval(runs: MeanOfRuns, goal: Goal, settings: StudySettings) -> ConfidenceInterval:
    c, least = settings.calibration, settings.fewest_runs
    values, count = runs.values, len(runs.values)
    if count < 2:
        return ConfidenceInterval(runs.value, needed=least)
    mean, spread = float(values.mean()), float((values - values[0]).std(ddof=1))
    ties = find_ties(values, spread, goal, runs.sides, c)
    if ties and ties.event:
        ties = replace(ties, event=runs.leverage * (1.0 if runs.share else ties.event))
    if ties and ties.handful and not (settings.floor or settings.runs):
        least = c.floor_while_alike
    if ties and not ties.differing:
        return _of_identical_runs(runs, ties, goal, least, settings)

    skew, guarded = skewness(values), settings.rule == "guarded"
    if runs.leverage > 1:
        # A few heavy runs decide a ratio, and its spread is known only as well as theirs.
        worth = max(round(count / runs.leverage), 2)
        scale = math.sqrt(worth / count)
        arms = _arms(spread * scale, worth, goal.confidence, skew * scale, c)
    else:
        arms = _arms(spread, count, goal.confidence, skew if guarded else None, c)
    if ties:
        arms = ties.widened(arms, spread, goal.confidence)
    if runs.sides is None and (guarded or ties or top_of_share(values)):
        arms = _within_bounds(arms, runs, mean)
    needed = runs_for(spread, goal.allowed(mean), goal.confidence, skew if guarded else None, c)
    ignored_stretch = 0 if guarded else _stretch(skew, count, goal.confidence, c)
    interval = ConfidenceInterval(
        mean,
        arms,
        trusted=count >= least,
        failures=floor_failure(count, least),
        needed=max(least, needed),
        spread=spread,
        spread_known=count >= c.study_floor or not goal.allowed(mean),
        doubt=_doubt(count, ties, ignored_stretch, c),
    )
    if guarded and not ties and runs.controls:
        interval = _corrected(interval, runs, runs.controls, goal, skew, least)
    width, allowed = interval.half_width or 0.0, goal.allowed(interval.value or 0.0)
    if width >= allowed and (interval.needed or 0) <= count:
        # What is too wide is the allowance for unseen outcomes, which falls as 1/n.
        return replace(interval, needed=count * math.sqrt(growth_to_target(width, allowed)))
    return interval


def floor_failure(count: int, least: float) -> tuple[Failure, ...]:
    return (Failure("floor", count, least),) if count < least else ()


def _corrected(
    plain: ConfidenceInterval,
    runs: MeanOfRuns,
    controls: ControlVariates,
    goal: Goal,
    plain_skew: float,
    least: int,
) -> ConfidenceInterval:
    """The interval with the luck of the controls taken out, where that makes it tighter."""
    c, count, fit = controls.calibration, len(runs.values), controls.correct(runs.values)
    if fit is None:
        return plain

    def arms_after(more: int) -> Arms:
        return _arms(fit.spread(more, goal.confidence), more, goal.confidence, fit.skew, c)

    arms = arms_after(count)
    if max(arms) >= (plain.half_width or 0.0):
        return plain
    gain = runs_for(plain.spread, max(arms), goal.confidence, plain_skew, c) / count
    needed = max(_fewest(arms_after, goal.allowed(fit.mean)), least, c.study_floor)
    if runs.sides is None:
        arms = within_bounds(arms, runs.values, fit.mean)
    return replace(
        plain, value=fit.mean, arms=arms, needed=needed, plain_mean=plain.value, gain=gain
    )


def _of_identical_runs(
    runs: MeanOfRuns, ties: Ties, goal: Goal, least: int, settings: StudySettings
) -> ConfidenceInterval:
    """Runs that have not differed yet still may, so they too get an interval with a width."""
    c, values, sides, count = settings.calibration, runs.values, runs.sides, len(runs.values)
    mean, arm = float(values.mean()), ties.unseen_arm(goal.confidence)
    if sides:
        # Differences that fall on both sides of 0, and count as the same, are all rounding.
        mean = 0.0 if values.min() < 0 < values.max() else sides.beyond_rounding(mean)
        if not runs.share:
            arm = min(arm, sides.half_widths(goal.confidence) or arm)
    arms = (arm, arm) if sides else _within_bounds((arm, arm), runs, mean)
    allowed, past_floor = goal.allowed(mean), count >= c.study_floor
    if not allowed:
        # Zeros show no unit, and so get no interval, unless they are a share.
        return ConfidenceInterval(
            mean,
            arms if runs.share else None,
            trusted=runs.share and past_floor,
            spread_known=True,
            state=None if runs.important else Status.IDENTICAL,
        )
    needed = min(max(least, count * arm / allowed + 1e-6), _patience(runs, least, settings), 1e18)
    met = count >= needed
    doubt = (
        f"it was the same in all {count:,} runs. The interval allows for rare runs that differ by "
        f"up to {ties.event:.3g}. If they can differ by more, set a higher `floor`."
    )
    if met and arm > allowed:
        doubt += " It is taken for a constant, although that interval is wider than allowed."
    return ConfidenceInterval(
        mean,
        arms,
        trusted=met or count >= least or (not runs.important and past_floor),
        failures=floor_failure(count, needed),
        needed=math.ceil(needed),
        state=Status.IDENTICAL if met or not runs.important else Status.TOO_FEW,
        doubt=doubt,
    )


def _patience(runs: MeanOfRuns, least: int, settings: StudySettings) -> float:
    """After how many identical runs a measure is taken for a constant, whatever its target.

    Never, if they lie at an end of a share in any unit, since its exceptions may yet come.
    """
    sides = runs.sides
    levels = [side[0] for side in sides] if sides and not sides.span else [runs.values[0]]
    at_an_end = any(math.isclose(level, end) for level in levels for end in SHARE_ENDS)
    if at_an_end or (runs.share and sides):
        return math.inf
    if settings.runs or len(runs.values) >= settings.budget:  # No more runs are to come.
        return settings.fewest_runs
    return max(least, settings.calibration.patient_study)


def _within_bounds(arms: Arms, runs: MeanOfRuns, mean: float) -> Arms:
    if runs.share:
        return min(arms[0], max(mean, 0.0)), min(arms[1], max(1 - mean, 0.0))
    return within_bounds(arms, runs.values, mean)


def _stretch(skew: float, count: int, confidence: float, c: Calibration) -> float:
    """The first term of the Cornish–Fisher expansion of the t statistic, as a share of t."""
    t = t_quantile(confidence, count - 1)
    return c.skew_margin * abs(skew) / math.sqrt(count) * (2 * t * t + 1) / (6 * t)


def _arms(spread: float, count: int, confidence: float, skew: float | None, c: Calibration) -> Arms:
    """The guarded rule's; or Student's, without a `skew`."""
    short = t_quantile(confidence, count - 1) * spread / math.sqrt(count)
    if skew is None:
        return short, short
    short *= math.sqrt(1 + c.selection / count)
    stretch = _stretch(skew, count, confidence, c)
    long = short * (1 + stretch + 2 * stretch**2)
    return (short, long) if skew >= 0 else (long, short)


def _doubt(count: int, ties: Ties | None, ignored_stretch: float, c: Calibration) -> str | None:
    doubts = []
    if count < c.study_floor:
        doubts.append(f"{count} runs are too few to show rare outcomes or skew")
    if ties and ties.handful:
        doubts.append(
            f"only {ties.differing} of {count:,} runs differed from the rest, so set a higher "
            "`floor` if larger differences can occur"
        )
    elif ignored_stretch > _SLIGHT_STRETCH and not ties:
        doubts.append('the results are skewed, which rule="guarded" allows for')
    return f"the interval may be too narrow: {', and '.join(doubts)}." if doubts else None


def runs_for(
    spread: float,
    half_width: float,
    confidence: float,
    skew: float | None = None,
    c: Calibration = DEFAULT,
) -> int:
    """The fewest runs with an interval within `half_width`: guarded if there is a `skew`."""
    return _fewest(lambda runs: _arms(spread, runs, confidence, skew, c), half_width)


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
