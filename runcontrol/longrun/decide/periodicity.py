"""Noticing output that repeats with a shift or a day, for which the user should set `cycle`."""

import numpy as np

from runcontrol.longrun.collect.batch_means import Cells
from runcontrol.longrun.collect.stream import Stream
from runcontrol.longrun.collect.time_slices import TimeSlices

_CLOCKWORK_PARTS = 2.5


def period_warning(stream: Stream) -> str | None:
    series, slices = stream.series.guarded(), stream.converter
    length = series.period()
    if not length or (stream.kind == "rate" and _like_clockwork(series.cells, stream.density)):
        return None
    if isinstance(slices, TimeSlices):
        every = f"{length * (slices.width or 0.0):.3g} units of time"
        setting = 'cycle={"time": ...} to the exact length of the shift or day'
    else:
        every = f"{length:,} observations"
        setting = f'cycle={length}, or cycle={{"time": ...}} for a shift or day of fixed length'
    return f"the output looks periodic, about every {every}. To average over it, set {setting}."


def _like_clockwork(cells: Cells, density: float) -> bool:
    """Whether a rate is never more than a part or two off a steady pace.

    The pattern in its slices of time is then only the beat of their edges against the parts.
    """
    later = cells.means[len(cells.means) // 4 :]
    lead = np.ptp(np.cumsum(later - later.mean())) * cells.width
    return bool(lead <= _CLOCKWORK_PARTS * abs(later.mean()) / density)
