"""How long a model would stand still at worst, if its failures came together.

A pile-up takes out several servers at once. It can do no more than stop everything until they are
mended. The draws tell how long that takes, if they are times by the model's clock.
"""

import numpy as np
from numpy.typing import NDArray

from runcontrol.inputs.summary import InputSummary
from runcontrol.stats.arrays import Floats


def longest_stop(inputs: InputSummary, elapsed: float, longest_timer: float) -> float | None:
    """The length of a long repair, in a run of that `elapsed` time; None if the draws cannot tell.

    `longest_timer` is the longest wait of random length that the simulator's schedule has shown.
    """
    if elapsed <= 0 or not np.any(inputs.dwarfing & ~inputs.usual):
        return None  # Nothing fails. A long tail of the work itself has no worst case.
    may_be_times = inputs.still_drawn & inputs.have_sizes
    means = may_be_times * np.array([source.mean for source in inputs.named.values()])
    sizes = np.hypot(means, inputs.spreads)[may_be_times]
    if longest_timer > inputs.calibration.far * sizes.max():
        return None  # The draws are in another unit, or some of the model's are not watched.
    may_be_repairs = may_be_times & ~_times_to_failure(inputs, means, elapsed)
    return float((means + inputs.peaks)[may_be_repairs].max())


def cost_of_stop(by_draws: float, range_of_stays: float, rate: float) -> float:
    """What a stop adds to the sum of all stays while it lasts: half its length for each new part.

    A draw may be only a part of a repair. But the worst stop of a run lasts about two long
    repairs, and shows in the stays. So a stop is taken to be half their range at least.
    """
    return rate * max(by_draws, range_of_stays / 2) ** 2 / 2


def _times_to_failure(inputs: InputSummary, means: Floats, elapsed: float) -> NDArray[np.bool_]:
    """Which inputs are those of a single machine: one at a time, and each followed by a repair.

    Several machines may wait for one crew, so that a stop lasts far longer than a repair. Their
    time to failure is not told apart, and stands for that.
    """
    at_a_time = inputs.with_alike(inputs.counts * means / elapsed)
    repairs = inputs.dwarfing & (means > 0)
    found = np.zeros(len(means), bool)
    for code in np.flatnonzero(np.round(at_a_time) == 1):
        in_turns = np.isin(inputs.counts[code] - inputs.counts, (0, 1))
        found[code] = np.any(repairs & in_turns & (2 * means < means[code]))
    return found
