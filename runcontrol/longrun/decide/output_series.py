"""A product's series as the guarded rule is given it, be it from one run or from a pool."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from runcontrol.core.calibration import Calibration
from runcontrol.core.settings import Goal, Settings
from runcontrol.core.shortages import Recurrence
from runcontrol.inputs.control_variates import Controls
from runcontrol.longrun.collect.batch_means import Cells
from runcontrol.stats.arrays import Floats


def floor_of(settings: Settings, density: float) -> int:
    """The fewest values on which to stop, where each stands for `density` observations."""
    c = settings.calibration
    return max(math.ceil(c.floor / density - 1e-9), c.fewest_cycles, settings.floor)


class KnownStart(NamedTuple):
    """How much of a start came `before` a series, and how much lies `within` it, in its lengths."""

    before: float = 0.0
    within: float = 0.0


@dataclass(frozen=True, slots=True)
class OutputSeries:
    """The `cells` of a product's values past the user's warm-up, and the `goal` of their mean.

    Attributes
    ----------
    floor
        The fewest values on which to stop.
    find_warmup, known_start
        Whether the rule is to find a warm-up in it; and if not, what is known of that.
    density
        How many observations each value stands for: more than one for the mean of a cycle.
    rarest
        Gives the rare thing that may pile up, if there is one.
    full_stop
        Gives what a full stop of the model would add to the sum of its observations, if known.
    tail
        The unfinished last value of a level or a rate: the share of it that is done, and its mean.
    controls
        Gives the control variates, if the model has inputs.
    shared_error
        An error of the mean that the series cannot show, as an arm. A pool's copies may share one.
    unfinished
        The parts in process, for each that is through.
    levels
        A number for each cell that tells whether it leaves the usual value, if its mean does not.
    keeps_skew
        Whether what the controls leave of it is as skewed as it is itself. That holds for the
        difference between two scenarios, whose rare large values the inputs explain least.
    """

    cells: Cells
    goal: Goal
    calibration: Calibration
    floor: int
    find_warmup: bool
    density: float
    rarest: Callable[[], Recurrence | None]
    tail: tuple[float, float] = (0.0, 0.0)
    controls: Callable[[], Controls] | None = None
    shared_error: float = 0.0
    unfinished: float = 0.0
    levels: Floats | None = None
    keeps_skew: bool = False
    known_start: KnownStart = field(default_factory=KnownStart)
    full_stop: Callable[[], float | None] = lambda: None

    @property
    def count(self) -> int:
        return self.cells.count

    def warmup_share(self, cut: int) -> float:
        """The share of the run that its start takes, where so many values are `cut`."""
        before = self.known_start.before
        return (before + cut / max(self.count, 1)) / (before + 1)

    def of_observations(self, cells: Cells, goal: Goal) -> "OutputSeries":
        """Another series of the same product, with a value for each observation and no cycles."""
        floor, controls = round(self.floor * self.density), self.controls_by(self.density)
        return replace(
            self, cells=cells, goal=goal, floor=floor, density=1, tail=(0.0, 0.0), controls=controls
        )

    def controls_by(self, scale: float) -> Callable[[], Controls] | None:
        """The `controls`, for a series that has `scale` values for each of these."""
        own = self.controls
        if own is None:
            return None

        def rescaled() -> Controls:
            controls = own()
            return controls._replace(positions=controls.positions * scale)

        return rescaled
