"""Holds a run until each of the model's random inputs has shown what it can do."""

from collections.abc import Iterator

import numpy as np

from runcontrol.core.calibration import Calibration
from runcontrol.core.calibration.long_run import EXPONENTIAL_KURTOSIS
from runcontrol.core.shortages import Recurrence, Shortage
from runcontrol.holds.base import IGNORE_IT, Hold, Observed, times
from runcontrol.inputs.summary import InputSummary
from runcontrol.inputs.totals import Input

# Why an input holds the run, and up to how many observations.
_Wait = tuple[str, float]


class RareInputs(Hold):
    name = "rare inputs"
    in_each_copy = True

    def shortages(self, observed: Observed) -> Iterator[Shortage]:
        inputs, size, c = observed.inputs, observed.size, observed.settings.calibration
        if inputs is None:
            return
        own = np.array([source.drawn for source in inputs.named.values()], float)
        drawn = inputs.with_alike(own)
        large = inputs.with_alike(inputs.large)
        for name, source in inputs.named.items():
            wait = _seldom_drawn(int(drawn[source.code]), source.last, size, c)
            wait = wait or _may_hide_more(source, inputs, float(large[source.code]), size, c)
            if wait is None or source.ignored:
                continue
            reason, enough = wait
            if size < enough:
                yield Shortage(f"the input {name!r}", reason, enough)

    def recurrences(self, observed: Observed) -> Iterator[Recurrence]:
        """The inputs whose large draws dwarf the model's usual ones, as a repair does the work."""
        inputs = observed.inputs
        if inputs is None:
            return
        dwarfing = inputs.dwarfing
        counts = inputs.with_alike(np.minimum(inputs.counts, EXPONENTIAL_KURTOSIS * inputs.large))
        for name, source in inputs.named.items():
            if dwarfing[source.code]:
                yield Recurrence(f"the input {name!r}", float(counts[source.code]))


def _seldom_drawn(drawn: int, last: int, size: int, c: Calibration) -> _Wait | None:
    if not 0 < drawn < c.events:
        return None
    # An input that has not come again in that long was drawn only to set something up.
    enough = min(size * c.events / drawn, c.events * last)
    reason = f"has been drawn {times(drawn)}, and must be drawn {c.events} times."
    return f"{reason} {IGNORE_IT}", enough


def _may_hide_more(
    source: Input, inputs: InputSummary, large: float, size: int, c: Calibration
) -> _Wait | None:
    """Why an input that is drawn often may still hide something rare."""
    code = source.code
    count = inputs.counts[code]
    if count < c.fewest_batches:
        return None
    if inputs.wrong[code] or inputs.unshown[code]:
        return "is off its mean or its spread, as if its rare values had not come.", c.patient_run
    if inputs.lumpy[code] and large < c.large_draws:
        enough = min(size * c.large_draws / large, c.patient_run)
        return "owes most of its spread to a few large draws, of which more must come.", enough
    if source.coin:
        return "may decide on something rare, which must have time to come.", c.short_run
    return None
