"""Making runs, here or elsewhere, and handing them over in an order that no worker changes."""

import tempfile
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, closing, contextmanager
from itertools import tee
from operator import length_hint
from pathlib import Path
from typing import Any

from runcontrol.engine.attempts import Task, attempt
from runcontrol.engine.batches import Job
from runcontrol.engine.limits import Limits
from runcontrol.engine.pools import checked_pool, open_pool
from runcontrol.engine.scheduler import Flight

Results = Generator[tuple[int, Any], None, None]


class Runs:
    """Makes runs of a task, with any workers.

    If some may be `spare`, and never used, the failure of one says nothing of those after it.
    """

    def __init__(
        self,
        task: Task,
        workers: int | None,
        executor: Executor | None,
        limits: Limits,
        *,
        spare: bool = False,
    ) -> None:
        self.task, self.limits, self.spare = task, limits, spare
        self.workers, self.executor = checked_pool(workers, executor)
        self.here = self.executor is None and self.workers == 1
        self.warnings: list[str] = []
        self.on_landing: Callable[[int, Any], object] | None = None
        """Gets each result from a worker at once, whether or not its turn has come."""
        self.unfinished: list[int] = []
        """Once it is cut short: the run that it was waiting for, or those among which it is."""

    def in_order(self, runs: Iterable[int], known: Mapping[int, Any] | None = None) -> Results:
        """Each of the `runs` with its result, a value or a `Failed`. Close it to stop the rest.

        Runs in `known` are not made again. Raises `Overdue` when the study's time is up.
        """
        known = dict(known or {})
        workers = min(self.workers, length_hint(runs, self.workers))
        runs, ahead = tee(runs)
        missing = (run for run in ahead if run not in known)
        fresh = self._in_order(missing, workers)
        with closing(fresh):
            for run in runs:
                yield run, known[run] if run in known else next(fresh)

    def as_planned(self, plan: Callable[[], list[int]], known: Mapping[int, Any]) -> Results:
        """The same for dear runs, where each result may change the `plan`.

        That gives the run that is wanted now, and then those that workers may begin meanwhile.
        """
        known = dict(known)
        with ExitStack() as stack:
            flight = None
            while upcoming := plan():
                if (run := upcoming[0]) in known:
                    yield run, known[run]
                elif self.here:
                    yield run, self._made_here(run)
                else:
                    flight = flight or stack.enter_context(self._flight(self.workers))
                    yield run, flight.result(run, (n for n in upcoming if n not in known))

    def _in_order(self, runs: Iterator[int], workers: int) -> Generator[Any, None, None]:
        if self.here:
            yield from map(self._made_here, runs)
        else:
            with self._flight(workers) as flight:
                yield from flight.in_order(runs)

    def _made_here(self, run: int) -> Any:
        self.unfinished = [run]
        result = attempt(self.task, run, self.limits)
        self.unfinished = []
        return result

    @contextmanager
    def _flight(self, workers: int) -> Iterator[Flight]:
        with ExitStack() as stack:
            folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
            (board := Path(folder, uuid.uuid4().hex)).touch()
            pool = stack.enter_context(open_pool(workers, self.executor))
            job = Job(self.task, self.limits.run_seconds, str(board), self.spare)
            flight = Flight(job, pool, workers, self.limits, self.on_landing, self.executor is None)
            if self.executor is not None:
                stack.callback(flight.cancel)
            try:
                yield flight
            finally:
                self.unfinished, self.warnings = flight.awaited(), [*dict.fromkeys(flight.warnings)]
