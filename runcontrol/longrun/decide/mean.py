"""The guarded rule's interval for the mean of a long run."""

import math
from collections.abc import Callable
from dataclasses import replace

from runcontrol.core.report import Failure, Status
from runcontrol.core.verdict import Arms, ConfidenceInterval, growth_to_target
from runcontrol.longrun.decide.allowances import WORTH_SAYING, pile_up_room, unfinished_bias
from runcontrol.longrun.decide.constant_output import with_clustered_exceptions
from runcontrol.longrun.decide.correction import Correction, correction_of, mature_fit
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
    correction = None if failures else correction_of(kept, error, series)
    # These are in standard deviations of single values.
    room = pile_up_room(series, kept, error, diagnosis.rarest)
    # A pattern may cancel within every cell, and then errs only by its unfinished last round.
    ragged = 2 * kept.ragged / kept.spread
    unfinished = unfinished_bias(kept, series.unfinished, c)

    def widened(source: StandardError | Correction) -> ArmsAfter:
        """Its arms in the output's own unit, with all that the output cannot show."""

        def after(growth: float) -> Arms:
            fading = kept.spread * math.hypot(ragged, unfinished) / growth
            unseen = math.hypot(fading, series.shared_error / math.sqrt(growth))
            stretch = diagnosis.start_stretch(growth)
            low, high = (stretch * arm for arm in source.arms(goal.confidence, growth))
            # A pile-up lies on the side of the bursts.
            low, high = (
                (low, high + room / growth) if error.skew > 0 else (low + room / growth, high)
            )
            return math.hypot(kept.spread * low, unseen), math.hypot(kept.spread * high, unseen)

        return after

    mean, plain_mean, gain, arms = kept.mean, None, 1.0, widened(error)
    if correction and correction.is_tighter(goal.confidence):
        mean, plain_mean = kept.mean + correction.fit.shift * kept.spread, kept.mean
        plain_arms, arms = arms, widened(correction)
        gain = growth_for(plain_arms, max(arms(1)))
    piling = room * kept.spread > WORTH_SAYING * max(arms(1))
    return ConfidenceInterval(
        mean,
        arms(1),
        trusted=not failures,
        failures=failures,
        needed=series.count * max(growth, growth_for(arms, goal.allowed(mean))),
        spread=kept.spread,
        # A huge, slow swing widens an interval as far as zero too, but says nothing of the mean.
        spread_known=not failures or error.effective > kept.size / 10,
        cut=kept.cut,
        batch_size=error.batch * kept.width,
        plain_mean=plain_mean,
        gain=gain,
        fit=mature_fit(correction),
        pile_up=diagnosis.rarest if piling else None,
    )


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
