"""Ratios that the settings make of two products: the nth of one goes with the nth of the other."""

from dataclasses import dataclass, field, replace

import numpy as np

from runcontrol.core.report import Failure, Status
from runcontrol.core.verdict import Finding
from runcontrol.longrun.decide.ratios import RatioCells
from runcontrol.longrun.decide.truncation import keep
from runcontrol.stats.arrays import Floats
from runcontrol.tools.stored import Buffer, new_buffer

MAX_UNPAIRED = 1_000_000
# By how much of its half-width the values that wait for a partner may be able to move a ratio.
_MOST_SHIFT = 0.25


@dataclass(slots=True, eq=False)
class Unpaired:
    """The values of each part that wait for a partner."""

    above: Buffer = field(default_factory=new_buffer)
    below: Buffer = field(default_factory=new_buffer)

    def check(self, ratio: str, parts: tuple[str, str], name: str) -> None:
        if len(self.above if name == parts[0] else self.below) >= MAX_UNPAIRED:
            raise ValueError(
                f"{name!r} is {MAX_UNPAIRED:,} observations ahead of the other part of {ratio!r}, "
                "which is the limit. Observe both parts each time, also where one is 0."
            )

    def add(self, values: Floats, *, above: bool) -> tuple[Floats, Floats]:
        """The numerators and the denominators of the pairs that these `values` complete."""
        (self.above if above else self.below).frombytes(values.tobytes())
        count = min(len(self.above), len(self.below))
        pairs = np.array(self.above[:count]), np.array(self.below[:count])
        del self.above[:count], self.below[:count]
        return pairs

    def guarded(self, finding: Finding, quotient: RatioCells) -> Finding:
        """A ratio is not trusted while what is left out of it could matter."""
        if not (finding.trusted and finding.mean is not None and (self.above or self.below)):
            return finding
        total = abs(keep(quotient.below, 0).mean) * quotient.below.count
        shift = abs(float(np.sum(self.above) - finding.mean * np.sum(self.below))) / total
        if shift <= (limit := _MOST_SHIFT * (finding.half_width or 0.0)):
            return finding
        failures = (*finding.failures, Failure("pairs", shift, limit))
        return replace(
            finding, status=Status.TOO_FEW, trusted=False, failures=failures, needed=None
        )
