"""The line of Goldsman, Swain and Withers (1990): kitting, soldering and testing, with rework.

The structure is theirs, and the times, in minutes, are ours. Nothing rare is drawn: a
breakdown is part of the state that a run starts from.
"""

from collections.abc import Callable, Generator, Iterable, Mapping
from dataclasses import dataclass
from itertools import count
from typing import Any, Literal

import numpy as np
import simpy
from scipy import stats

from runcontrol.stats.arrays import Floats
from runcontrol.studies.single_run.measures import job_measures, largest_queue, station_measures
from runcontrol.tools.checks import finite_number, positive_number

__all__ = ["STATIONS", "WORK", "Job", "run"]

STATIONS = ("kitting", "soldering", "testing")
WORK: Mapping[str, Any] = {
    "kitting": stats.gamma(2, scale=3),
    "soldering": stats.expon(scale=8),
    "testing": stats.gamma(2, scale=2.5),
}

Draw = Callable[[Any, int, np.random.Generator], Floats]


@dataclass(frozen=True)
class Job:
    """A job that joins the queue of `at` at `release`. One released before 0 is already there.

    A `rush` job goes to the front of every queue, and interrupts nobody.
    """

    release: float
    due: float
    at: str = "kitting"
    rush: bool = False

    def __post_init__(self) -> None:
        finite_number(self.release, "release")
        finite_number(self.due, "due")
        _check_stations([self.at], "at")


def _check_stations(names: Iterable[str], what: str) -> None:
    for name in names:
        if name not in STATIONS:
            raise ValueError(f"{what} must name one of {', '.join(STATIONS)}; got {name!r}.")


def _plain(distribution: Any, size: int, rng: np.random.Generator) -> Floats:
    return np.asarray(distribution.rvs(size, random_state=rng), dtype=np.float64)


def run(
    rng: np.random.Generator,
    jobs: Iterable[Job],
    *,
    mode: Literal["push", "pull"] = "push",
    horizon: float = 240,
    down: Mapping[str, float] | None = None,
    work: Mapping[str, Any] = WORK,
    draw: Draw = _plain,
    pass_rate: float = 0.9,
) -> dict[str, float]:
    """Run until all `jobs` are done, and give the short-horizon measures.

    They are those of `job_measures`; "<station> starvation", "... blockage", "... idle time"
    and "... largest queue"; and "last job flow time" and "... lateness" for the last of `jobs`.
    Completions and the stations' measures are taken up to `horizon`.

    Parameters
    ----------
    mode
        "push" has unlimited queues. In "pull", soldering and testing have one place in front,
        and a station keeps its job until that is free. Rework needs no place.
    down
        The minutes of repair that stations have left at the start.
    work, draw
        A frozen distribution for any station, and how to draw all its times at once, such as
        `conditional_sample`. A job's times do not depend on the order of work.
    pass_rate
        The chance to pass a test. A job that fails goes back to soldering.
    """
    jobs, down = list(jobs), dict(down or {})
    if mode not in ("push", "pull"):
        raise ValueError(f"mode must be 'push' or 'pull', got {mode!r}.")
    if not 0.01 <= finite_number(pass_rate, "pass_rate") <= 1:
        raise ValueError(f"pass_rate must be from 0.01 to 1, got {pass_rate!r}.")
    if not jobs:
        raise ValueError("jobs must have at least one Job.")
    _check_stations([*down, *work], "down and work")
    line = _Line(mode == "pull", _routes(rng, jobs, {**WORK, **work}, draw, pass_rate))
    finished = line.run(jobs, down)

    end = positive_number(horizon, "horizon")
    measures = job_measures([j.release for j in jobs], finished, [j.due for j in jobs], end=end)
    for name, station in line.stations.items():
        own = station_measures(*zip(*station.states, strict=True), end=end)
        own["largest queue"] = largest_queue(*zip(*station.lengths, strict=True), end=end)
        measures |= {f"{name} {measure}": value for measure, value in own.items()}
    measures["last job flow time"] = finished[-1] - jobs[-1].release
    measures["last job lateness"] = finished[-1] - jobs[-1].due
    return measures


def _routes(
    rng: np.random.Generator, jobs: list[Job], work: Mapping[str, Any], draw: Draw, pass_rate: float
) -> list[list[tuple[str, float]]]:
    """Each job's stations and minutes, drawn beforehand so that alternatives share them."""
    paths = [
        STATIONS[STATIONS.index(job.at) :] + STATIONS[1:] * (tests - 1)
        for job, tests in zip(jobs, rng.geometric(pass_rate, len(jobs)).tolist(), strict=True)
    ]
    minutes = {
        name: iter(draw(work[name], sum(path.count(name) for path in paths), rng).tolist())
        for name in STATIONS
    }
    return [[(name, max(next(minutes[name]), 0.0)) for name in path] for path in paths]


class _StationState:
    def __init__(self, env: simpy.Environment) -> None:
        self.env, self.queue = env, simpy.PriorityStore(env)
        self.taken = env.event()
        self.states: list[tuple[float, str]] = [(0, "starved")]
        self.lengths: list[tuple[float, int]] = [(0, 0)]

    def enter(self, state: str) -> None:
        self.states.append((self.env.now, state))

    def change_queue_length(self, change: int) -> None:
        self.lengths.append((self.env.now, self.lengths[-1][1] + change))


class _Line:
    def __init__(self, pull: bool, routes: list[list[tuple[str, float]]]) -> None:
        self.env, self.pull, self.routes = simpy.Environment(), pull, routes
        self.stations = {name: _StationState(self.env) for name in STATIONS}
        self.finished = [0.0] * len(routes)
        self.arrival_order = count()

    def run(self, jobs: list[Job], down: Mapping[str, float]) -> list[float]:
        for number in sorted(range(len(jobs)), key=lambda number: jobs[number].release):
            self.env.process(self._release(number, jobs[number]))
        for name in STATIONS:
            self.env.process(self._work(name, down.get(name, 0)))
        self.env.run()
        return self.finished

    def _join(self, number: int, rush: bool) -> None:
        station = self.stations[self.routes[number][0][0]]
        station.queue.put((not rush, next(self.arrival_order), number))
        station.change_queue_length(+1)

    def _release(self, number: int, job: Job) -> Generator[Any, Any, None]:
        if job.release > 0:
            yield self.env.timeout(job.release)
        self._join(number, job.rush)

    def _work(self, name: str, repair: float) -> Generator[Any, Any, None]:
        env, station = self.env, self.stations[name]
        if repair:
            station.enter("down")
            yield env.timeout(positive_number(repair, f"The repair time of {name}"))
        while True:
            station.enter("starved")
            ordinary, _, number = yield station.queue.get()
            station.change_queue_length(-1)
            station.taken.succeed()
            station.taken = env.event()
            station.enter("working")
            route = self.routes[number]
            yield env.timeout(route.pop(0)[1])
            if not route:
                self.finished[number] = float(env.now)
                continue
            following = self.stations[route[0][0]]
            # Testing never waits for a place: soldering may be waiting for it.
            while self.pull and name != STATIONS[-1] and following.lengths[-1][1]:
                station.enter("blocked")
                yield following.taken
            self._join(number, not ordinary)
