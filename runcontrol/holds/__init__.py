"""What holds a run whose intervals are tight. A new hold is a file here, and a line in `HOLDS`."""

import math
from collections.abc import Iterable

from runcontrol.core.shortages import Recurrence, Shortage
from runcontrol.holds.base import Hold, Observed
from runcontrol.holds.long_timers import LongTimers
from runcontrol.holds.rare_events import RareEvents
from runcontrol.holds.rare_inputs import RareInputs
from runcontrol.holds.turnover import Turnover

HOLDS: list[Hold] = [
    RareEvents(),
    LongTimers(),
    RareInputs(),
    Turnover(),
]


def shortages(observed: Observed, also: Iterable[Shortage] = ()) -> list[Shortage]:
    """What all the holds wait for, and `also` some more; the furthest off first."""
    guarded = observed.settings.rule == "guarded"
    holds = [hold for hold in HOLDS if guarded or hold.in_classic_rule]
    found = [shortage for hold in holds for shortage in hold.shortages(observed)]
    return sorted([*found, *also], key=lambda shortage: -(shortage.enough or math.inf))


def rarest(found: Iterable[Recurrence]) -> Recurrence | None:
    return min(found, key=lambda rare: (rare.times, rare.name), default=None)
