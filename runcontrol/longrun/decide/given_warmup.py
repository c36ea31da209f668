"""A warm-up that the user gave, and that proves too short.

No more is cut than was asked for. But the interval holds the one that a longer cut gives, and the
guards are those of that cut.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from runcontrol.core.calibration import Calibration
from runcontrol.core.report import Status
from runcontrol.core.verdict import Arms, ConfidenceInterval
from runcontrol.longrun.collect.batch_means import Cells
from runcontrol.longrun.collect.late_warmup import LateWarmup
from runcontrol.longrun.decide.allowances import WORTH_SAYING
from runcontrol.longrun.decide.mean import growth_for
from runcontrol.longrun.decide.output_series import KnownStart
from runcontrol.longrun.decide.truncation import clear_start, truncate
from runcontrol.stats.arrays import Floats
from runcontrol.stats.variance import initial_sequence
from runcontrol.stats.warmup import first_crossing

_TOO_SHORT = (
    "The given warm-up may be too short: the start still shows late in it, or after it. That "
    "widens the interval, or lengthens the run. Give a longer `warmup`, or leave it out to have "
    "it found."
)


class StartLeft(NamedTuple):
    """The `start` that the rule would cut, and what the run is too short to see the end of.

    That is a `gap` in standard deviations of single values, until the run has had that `growth`.
    The run has likely been `held` by the gap if it is not yet twice as long as that took.
    """

    start: KnownStart
    gap: float = 0.0
    growth: float = 1.0
    held: bool = False


def start_left(
    cells: Cells, late: LateWarmup, observations: int, c: Calibration
) -> StartLeft | None:
    """For `cells` of so many `observations`, if their start clearly goes on."""
    if cells.count < c.warmup_blocks:
        return None
    means, given = cells.means, 2 * late.observations / max(observations, 1)
    crossing = first_crossing(means, c.warmup_blocks)
    end = clear_start(means, crossing, c) / len(means)
    after = KnownStart(within=min(c.bias_reach * end, c.unsettled_warmup))
    gap = _late_gap(late, given / 2 * len(means), means, c)
    if not gap or not (spread := truncate(cells, 0).spread):
        return StartLeft(after) if end else None
    # Had the rule found a start of that length, it would trust no run before this growth.
    growth = given * (c.bias_reach / c.longest_warmup - 1)
    if growth > 1:
        return StartLeft(after, gap / spread, growth)
    # The start is clear already, and its reach counts from the very beginning.
    end = max(end, crossing / len(means))
    within = min(c.bias_reach * (given + end) - given, c.unsettled_warmup)
    return StartLeft(KnownStart(given, within), held=2 * growth > 1)


def _late_gap(late: LateWarmup, late_cells: float, means: Floats, c: Calibration) -> float:
    """How far the later half of the warm-up lies from the rest; 0 unless that is clear.

    It is 0 too if it is far further off than the values just after it: the start was a step.
    """
    if late.observations < c.fewest_for_interval or not late.weight:
        return 0.0
    level = float(means.mean())
    gap, variance = abs(late.total / late.weight - level), initial_sequence(means - level)
    if gap <= c.clear_bias * math.sqrt(variance / late_cells + variance / len(means)):
        return 0.0
    after = means[: math.ceil(min(late_cells, len(means) / 2))]
    gap_after = abs(float(after.mean()) - level) + math.sqrt(variance / len(after))
    return gap if gap < c.far * gap_after else 0.0


def holding_later(
    given: ConfidenceInterval,
    later: ConfidenceInterval,
    left: StartLeft,
    allowed: float,
    count: int,
) -> ConfidenceInterval:
    """The estimate past the `given` warm-up, with arms that hold the interval of a `later` cut.

    The series has `count` values.
    """
    if given.value is None or later.value is None or given.state is Status.CONSTANT:
        return given
    interval = replace(later, value=given.value, plain_mean=given.plain_mean, cut=given.cut)
    if later.arms is None:
        return interval
    (low, high), bias, unseen = later.arms, given.value - later.value, left.gap * given.spread

    def arms(growth: float) -> Arms:
        fading, root, gap = bias / growth, math.sqrt(growth), unseen * (growth < left.growth)
        return low / root + max(fading, 0) + gap, high / root + max(-fading, 0) + gap

    widened = abs(bias) + unseen > WORTH_SAYING * max(low, high)
    held = later.failure("warm-up") or left.held
    return replace(
        interval,
        arms=arms(1),
        state=None,  # What is left of a start varies, even if the rest does not.
        spread=given.spread,
        needed=max(later.needed or 0, count * growth_for(arms, allowed)),
        doubt=_TOO_SHORT if widened or held else None,
    )
