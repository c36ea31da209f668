"""A percentile and its interval: that of the share under it, mapped back through the values."""

import math
from dataclasses import replace

import numpy as np

from runcontrol.core import calibration as c
from runcontrol.core.report import Distribution, Failure, Status
from runcontrol.core.settings import Goal
from runcontrol.core.verdict import Finding
from runcontrol.longrun.collect.quantile_sketch import TruncatedSketch
from runcontrol.longrun.decide.mean import Arms, growth_for
from runcontrol.longrun.decide.shares import Borrowed, Share, judged
from runcontrol.stats.ranks import MOST_ROUNDING, ROUNDING, EmpiricalDistribution

_CURVE = np.concatenate((np.linspace(0.005, 0.9, 110), 1 - np.geomspace(0.1, 0.005, 50)))
_BAND = (0.005, 0.05, 0.2, 0.5, 0.8, 0.9, 0.95, 0.99)


def percentile_finding(rank: float, kept: TruncatedSketch, lent: Borrowed, goal: Goal) -> Finding:
    """The finding on the least value that a share `rank` of all is at or under."""
    pool, standing = kept.pool, lent.standing
    value = pool.quantile(rank)
    blur = _blur(pool, value, standing.constant)
    value = 0.0 if abs(value) <= blur else value
    if standing.length < c.FEWEST_FOR_INTERVAL:
        return standing.too_few(value)
    up_to = _share(kept, value + blur, lent)
    # Where many values are the same, the two ends hang on different shares.
    under_it = math.nextafter(value - blur, -math.inf)
    mass = up_to.share - pool.share(under_it)
    tied = mass > c.FEWEST_TIED * max(up_to.arms(goal.confidence))
    under = _share(kept, under_it, lent) if tied else up_to
    if up_to.drifts or under.drifts:
        return Finding(Status.UNSETTLED, value, cut=standing.cut, failures=up_to.failures)

    def reach(growth: float = 1.0) -> tuple[float, float]:
        """How far in rank the interval goes, downwards and upwards."""
        margin = c.TIED_MARGIN if tied else 1.0
        up, down = up_to.arms(goal.confidence, growth)
        return margin * (under.arms(goal.confidence, growth)[1] if tied else down), margin * up

    down, up = reach()
    low, high = value - pool.quantile(rank - down), pool.quantile(rank + up) - value
    arms = (low if low > 2 * blur else 0.0), (high if high > 2 * blur else 0.0)
    failures = up_to.failures or under.failures
    if (beyond := max(down / rank, up / (1 - rank))) >= 1:
        failures += (Failure("tail", beyond, 1),)
    allowed = goal.allowed(value) + blur
    room = (
        rank - pool.share(math.nextafter(value - allowed, -math.inf)),
        pool.share(value + allowed) - rank,
    )
    growth = max(_growth(reach, room), up_to.growth, under.growth)
    finding = judged(value, arms, failures, growth, standing, goal)
    finding = replace(finding, pile_up=up_to.pile_up(goal.confidence))
    if finding.status is Status.CONVERGED and standing.constant:
        return replace(finding, status=Status.CONSTANT)
    if finding.status is not Status.TOO_WIDE:
        return finding
    if tied and _is_one_step(pool, value, arms, blur):
        return replace(finding, failures=(*finding.failures, Failure("step", max(arms), allowed)))
    near_zero = goal.tolerance is None and abs(value) <= max(arms)
    return replace(finding, status=Status.NEAR_ZERO) if near_zero else finding


def _growth(reach: Arms, room: tuple[float, float]) -> float:
    """Roughly the factor by which the run must grow for its `reach` to fit that `room`."""

    def in_rooms(growth: float) -> tuple[float, float]:
        down, up = reach(growth)
        return down / max(room[0], 1e-9), up / max(room[1], 1e-9)

    return growth_for(in_rooms, 1)


def _share(kept: TruncatedSketch, limit: float, lent: Borrowed) -> Share:
    return Share.of(kept.pool.share(limit), kept.shares(limit), kept.width, lent)


def _blur(pool: EmpiricalDistribution, value: float, constant: bool) -> float:
    """How far from `value` others are that equal it but for the rounding of a simulation clock."""
    extent = pool.values.item(-1) - pool.values.item(0)
    if constant:
        return extent
    blur = min(ROUNDING * extent, MOST_ROUNDING)
    near, further = (
        pool.share(value + reach) - pool.share(value - reach) for reach in (blur, 100 * blur)
    )
    # Rounding makes a tight cluster with next to nothing around it.
    return blur if further < 1.01 * near else 0.0


def _is_one_step(
    pool: EmpiricalDistribution, value: float, arms: tuple[float, float], blur: float
) -> bool:
    """Whether the interval has two neighbouring values as its ends, and none between them."""
    low, high = value - arms[0], value + arms[1]
    return pool.share(low + blur) == pool.share(math.nextafter(high - 2 * blur, -math.inf))


def distribution(kept: TruncatedSketch, lent: Borrowed, confidence: float) -> Distribution:
    """The curve of the share under each value, and a band of intervals like those of `within`."""
    pool = kept.pool
    values = np.unique([pool.quantile(rank) for rank in _CURVE])
    shares = np.array([pool.share(value) for value in values])
    probes = [_share(kept, v, lent) for v in sorted({pool.quantile(rank) for rank in _BAND})]
    arms = np.array([probe.arms(confidence) for probe in probes]).T
    down, up = (np.interp(shares, [probe.share for probe in probes], arm) for arm in arms)
    return Distribution(
        values=tuple(values.tolist()),
        shares=tuple(shares.tolist()),
        lows=tuple(np.maximum(shares - down, 0).tolist()),
        highs=tuple(np.minimum(shares + up, 1).tolist()),
    )
