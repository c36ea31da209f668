"""Holds a run until the parts in process have been replaced many times over.

Where parts stay long, the spread of their stays drowns the memory of a queue at first.
"""

from collections.abc import Iterator

from runcontrol.core.shortages import Shortage
from runcontrol.holds.base import Hold, Observed, times


class Turnover(Hold):
    name = "turnover"
    in_each_copy = True

    def shortages(self, observed: Observed) -> Iterator[Shortage]:
        c = observed.settings.calibration
        enough = min(observed.size * observed.unfinished * c.fewest_cycles, c.patient_run / 2)
        if observed.size < enough and not observed.decided:
            reason = (
                f"has come {times(int(1 / observed.unfinished))}, and must come {c.fewest_cycles} "
                "times: long stays can hide a queue."
            )
            yield Shortage("the turnover of the parts in process", reason, enough)
