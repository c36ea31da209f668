"""Output that has not varied, or hardly: it may be a share whose exceptions come in clusters."""

import math

import numpy as np

from runcontrol.core import calibration as c
from runcontrol.core.report import Failure, Status
from runcontrol.core.verdict import SHARE_ENDS, Finding, Subject, constant_finding
from runcontrol.longrun.decide.truncation import Truncated
from runcontrol.stats.arrays import Floats, in_rows


def unvarying(kept: Truncated, subject: Subject, least: float) -> Finding:
    """The finding on values that are all the same, of which there must be the `least`.

    Its interval reaches as far as the clusters that so long a run could have missed.
    """
    goal, count, mean = subject.goal, subject.series.count, _rounded(kept.mean)
    allowed = goal.allowed(mean)
    missed = -math.log(1 - goal.confidence) * abs(mean) * max(c.CLUSTER / subject.density, 1)
    if mean in SHARE_ENDS and allowed:
        # Zeros do not show the unit, so they get the longest wait whatever the target.
        wait = min(missed / allowed if mean else math.inf, c.QUIET_RUN / subject.density)
        least = max(least, kept.cut + wait + 1)
        missed = allowed * wait
    finding = constant_finding(mean, kept.spread, count, least, goal, kept.cut)
    if finding.status is not Status.CONSTANT or not finding.arms:
        return finding
    arm = max(missed / kept.size, finding.arms[0])
    arms = (arm, kept.spread) if mean > 0 else (kept.spread, arm)
    return Finding(Status.CONSTANT, mean, kept.spread, arms, trusted=True, cut=kept.cut)


def variety_guard(
    kept: Truncated, subject: Subject, levels: Floats | None = None
) -> tuple[tuple[Failure, ...], float]:
    """A failure if the output has left its usual value too seldom, and the growth to pass."""
    patience = c.SPARSE_RUN / subject.density / kept.size
    levels = kept.deviations if levels is None else levels
    if patience <= 1 or not len(levels):
        return (), 1.0
    middle = len(levels) // 2
    usual = np.partition(levels, middle)[middle]
    odd = np.abs(levels - usual) > 1e-6 * kept.spread
    blocks = in_rows(odd.astype(float), max(len(odd) // c.QUIET_BLOCKS, 1))
    episodes = int(np.count_nonzero(blocks.any(axis=1)))
    # A strict pattern cancels within every cell, and has no usual value. A first exception that
    # has come after the last whole cell leaves them alike too, but is all of the spread.
    pattern = not odd.any() and kept.spread > 2 * abs(kept.ragged) * math.sqrt(kept.size)
    if episodes >= c.FEWEST_EPISODES or pattern:
        return (), 1.0
    growth = min(c.FEWEST_EPISODES / max(episodes, 1), patience)
    return (Failure("variety", episodes, c.FEWEST_EPISODES),), growth


def _rounded(mean: float) -> float:
    """The end of a share, where that is what `mean` is but for rounding."""
    return next((float(end) for end in SHARE_ENDS if math.isclose(mean, end)), mean)
