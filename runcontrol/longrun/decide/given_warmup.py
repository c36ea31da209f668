"""A warm-up that the user gave, and that proves too short.

No more is cut than was asked for. But the interval holds the one that a longer cut gives, and the
guards are those of that cut.
"""

import math
from dataclasses import replace

from runcontrol.core.calibration import Calibration
from runcontrol.core.verdict import Arms, ConfidenceInterval
from runcontrol.longrun.collect.batch_means import Cells
from runcontrol.longrun.collect.late_warmup import LateWarmup
from runcontrol.longrun.decide.allowances import WORTH_SAYING
from runcontrol.longrun.decide.mean import growth_for
from runcontrol.longrun.decide.output_series import KnownStart
from runcontrol.longrun.decide.truncation import clear_start
from runcontrol.stats.arrays import Floats
from runcontrol.stats.variance import initial_sequence
from runcontrol.stats.warmup import first_crossing

_TOO_SHORT = (
    "Its start still shows after the given warm-up, which widens the interval and lengthens the "
    "run. Give a longer `warmup`, or leave it out to have it found."
)


def start_left(
    cells: Cells, late: LateWarmup, observations: int, c: Calibration
) -> KnownStart | None:
    """What the rule would cut too, of `cells` of so many `observations`, if the start goes on."""
    if cells.count < c.warmup_blocks:
        return None
    means, before, half = cells.means, 0.0, late.observations / max(observations, 1)
    end = clear_start(means, c)
    if late.weight and _shows_to_the_end(late.total / late.weight, half * len(means), means, c):
        # The start is clear already, and its reach counts from the very beginning.
        end, before = max(end, first_crossing(means, c.warmup_blocks)), 2 * half
    left = c.bias_reach * (before + end / len(means)) - before
    return KnownStart(before, min(left, c.unsettled_warmup)) if left else None


def _shows_to_the_end(late_mean: float, late_cells: float, means: Floats, c: Calibration) -> bool:
    """Whether the later half of the warm-up clearly differs from the rest, and may fade into it.

    If it is far further off than the values just after it, then the start has ended in a step.
    """
    level = float(means.mean())
    gap, variance = abs(late_mean - level), initial_sequence(means - level)
    if gap <= c.clear_bias * math.sqrt(variance / late_cells + variance / len(means)):
        return False
    after = means[: math.ceil(min(late_cells, len(means) / 2))]
    gap_after = abs(float(after.mean()) - level) + math.sqrt(variance / len(after))
    return gap < c.far * gap_after


def holding_later(
    given: ConfidenceInterval, later: ConfidenceInterval, allowed: float, count: int
) -> ConfidenceInterval:
    """The estimate past the `given` warm-up, with arms that hold the interval of a `later` cut.

    The series has `count` values.
    """
    if given.value is None or later.value is None:
        return given
    interval = replace(later, value=given.value, plain_mean=given.plain_mean, cut=given.cut)
    if later.arms is None:
        return replace(interval, doubt=_TOO_SHORT)
    (low, high), bias = later.arms, given.value - later.value

    def arms(growth: float) -> Arms:
        fading, root = bias / growth, math.sqrt(growth)
        return low / root + max(fading, 0), high / root + max(-fading, 0)

    matters = later.failure("warm-up") or abs(bias) > WORTH_SAYING * max(low, high)
    return replace(
        interval,
        arms=arms(1),
        needed=max(later.needed or 0, count * growth_for(arms, allowed)),
        doubt=_TOO_SHORT if matters else None,
    )
