"""How much of its start is left in a saved run, for the study's check on initial bias."""

from typing import NamedTuple

import numpy as np

from runcontrol.core.settings import Settings, Time
from runcontrol.files.counted import counted
from runcontrol.files.observations import ProductSeries
from runcontrol.stats.arrays import Floats, in_rows
from runcontrol.stats.trend import trend_noise, trend_of

_FEWEST_VALUES = 4
_LEVEL_STEPS = 1000


class Start(NamedTuple):
    """A run's `trend_of`, and its `trend_noise`."""

    trend: float
    noise: float


def start_of(series: ProductSeries, end: float | None, settings: Settings) -> Start | None:
    """That of a series past its warm-up, if enough is left. A level's run has an `end`."""
    steps = _even_steps(series, end, settings)
    if len(steps) < _FEWEST_VALUES:
        return None
    return Start(trend_of(steps), trend_noise(steps))


def _even_steps(series: ProductSeries, end: float | None, settings: Settings) -> Floats:
    """The means of whole cycles, in which a pattern that is meant does not show as a trend."""
    values, durations = counted(series.values, series.times, end, settings)
    cycle = settings.cycle
    if not len(values):
        return values
    if durations is not None:
        times = np.append(0, durations.cumsum())
        count = round(times[-1] / cycle.time) if isinstance(cycle, Time) else _LEVEL_STEPS
        if not (count and times[-1]):
            return np.empty(0)
        areas = np.append(0, (values * durations).cumsum())
        edges = np.linspace(0, times[-1], count + 1)
        return np.asarray(np.diff(np.interp(edges, times, areas)) / edges[1])
    if isinstance(cycle, Time) and series.times is not None:
        times = series.times[settings.warmup_count :]
        times = times[times >= settings.warmup_end][: len(values)]
        origin = settings.warmup_end if settings.warmup_end > 0 else times[0]
        _, cycles = np.unique((times - origin) // cycle.time, return_inverse=True)
        return np.bincount(cycles, values) / np.bincount(cycles)
    if isinstance(cycle, int):
        return np.asarray(in_rows(values, cycle).mean(axis=1))
    return values
