"""A pooled run on any number of workers, on paper: a copy takes as long as it simulates.

The plan and the judging are the real ones. Jobs are handed out as the engine does: one to each
worker at a time, and the results in the order of sending. Sending and judging take no time here.
"""

import heapq
from collections import deque
from functools import cache
from typing import NamedTuple

from runcontrol import Settings
from runcontrol.engine.seeds import Seeded
from runcontrol.pooling.copying import Copying
from runcontrol.pooling.method import Pooling
from runcontrol.pooling.plan import Job
from runcontrol.report import PooledReport


class Timing(NamedTuple):
    """The `work` includes what workers had begun that was not needed. Both are simulated time."""

    report: PooledReport
    wall: float
    work: float


def on_paper(model, until, seed, settings, worker_counts):
    """A `Timing` for each number of workers. Only the copies that count are really made."""
    task = Copying(
        Seeded(model, seed, integer_seed=True), Settings(**settings), until, 1000 * until
    )
    made = cache(task)
    return [_played(Pooling(task), made, workers) for workers in worker_counts]


def _played(pooling, made, workers):
    numbers, free, now = pooling.numbers(), [0.0] * workers, 0.0
    waiting, flying, spans = deque(), [], []
    while not pooling.ending():
        landed = bool(waiting) and waiting[0][1] <= now
        while not landed and len(flying) < workers and len(waiting) < 16 * workers:
            start, number = max(heapq.heappop(free), now), next(numbers)
            job = Job.numbered(number)
            probed = not job.level and made(Job(0, job.place % 4).number)["copy"]["length"]
            end = start + (probed or job.length(pooling.task.base))
            heapq.heappush(free, end)
            heapq.heappush(flying, end)
            waiting.append((number, end))
            spans.append((start, end))
        if waiting[0][1] > now:
            now = heapq.heappop(flying)
        elif pooling.wants(number := waiting.popleft()[0]):
            pooling.add(made(number))
    work = sum(min(end, now) - start for start, end in spans if start < now)
    return Timing(pooling.report(ending=pooling.ending()), now, work)
