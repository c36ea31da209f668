"""The guarded rule's interval for the mean of a long run."""

import math
from collections.abc import Callable
from dataclasses import replace

from runcontrol.core.report import Failure, Status
from runcontrol.core.verdict import Arms, ConfidenceInterval, growth_to_target
from runcontrol.longrun.decide import allowances
from runcontrol.longrun.decide.constant_output import with_clustered_exceptions
from runcontrol.longrun.decide.corrected_mean import corrected_mean
from runcontrol.longrun.decide.diagnosis import Diagnosis
from runcontrol.longrun.decide.standard_error import StandardError
from runcontrol.longrun.decide.truncation import TruncatedSeries
from runcontrol.stats.arrays import Floats

# The arms to expect once a run has grown by a factor.
ArmsAfter = Callable[[float], Arms]


def mean_interval(diagnosis: Diagnosis) -> ConfidenceInterval:
    series, kept = diagnosis.series, diagnosis.kept
    if kept is None:
        share_done, mean = series.tail
        return ConfidenceInterval(mean if share_done else None, needed=series.floor)
    if diagnosis.too_short:
        return ConfidenceInterval(kept.mean, needed=series.floor)
    if diagnosis.error is None:
        interval = with_clustered_exceptions(series, kept)
    elif diagnosis.drifts:
        interval = unsettled(kept.mean, diagnosis, diagnosis.failures)
    else:
        interval = _of_varying_output(diagnosis, kept, diagnosis.error)
    return replace(interval, bounds=natural_bounds(series.cells.means))


def unsettled(
    value: float, diagnosis: Diagnosis, failures: tuple[Failure, ...]
) -> ConfidenceInterval:
    return ConfidenceInterval(value, state=Status.UNSETTLED, cut=diagnosis.cut, failures=failures)


def _of_varying_output(
    diagnosis: Diagnosis, kept: TruncatedSeries, error: StandardError
) -> ConfidenceInterval:
    series, failures, growth = diagnosis.series, diagnosis.failures, diagnosis.growth
    c, goal = series.calibration, series.goal
    room = allowances.pile_up_room(series, kept, diagnosis.pile_up_risk)

    # These arms are in standard deviations of single values.
    plain_arms = arms = _with_room(lambda growth: error.arms(goal.confidence, growth), room)
    mean, plain_mean, gain = kept.mean, None, 1.0
    corrected = None if failures else corrected_mean(series, kept, error)
    if corrected and corrected.plain_mean_will_do(goal.allowed(kept.mean) / kept.spread - room):
        arms = _with_room(corrected.arms_around_plain_mean, room)
    elif corrected:
        mean, plain_mean = kept.mean + corrected.shift * kept.spread, kept.mean
        arms = _with_room(corrected.guarded_arms, room)
        gain = growth_for(plain_arms, max(arms(1)))
    elif error.stretch > c.most_stretch:
        failures += (Failure("skew", error.stretch, c.most_stretch),)
        growth = max(growth, math.sqrt(error.stretch / c.most_stretch))

    longer = max(arms(1))
    # A pattern may cancel within every cell, and then errs only by its unfinished last round.
    unseen = math.hypot(
        2 * kept.ragged, series.shared_error, allowances.unfinished_bias(series, kept, longer)
    )
    low, high = (math.hypot(kept.spread * arm, unseen) for arm in arms(1))
    allowed = goal.allowed(mean)
    widening = allowances.short_run_factor(series, max(low, high), allowed)
    return ConfidenceInterval(
        mean,
        (low * widening, high * widening),
        trusted=not failures,
        failures=failures,
        needed=series.count * max(growth, growth_for(arms, allowed / kept.spread)),
        spread=kept.spread,
        # A huge, slow swing widens an interval as far as zero too, but says nothing of the mean.
        spread_known=not failures or error.effective > kept.size / 10,
        cut=kept.cut,
        batch_size=error.batch * kept.width,
        plain_mean=plain_mean,
        gain=gain,
        pile_up=diagnosis.rarest if room > allowances.WORTH_SAYING * longer else None,
    )


def _with_room(arms: ArmsAfter, room: float) -> ArmsAfter:
    def widened(growth: float) -> Arms:
        low, high = arms(growth)
        return low + room / growth, high + room / growth

    return widened


def growth_for(arms: ArmsAfter, allowed: float) -> float:
    """Roughly the factor by which the run must grow for the longer arm to be `allowed`."""
    # The corrections fade as the run grows, so the square law is an upper bound.
    low, high = 1.0, growth_to_target(max(arms(1)), allowed)
    while high > 1.05 * low:
        middle = math.sqrt(low * high)
        if max(arms(middle)) < allowed:
            high = middle
        else:
            low = middle
    return high


def natural_bounds(values: Floats) -> tuple[float, float]:
    """The limits that a mean evidently keeps to, judging by some `values` or averages of them.

    Those of a share are 0 and 1, or 100 where that is reached.
    """
    low, high = float(values.min()), float(values.max())
    if low < -1e-9 * high or high < 0:
        return -math.inf, math.inf
    if high <= 1 + 1e-9:
        return 0.0, 1.0
    return 0.0, 100.0 if math.isclose(high, 100) else math.inf


def in_cycles(interval: ConfidenceInterval, density: float) -> ConfidenceInterval:
    """An interval on single observations, with its counts in values of `density` observations."""
    needed = interval.needed / density if interval.needed else None
    return replace(interval, cut=round(interval.cut / density), needed=needed)
