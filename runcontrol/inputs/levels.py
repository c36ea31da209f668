"""The draws of a run, weighted by each of its levels, such as the queue at a watched resource.

A long work time does harm in proportion to the queue behind it, and so at one station more than at
the next. A weight need only be known before its draw, so the levels are read once for a few draws.
"""

from dataclasses import dataclass, field

import numpy as np

from runcontrol.inputs.pieces import JoinedPieces, after_each
from runcontrol.stats.arrays import Floats, no_values
from runcontrol.tools.stored import GrowingTable, Stored

MOST_LEVELS = 16
DRAWS_A_READING = 8


@dataclass(slots=True, eq=False)
class LevelTotals:
    """For one level. The fields' names are those of saved files.

    Attributes
    ----------
    readings
        The level before each few of the draws that wait in the log.
    row
        The level before the latest of the other draws, and then each input's total of d·level.
    marks
        That row at each checkpoint.
    """

    readings: list[float] = field(default_factory=list)
    row: Stored = field(default_factory=no_values)
    marks: GrowingTable = field(default_factory=GrowingTable)

    def at_each(self, draws: int) -> Floats:
        """The level at each of so many draws in the log."""
        return np.repeat(self.readings, DRAWS_A_READING)[:draws]

    def rows_with(self, draws: JoinedPieces, levels: Floats, inputs: int) -> Floats:
        """The row after each piece of some more draws, which were made at those `levels`."""
        added = draws.totals([draws.deviations * levels], inputs)[:, :, 0]
        return np.column_stack((levels[draws.ends], after_each(self.row[1:], added)))
