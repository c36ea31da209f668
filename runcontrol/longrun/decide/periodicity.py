"""Noticing output that repeats with a shift or a day, for which the user should set `cycle`."""

import numpy as np

from runcontrol.core.calibration import Calibration
from runcontrol.longrun.collect.batch_means import Cells
from runcontrol.longrun.collect.stream import Stream
from runcontrol.longrun.collect.time_slices import TimeSlices
from runcontrol.longrun.decide.truncation import truncate


def period_warning(stream: Stream, c: Calibration) -> str | None:
    series, slices = stream.series.guarded(), stream.converter
    for length, drifts in series.patterns():
        if not isinstance(slices, TimeSlices):
            # The observations in a day vary in number, so even a real day drifts among them.
            every = f"{length:,} observations"
            setting = f'cycle={length}, or cycle={{"time": ...}} for a shift or day of fixed length'
        elif drifts or _is_beat_of_work(stream, series.cells, length, c):
            continue
        else:
            every = f"{length * (slices.width or 0.0):.3g} units of time"
            setting = 'cycle={"time": ...} to the exact length of the shift or day'
        return f"the output looks periodic, about every {every}. To average over it, set {setting}."
    return None


def _is_beat_of_work(stream: Stream, cells: Cells, length: int, c: Calibration) -> bool:
    """Whether a pattern of that `length` in a level or a rate is only that of a job or two.

    The edges of the slices can beat against such jobs, and so make a far longer pattern. That one
    is known by its size: the running total is never more than a job or two off a steady pace.
    """
    later = truncate(cells, len(cells.means) // 4)
    lead = float(np.ptp(np.cumsum(later.deviations))) * cells.width
    if stream.kind == "rate":
        most, job = c.beat_jobs, abs(later.mean) / stream.density
    else:
        # A job changes a level twice.
        most, job = 2 * c.beat_jobs, later.spread / stream.density
    return length * stream.density <= most or lead <= most * job
