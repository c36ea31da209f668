"""What a supervisor asks about the next few hours, from the records of any model.

The measures are from Goldsman, Swain and Withers (1990).

Models call the public functions, so a journal's fingerprint of a model includes their bytecode. A
change to their code keeps existing journals from resuming.
"""

from collections.abc import Iterable

import numpy as np

from runcontrol.longrun.collect.time_slices import TimeSlices
from runcontrol.stats.arrays import Floats
from runcontrol.tools.checks import finite_number, finite_numbers

_STATES = ("working", "starved", "blocked", "down")


def job_measures(
    released: Iterable[float],
    finished: Iterable[float],
    due: Iterable[float] | None = None,
    *,
    start: float = 0,
    end: float | None = None,
) -> dict[str, float]:
    """Measures of a set of jobs, from the times of each.

    "completions" counts those finished by `end`. "makespan" is from `start` to the last finish.
    These and "mean flow time" and "max flow time" always come; "tardy jobs" and "max lateness"
    (negative if all are early) with `due`. Run the model until every job is finished.

    Examples
    --------
    >>> job_measures([0, 1], [4, 9], due=[5, 7], end=8)["max lateness"]
    2.0
    """
    starts, ends = finite_numbers(released, "released"), finite_numbers(finished, "finished")
    dues = ends if due is None else finite_numbers(due, "due")
    if not 0 < len(starts) == len(ends) == len(dues):
        lengths = [len(column) for column in (starts, ends, dues)][: 2 + (due is not None)]
        raise ValueError(f"Give one time of each kind for every job, got lengths {lengths}.")
    flow = ends - starts
    if flow.min() < 0:
        raise ValueError(f"The job at position {flow.argmin()} finishes before its release.")
    measures = {
        "completions": len(ends) if end is None else np.sum(ends <= finite_number(end, "end")),
        "makespan": ends.max() - finite_number(start, "start"),
        "mean flow time": flow.mean(),
        "max flow time": flow.max(),
    }
    if due is not None:
        measures |= {"tardy jobs": np.sum(ends > dues), "max lateness": np.max(ends - dues)}
    return {name: float(value) for name, value in measures.items()}


def station_measures(
    times: Iterable[float], states: Iterable[str], *, end: float, start: float = 0
) -> dict[str, float]:
    """A station's "starvation", "blockage" and "idle time" (their sum), from `start` to `end`.

    From each of `times` on, it is "working", "starved", "blocked" or "down".

    Examples
    --------
    >>> station_measures([0, 2, 7], ["starved", "working", "blocked"], end=10)
    {'starvation': 2.0, 'blockage': 3.0, 'idle time': 5.0}
    """
    names = list(states)
    if unknown := [name for name in names if name not in _STATES]:
        raise ValueError(f"A state must be one of {', '.join(_STATES)}; got {unknown[0]!r}.")
    moments = _history(times, len(names), start, end)
    during = moments < end

    def time_in(state: str) -> float:
        level = TimeSlices("level", start, end - start)
        level.convert(np.equal(names, state).astype(np.float64)[during], moments[during])
        return float(level.integral(end))

    starved, blocked = time_in("starved"), time_in("blocked")
    return {"starvation": starved, "blockage": blocked, "idle time": starved + blocked}


def largest_queue(
    times: Iterable[float], lengths: Iterable[float], *, end: float, start: float = 0
) -> float:
    """The greatest length that a queue kept for any time at all between `start` and `end`.

    Examples
    --------
    >>> largest_queue([0, 3, 3, 6], [1, 5, 2, 0], end=10)
    2.0
    """
    levels = finite_numbers(lengths, "lengths")
    moments = _history(times, len(levels), start, end)
    return float(levels[np.diff(np.clip(moments, start, end), append=end) > 0].max())


def _history(times: Iterable[float], count: int, start: float, end: float) -> Floats:
    moments = finite_numbers(times, "times")
    if finite_number(end, "end") <= finite_number(start, "start"):
        raise ValueError(f"end must be later than start={start!r}, got {end!r}.")
    if len(moments) != count:
        raise ValueError(f"Give one time for each change, got {len(moments)} for {count}.")
    if not count or moments[0] > start or np.any(np.diff(moments) < 0):
        raise ValueError(f"times must be in order, and the first no later than start={start!r}.")
    return moments
