"""The interval for output that has not varied.

It may be a true constant, or a share whose exceptions have not come yet. The interval allows for
the highest chance of an exception at which seeing none is no surprise: the "rule of three"
(Hanley and Lippman-Hand, 1983), at any confidence.
"""

import math
from dataclasses import replace

from runcontrol.core.report import Failure, Status
from runcontrol.core.settings import Goal
from runcontrol.core.verdict import SHARE_ENDS, ConfidenceInterval, is_constant
from runcontrol.longrun.decide.output_series import OutputSeries
from runcontrol.longrun.decide.truncation import TruncatedSeries, truncate


def with_single_exceptions(
    mean: float, spread: float, count: int, floor: float, goal: Goal, cut: int = 0
) -> ConfidenceInterval:
    """For `count` values that are all the same past the `cut`, where exceptions come singly."""
    allowed = goal.allowed(mean)
    if not allowed:
        return ConfidenceInterval(mean, cut=cut, spread_known=True)
    unseen = -math.log(1 - goal.confidence) * max(1, mean) if mean in SHARE_ENDS else 0.0
    needed = max(floor, cut + min(unseen / allowed, 1e18) + 1)
    if count < needed:
        failures = (Failure("floor", count, needed),)
        return ConfidenceInterval(mean, cut=cut, needed=needed, failures=failures)
    arm = spread + unseen / (count - cut)
    return ConfidenceInterval(
        mean, (arm, arm), trusted=True, spread=spread, state=Status.CONSTANT, cut=cut
    )


def with_clustered_exceptions(series: OutputSeries, kept: TruncatedSeries) -> ConfidenceInterval:
    """As that, but reaching as far as the clusters that so long a run could have missed."""
    c, goal = series.calibration, series.goal
    least: float = series.floor
    # What passed for a warm-up may have been the one rare event so far.
    if kept.cut and not is_constant(kept.mean, truncate(series.cells, 0, series.tail).spread, goal):
        least = max(least, round(c.short_run / series.density), 5 * kept.cut)
    mean = at_share_end(kept.mean)
    allowed = goal.allowed(mean)
    missed = -math.log(1 - goal.confidence) * abs(mean) * max(c.cluster / series.density, 1)
    if mean in SHARE_ENDS and allowed:
        # Zeros do not show the unit, so they get the longest wait whatever the target.
        wait = min(missed / allowed if mean else math.inf, c.quiet_run / series.density)
        least = max(least, kept.cut + wait + 1)
        missed = allowed * wait
    interval = with_single_exceptions(mean, kept.spread, series.count, least, goal, kept.cut)
    # A constant that is no share is held against a target as it is, and may sit right on it.
    if interval.arms is None or (goal.targets and mean not in SHARE_ENDS):
        return interval
    arm = max(missed / kept.size, interval.arms[0])
    return replace(interval, arms=(arm, kept.spread) if mean > 0 else (kept.spread, arm))


def at_share_end(mean: float) -> float:
    """0, 1 or 100, where that is what `mean` is but for rounding; or else `mean`."""
    return next((float(end) for end in SHARE_ENDS if math.isclose(mean, end)), mean)
