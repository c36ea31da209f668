"""How long a model would stand still at worst, if its failures came together.

A pile-up takes out several servers at once. It can do no more than stop everything until they are
mended. The draws tell how long that takes, if they are times by the model's clock.
"""

import numpy as np
from numpy.typing import NDArray

from runcontrol.inputs.pieces import Codes
from runcontrol.inputs.summary import InputSummary
from runcontrol.stats.arrays import Floats


def longest_stop(inputs: InputSummary, elapsed: float, longest_timer: float) -> float | None:
    """The length of a long stop, in a run of that `elapsed` time; None if the draws cannot tell.

    Any input may be a repair, unless it is a time to failure. `longest_timer` is the longest wait
    of random length that the simulator's schedule has shown.
    """
    sources = inputs.named.values()
    times = inputs.still_drawn & [not (source.coin or source.ignored) for source in sources]
    if elapsed <= 0 or not np.any(inputs.dwarfing & ~inputs.usual):
        return None  # Nothing fails. A long tail of the work itself has no worst case.
    means = times * np.array([source.mean for source in sources])
    # If they are times by the clock, so many of an input's draws are running at once.
    running = inputs.counts * means / elapsed
    longest_draw = inputs.calibration.far * np.hypot(means, inputs.spreads)[times].max()
    if not _fill_the_run(running).any() or longest_timer > longest_draw:
        return None  # The draws are in another unit, or some of the model's are not watched.
    failures, repairs = _failures_and_repairs(inputs, means, running)
    lengths = (means + inputs.peaks) * _machines(inputs, running, failures, repairs)
    # The repairs of a large station fill the run too, and may pass for failures by chance.
    times[np.setdiff1d(failures, repairs)] = False
    return float(lengths[times].max())


def added_by_stop(length: float, rate: float) -> float:
    """To the sum of all stays: the parts that come meanwhile wait half that `length` on average."""
    return rate * length**2 / 2


def _fill_the_run(running: Floats) -> NDArray[np.bool_]:
    """Which inputs are running most of the time, as the gaps between arrivals are."""
    return running >= 1 / 2


def _failures_and_repairs(
    inputs: InputSummary, means: Floats, running: Floats
) -> tuple[Codes, ...]:
    """The codes of each pair of inputs that take turns: one fills the run, and one is far shorter.

    A machine draws its time to failure first, so those draws are ahead by the machines that are up.
    """
    ahead, most_machines = inputs.counts[:, None] - inputs.counts, 2 * running[:, None] + 1
    in_turns = (ahead >= 0) & (ahead <= most_machines) & _fill_the_run(running)[:, None]
    shorter = inputs.dwarfing & (means > 0) & (2 * means < means[:, None])
    return np.nonzero(in_turns & shorter)


def _machines(inputs: InputSummary, running: Floats, failures: Codes, repairs: Codes) -> Floats:
    """How many of each input's draws may come in a row, since machines may wait for one crew.

    That is known only where they fail by the clock.
    """
    machines, alike = np.ones(len(running)), inputs.with_alike(running)
    np.maximum.at(machines, repairs, np.round(alike[failures] + alike[repairs]))
    return machines
