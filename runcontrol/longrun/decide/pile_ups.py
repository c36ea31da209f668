"""Room for a pile-up: several rare things at once, which the run may not have seen yet.

Fifty breakdowns show what one does. They need not show what three at once do to a station that
has one server to spare, and that may make up more of the mean than the target allows.
"""

from typing import NamedTuple

import numpy as np

from runcontrol.core import calibration as c
from runcontrol.core.settings import Goal
from runcontrol.longrun.decide.standard_error import StandardError
from runcontrol.longrun.decide.truncation import Truncated

# The share of an interval from which the report explains the room.
WORTH_SAYING = 0.25


class Recurrence(NamedTuple):
    """The rarest thing that keeps happening in the model, and how many `times` it has."""

    name: str
    times: float


def risk(
    kept: Truncated, evidence: StandardError, density: float, rarest: Recurrence | None
) -> float:
    """One over the times that the rarest thing has come, for output with one-sided bursts."""
    observations = kept.size * density
    if rarest is None or rarest.times * c.ORDINARY_GAP > observations:
        return 0.0
    times = max(rarest.times, c.EVENTS, observations / c.LONGEST_GAP)
    return float(np.interp(abs(evidence.batch_skew), c.PILING_SKEW, (0, 1))) / times


def allowance(kept: Truncated, goal: Goal, risk: float) -> float:
    """What to add to each arm of a mean, in standard deviations of single values."""
    # Only a relative target says that the output's zero means something.
    size = abs(kept.mean) / kept.spread if goal.tightness else c.LARGEST_PILE / 2
    return c.PILE_UP * risk * min(size, c.LARGEST_PILE)
