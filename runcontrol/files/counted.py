"""Which values of a saved run count: those past its warm-up, in whole cycles."""

import numpy as np

from runcontrol.core.settings import Settings, Time
from runcontrol.stats.arrays import Floats, in_rows


def counted(
    values: Floats, times: Floats | None, end: float | None, settings: Settings
) -> tuple[Floats, Floats | None]:
    """Those values; and for a level, whose run has an `end`, how long each of them lasted."""
    values, cycle = values[settings.warmup_count :], settings.cycle
    if times is not None and len(times := times[settings.warmup_count :]):
        start = max(settings.warmup_end, times.item(0))
        if end is not None:
            end -= (end - start) % cycle.time if isinstance(cycle, Time) else 0
            return values, np.diff(np.clip(np.append(times, end), start, max(start, end)))
        kept = times >= start
        if isinstance(cycle, Time):
            origin = settings.warmup_end if settings.warmup_end > 0 else start
            cycles = (times - origin) // cycle.time
            kept &= cycles < cycles[-1]
        values = values[kept]
    return in_rows(values, cycle if isinstance(cycle, int) else 1).ravel(), None
