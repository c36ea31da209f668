"""A pooled run on any number of workers, on paper: a copy takes as long as it simulates.

The plan and the judging are the real ones. Jobs are handed out as the engine does: one to each
worker that is free. Sending and judging take no time here.
"""

import heapq
from functools import cache
from itertools import islice
from typing import NamedTuple

from runcontrol import LongRun, Settings
from runcontrol.core.report import PooledReport
from runcontrol.studies.pooling.plan import CopyId
from runcontrol.studies.pooling.procedure import PoolingProcedure
from runcontrol.studies.pooling.run_copy import CopyTask


class Timing(NamedTuple):
    """The `work` includes what workers had begun that was not needed. Both are simulated time."""

    report: PooledReport
    wall: float
    work: float


def on_paper(model, until, seed, settings, worker_counts):
    """A `Timing` for each number of workers. Only the copies that count are really made."""
    task = CopyTask(LongRun(model), seed, Settings(**settings), until, 1000 * until)
    made = cache(task)
    return [played(PoolingProcedure(task), made, workers) for workers in worker_counts]


def played(pooling, made, workers):
    """The `Timing` of a procedure, where `made` gives the result of a job."""
    now, flying, spans = 0.0, [], {}
    while not pooling.ending():
        upcoming = pooling.upcoming()
        unsent = (number for number in upcoming if number not in spans)
        while upcoming[0] not in spans or spans[upcoming[0]][1] > now:
            for number in islice(unsent, workers - len(flying)):
                job = CopyId.numbered(number)
                probed = not job.level and made(number)["copy"]["length"]
                spans[number] = now, now + (probed or job.length(pooling.task.base))
                heapq.heappush(flying, spans[number][1])
            now = heapq.heappop(flying)
        pooling.add(made(upcoming[0]))
    work = sum(min(end, now) - start for start, end in spans.values())
    return Timing(pooling.report(ending=pooling.ending()), now, work)
