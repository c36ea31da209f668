"""The small factory of Law and Kelton (1991): a machine that fails, an inspection, and rework."""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from runcontrol.stats.arrays import Floats

__all__ = ["hourly_output"]

_SHIFT, _LUNCH_BEGINS, _LUNCH = 480, 240, 30


def hourly_output(rng: np.random.Generator, hours: int = 160, *, lunch: bool = False) -> Floats:
    """The good parts made in each hour, from an empty factory. The long-run mean is 60.

    With `lunch`, both stations stop for the first half of each shift's fifth hour, while parts
    go on arriving. All times inside are in minutes.
    """
    gaps = _draws(lambda n: rng.exponential(1, n))
    chances = _draws(rng.random)
    finish = _around_lunch if lunch else float.__add__
    arrival, rework, shipped = next(gaps), deque[float](), list[float]()
    machine = inspector = 0.0
    breakdown = rng.exponential(360)
    while machine < 60 * hours:
        if rework and rework[0] < arrival:
            ready = rework.popleft()
        else:
            ready, arrival = arrival, arrival + next(gaps)
        begins, work = max(machine, ready), 0.65 + 0.05 * next(chances)
        # Breakdowns go by the calendar. A part that one interrupts is finished afterwards.
        while breakdown < finish(begins, work):
            repaired = breakdown + rng.uniform(8, 12)
            work = max(work - max(breakdown - begins, 0.0), 0.0)
            begins, breakdown = max(begins, repaired), repaired + rng.exponential(360)
        machine = finish(begins, work)
        inspector = finish(max(inspector, machine), 0.75 + 0.05 * next(chances))
        (shipped if next(chances) < 0.9 else rework).append(inspector)
    return np.diff(np.searchsorted(shipped, 60 * np.arange(hours + 1))).astype(np.float64)


def _draws(draw: Callable[[int], Floats]) -> Iterator[float]:
    while True:
        yield from draw(1024).tolist()


def _around_lunch(begins: float, work: float) -> float:
    """The time at which `work` is finished, if it stops for lunch."""
    since_lunch = (begins - _LUNCH_BEGINS) % _SHIFT
    if since_lunch < _LUNCH:
        return begins - since_lunch + _LUNCH + work
    return begins + work + (_LUNCH if since_lunch + work > _SHIFT else 0)
