"""What is added to the arms of an interval, for errors that the output cannot show."""

import numpy as np

from runcontrol.core.shortages import Recurrence
from runcontrol.longrun.decide.output_series import OutputSeries
from runcontrol.longrun.decide.standard_error import StandardError
from runcontrol.longrun.decide.truncation import TruncatedSeries

# The share of an arm from which the report explains the room for a pile-up.
WORTH_SAYING = 0.25


def pile_up_risk(
    series: OutputSeries, kept: TruncatedSeries, error: StandardError, rarest: Recurrence | None
) -> float:
    """One over the times that the rarest thing has come, for output with one-sided bursts.

    Fifty breakdowns show what one does. They need not show what three at once do to a station
    that has one server to spare, and that may make up more of the mean than the target allows.
    """
    c, observations = series.calibration, kept.size * series.density
    if rarest is None or rarest.times * c.ordinary_gap > observations:
        return 0.0
    times = max(rarest.times, c.events, observations / c.longest_gap)
    skews = c.least_piling_skew, c.full_piling_skew
    return float(np.interp(abs(error.batch_skew), skews, (0, 1))) / times


def pile_up_room(series: OutputSeries, kept: TruncatedSeries, risk: float) -> float:
    """What to add to each arm of a mean, in standard deviations of single values."""
    c = series.calibration
    # Only a relative target says that the output's zero means something.
    size = abs(kept.mean) / kept.spread if series.goal.tightness else c.largest_pile / 2
    return c.pile_up * risk * min(size, c.largest_pile)


def unfinished_bias(series: OutputSeries, kept: TruncatedSeries, arm: float) -> float:
    """The bias where quick parts overtake slow ones, unless it is slight beside the `arm`.

    A part that is under way is likelier to be a slow one, by the variance over the mean: the
    inspection paradox. From an empty start, that much is missing from the output for each part in
    process. It fades too slowly to be found as a warm-up. `arm` is in standard deviations.
    """
    c = series.calibration
    excess = min(kept.spread / abs(kept.mean), c.largest_pile) if kept.mean else 0.0
    missing = series.unfinished * excess
    bias = missing * (c.unfinished_left + c.unfinished_early * missing)
    return kept.spread * bias if bias > c.slight_arm * arm else 0.0


def short_run_factor(series: OutputSeries, arm: float, allowed: float) -> float:
    """By what factor to widen the interval of a short run, which may have missed something.

    The `arm` stays within what is `allowed`, so this never makes a run longer.
    """
    observations = series.count * series.density
    factor = 1 + (series.calibration.modest_run / observations) ** 2
    return max(min(factor, 0.99 * allowed / arm), 1.0)
