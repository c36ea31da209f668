"""What is added to the arms of an interval, for errors that the output cannot show."""

import math

from runcontrol.core.calibration import Calibration
from runcontrol.core.shortages import Recurrence
from runcontrol.longrun.decide.output_series import OutputSeries
from runcontrol.longrun.decide.standard_error import StandardError
from runcontrol.longrun.decide.truncation import TruncatedSeries

# The share of an arm from which the report explains the room for a pile-up.
WORTH_SAYING = 0.5


def pile_up_risk(error: StandardError, rarest: Recurrence | None) -> float:
    """From 0 to 1: how likely a pile-up is to be missing, where output has one-sided bursts.

    Fifty breakdowns show what one does. They need not show what three at once do to a station
    that has one server to spare, and that may make up more of the mean than the target allows.
    """
    if rarest is None:
        return 0.0
    return min(error.batch_skew**2, 1) * _scarcity(rarest, error.calibration)


def _scarcity(rare: Recurrence, c: Calibration) -> float:
    """1 for a thing that has come just often enough, and less the more often it has."""
    return min(c.events / max(rare.times, 1), 1)


def pile_up_room(
    series: OutputSeries, kept: TruncatedSeries, error: StandardError, rarest: Recurrence | None
) -> float:
    """What a pile-up may add to a mean, in standard deviations of single values.

    The more the output rests on its few worst spells so far, the worse is the next likely to be.
    It is no worse than a full stop of the model, where it is known what that would add. Bursts
    make that longer too, since they are a sign of long tails and of a slow recovery.
    """
    if rarest is None:
        return 0.0
    c, skew = error.calibration, abs(error.batch_skew)
    share = c.pile_up * min(skew, skew**2) * _scarcity(rarest, c) ** c.pile_up_power
    room: float = share * min(abs(kept.mean) / kept.spread, c.largest_pile)
    full_stop = series.full_stop()
    if full_stop is None:
        return room
    at_worst = c.full_stops * max(skew**2, 1) * full_stop
    return min(room, at_worst / (kept.size * series.density * kept.spread))


def stretch_for_start(cut: float, c: Calibration) -> float:
    """The factor on both arms, where that share of the run was found to be a warm-up.

    The longer a start took to sink into the noise, the more of it is left there. After the longest
    cut that is trusted, that is taken to be as large as the error of the mean.
    """
    return math.hypot(1, cut / c.longest_warmup)


def unfinished_bias(kept: TruncatedSeries, unfinished: float, c: Calibration) -> float:
    """The bias where quick parts overtake slow ones, in standard deviations of single values.

    A part that is under way is likelier to be a slow one, by the variance over the mean: the
    inspection paradox. From an empty start, that much is missing from the output for each part in
    process. It fades too slowly to be found as a warm-up.
    """
    excess = min(kept.spread / abs(kept.mean), c.largest_pile) if kept.mean else 0.0
    return c.unfinished_left * unfinished * excess
