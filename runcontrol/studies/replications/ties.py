"""Runs that mostly give one and the same value. Their spread says little of the rare others."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from runcontrol.core.calibration import Calibration
from runcontrol.core.settings import Goal
from runcontrol.core.verdict import Arms, is_constant
from runcontrol.stats.arrays import Floats
from runcontrol.stats.intervals import student_half_width, z_quantile

_ROUNDING = 1e-14


class Sides(NamedTuple):
    """The two scenarios' own results, of which a measure is the difference."""

    base: Floats
    other: Floats

    @property
    def size(self) -> float:
        return max(float(np.abs(side).max()) for side in self)

    @property
    def span(self) -> float:
        """How far a scenario's runs lie apart, beyond rounding."""
        span = max(float(np.ptp(side)) for side in self)
        return span if span > 1e-10 * self.size else 0.0

    def beyond_rounding(self, gap: float) -> float:
        """A difference between them; or 0, if it is that of 0.1 + 0.2 from 0.3."""
        return gap if abs(gap) > _ROUNDING * self.size else 0.0

    def half_widths(self, confidence: float) -> float:
        """A difference is no more in doubt than its two means together."""
        return sum(student_half_width(side, confidence) for side in self) if self.span else 0.0


@dataclass(frozen=True)
class Ties:
    """Of `count` runs, all but `differing` gave the same.

    `seen` is how far those lay below and above it, and `event` how far one not yet seen may.
    Those that differ may be a mere `handful`.
    """

    count: int
    differing: int
    seen: Arms
    event: float
    handful: bool

    def unseen_arm(self, confidence: float) -> float:
        """The effect of an event at the highest chance at which seeing none is no surprise."""
        return self.event * -math.expm1(math.log((1 - confidence) / 2) / self.count)

    def widened(self, arms: Arms, spread: float, confidence: float) -> Arms:
        """Allow for one more large event on either side, as Garwood's (1936) limits do."""
        z, count = z_quantile(confidence), self.count

        def arm(seen: float) -> float:
            size = max(seen, self.event / (1 + self.differing)) * (1 - 2 * self.differing / count)
            return (
                z * math.hypot(spread * math.sqrt(count), size) + size * (z * z + 2) / 3
            ) / count

        return max(arms[0], arm(self.seen[0])), max(arms[1], arm(self.seen[1]))


def mostly_alike(differing: int, count: int, c: Calibration) -> bool:
    return differing < min(c.study_floor, count / 2)


def find_ties(
    values: Floats, spread: float, goal: Goal, sides: Sides | None, c: Calibration
) -> Ties | None:
    """The ties, if most runs are alike and only few differ."""
    count = len(values)
    usual = float(np.partition(values, count // 2)[count // 2])
    if is_constant(sides.size if sides else usual, spread, goal):
        return Ties(count, 0, (0.0, 0.0), _scale(usual, goal, sides, c, unit=1.0), handful=True)
    deviations = values - usual
    differing = int(np.count_nonzero(np.abs(deviations) > 1e-6 * spread))
    if not mostly_alike(differing, count, c):
        return None
    seen, handful = (-float(deviations.min()), float(deviations.max())), differing < c.handful
    top = None if sides else top_of_share(values)
    if top and np.isin(values, (0, top)).all():  # A yes or a no has only the one way to differ.
        return Ties(count, differing, seen, 0.0, handful)
    scale = sides.size if sides and handful else _scale(usual, goal, sides, c)
    # The first few runs that differ may all be small ones of their kind.
    return Ties(count, differing, seen, max(scale, c.unseen_times * max(seen)), handful)


def _scale(
    usual: float, goal: Goal, sides: Sides | None, c: Calibration, unit: float = 0.0
) -> float:
    """The size to assume of a rare event, from whatever gives a scale. Zeros give none."""
    scale = (sides.span or sides.size) if sides else abs(usual)
    return scale or max(unit, c.unseen_tolerances * (goal.tolerance or 0.0))


def top_of_share(values: Floats) -> float | None:
    """1 or 100, if the values reach it and lie between it and 0."""
    top = float(values.max())
    return top if top in (1, 100) and values.min() >= 0 else None


def within_bounds(arms: Arms, values: Floats, mean: float) -> Arms:
    """Keep the interval of what is never negative above 0, and that of a share under its top."""
    if values.min() < 0:
        return arms
    top = top_of_share(values) or (1 if 0 < values.max() < 1 else math.inf)
    return min(arms[0], mean), min(arms[1], top - mean)
