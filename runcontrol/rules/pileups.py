"""Room for a pile-up: several rare things at once, which the run may not have seen yet.

Fifty breakdowns show what one does. They need not show what three at once do to a station that
has one server to spare, and that may make up more of the mean than the target allows.
"""

from typing import NamedTuple

import numpy as np

from runcontrol.rules import constants as c
from runcontrol.rules.evidence import Evidence
from runcontrol.rules.kept import Kept


class Rarest(NamedTuple):
    """The rarest thing that keeps happening in the model, and how many `times` it has."""

    name: str
    times: float


def exposure(memory: float, batch_skew: float) -> float:
    """From 0 to 1. Only output that builds up, and comes in one-sided bursts, can pile up."""
    builds_up = np.interp(memory, c.PILING_MEMORY, (0, 1))
    return float(builds_up * np.interp(abs(batch_skew), c.PILING_SKEW, (0, 1)))


def allowance(kept: Kept, evidence: Evidence, density: float, times: float) -> float:
    """What to add to each arm, in standard deviations of single values."""
    observations = kept.size * density
    if times * c.ORDINARY_GAP > observations:
        return 0.0
    share = c.PILE_UP / max(times, c.EVENTS, observations / c.LONGEST_GAP)
    size = min(abs(kept.mean) / kept.spread, c.LARGEST_PILE)
    return share * size * exposure(observations / evidence.effective, evidence.batch_skew)
