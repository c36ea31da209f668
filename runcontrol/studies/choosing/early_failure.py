"""Telling from a handful of runs that a scenario plainly misses a target.

An amount that cannot be negative is seldom many times its mean (Markov's inequality), whatever its
distribution. So a bet that it is over a cap needs no variance, and no floor to learn one in. The
same goes for what a share lacks of 1. `sequential_test` explains such bets.
"""

import math

import numpy as np

from runcontrol.core.calibration import Calibration
from runcontrol.core.targets import Target
from runcontrol.stats.arrays import Floats
from runcontrol.stats.intervals import student_half_width

FEWEST_RUNS = 3
# One run of 0 would end a bet of all the capital.
_STAKE = 0.9


def plainly_misses(target: Target, tops: Floats, bottoms: Floats, risk: float) -> bool:
    """Whether the sum of `tops` over that of `bottoms` misses the target, at that `risk`.

    They have an entry for each run. A lower limit is tested only if no top is over its bottom.
    """
    amounts, caps = tops, target.level * bottoms
    if target.sign > 0:
        amounts, caps = bottoms - amounts, bottoms - caps
    if min(tops.min(), amounts.min(), caps.min()) < 0 or not caps.any():
        return False
    excess = amounts - caps
    log_capital = float(np.log1p(_STAKE * excess / caps.max()).sum())
    if log_capital < -math.log(risk):
        return False
    # The bounds are known only from these few runs, so Student's test must agree.
    return float(excess.mean()) > student_half_width(excess, 1 - 2 * risk)


def far_under(level: float, values: Floats, c: Calibration) -> bool:
    """Whether some results lie far under a level, beside how little they differ.

    A model's own measure may only seem to be a share: a count or a rate can stay under 1 for a few
    runs. Those vary too much to pass this, unless they are all alike.
    """
    gap, spread = level - float(values.mean()), float(values.std(ddof=1))
    if not np.ptp(values):
        return len(values) >= c.handful
    arm = student_half_width(values, 1 - 2 * c.shown_chance / c.looks)
    return gap > max(arm, c.most_reach * spread)
