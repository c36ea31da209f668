"""What is kept of a ratio: its numerators and its denominators, in step."""

from dataclasses import dataclass, field

import numpy as np

from runcontrol.longrun.collect.batch_means import Cells
from runcontrol.stats.arrays import Floats
from runcontrol.tools.stored import Buffer, new_buffer

MAX_UNPAIRED = 1_000_000


@dataclass(slots=True, eq=False)
class RatioCells:
    """The cells of the numerators, the denominators, and the `gaps` between the two."""

    above: Cells = field(default_factory=Cells)
    below: Cells = field(default_factory=Cells)
    gaps: Cells = field(default_factory=Cells)

    @property
    def parts(self) -> tuple[Cells, Cells, Cells]:
        return self.above, self.below, self.gaps

    def extend(self, above: Floats, below: Floats) -> None:
        self.above.extend(above)
        self.below.extend(below)
        self.gaps.extend(above - below)


@dataclass(slots=True, eq=False)
class RatioData:
    """The stream's values are the numerators. Their denominators are `waiting` for them."""

    waiting: Buffer = field(default_factory=new_buffer)
    quotient: RatioCells = field(default_factory=RatioCells)

    def take(self, numerators: Floats) -> None:
        self.quotient.extend(numerators, np.array(self.waiting[: len(numerators)]))
        del self.waiting[: len(numerators)]


@dataclass(slots=True, eq=False)
class Unpaired:
    """For a ratio of two products, the values of each that wait for a partner.

    The nth value of one goes with the nth of the other.
    """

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
