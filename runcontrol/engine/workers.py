"""Making runs in this process or on workers. The order of the results does not depend on which."""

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
from runcontrol.engine.batches import WorkerTask
from runcontrol.engine.executors import checked_executor, open_executor
from runcontrol.engine.limits import Limits
from runcontrol.engine.parcels import Packer
from runcontrol.engine.scheduler import Scheduler

Results = Generator[tuple[int, Any], None, None]


class Runs:
    """Makes runs of a task, with any workers.

    With `spare`, some runs may never be used, so workers go on after one that fails. Unless they
    are `trusted`, one of their runs is made again in this process, to see that the two agree.
    """

    def __init__(
        self,
        task: Task,
        workers: int | None,
        executor: Executor | None,
        limits: Limits,
        *,
        spare: bool = False,
        trusted: bool = False,
    ) -> None:
        self.task, self.limits, self.spare, self.trusted = task, limits, spare, trusted
        self.workers, self.executor = checked_executor(workers, executor)
        self.here = self.executor is None and self.workers == 1
        self.warnings: list[str] = []
        self.on_result: Callable[[int, Any], object] | None = None
        """Gets each result from a worker at once, whether or not its turn has come."""
        self.unfinished: list[int] = []
        """After an interruption: the run that was awaited, or the batch that holds it."""

    def in_order(self, runs: Iterable[int], known: Mapping[int, Any] | None = None) -> Results:
        """Each of the `runs` with its result, a value or a `Failed`. Close it to stop the rest.

        Runs in `known` are not made again. Raises `Overdue` when the study's time is up.
        """
        known = dict(known or {})
        workers = min(self.workers, length_hint(runs, self.workers))
        runs, ahead = tee(runs)
        missing = (run for run in ahead if run not in known)
        with closing(self._make_all(missing, workers)) as fresh:
            for run in runs:
                if run in known:
                    yield run, known[run]
                else:
                    yield run, next(fresh)

    def as_planned(self, plan: Callable[[], list[int]], known: Mapping[int, Any]) -> Results:
        """Like `in_order`, for long runs of which each may change what is wanted next.

        `plan` returns the run that is wanted now, followed by those that workers may begin
        meanwhile. An empty plan ends the results.
        """
        known = dict(known)
        with ExitStack() as stack:
            scheduler = None
            while upcoming := plan():
                run = upcoming[0]
                if run in known:
                    yield run, known[run]
                elif self.here:
                    yield run, self._make_here(run)
                else:
                    scheduler = scheduler or stack.enter_context(self._scheduler(self.workers))
                    yield run, scheduler.result(run, (n for n in upcoming if n not in known))

    def _make_all(self, runs: Iterator[int], workers: int) -> Generator[Any, None, None]:
        if self.here:
            yield from map(self._make_here, runs)
        else:
            with self._scheduler(workers) as scheduler:
                yield from scheduler.in_order(runs)

    def _make_here(self, run: int) -> Any:
        self.unfinished = [run]
        result = attempt(self.task, run, self.limits)
        self.unfinished = []
        return result

    @contextmanager
    def _scheduler(self, workers: int) -> Iterator[Scheduler]:
        with ExitStack() as stack:
            folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
            progress = Path(folder, uuid.uuid4().hex)
            progress.touch()
            executor = stack.enter_context(open_executor(workers, self.executor))
            packer = Packer(self.task)
            work = WorkerTask(packer, self.limits.run_seconds, str(progress), self.spare)
            is_local = self.executor is None
            scheduler = Scheduler(
                work,
                packer,
                executor,
                workers,
                self.limits,
                self.on_result,
                detect_hangs=is_local,
                checked=self.trusted,
            )
            if not is_local:
                stack.callback(scheduler.cancel)
            try:
                yield scheduler
            finally:
                self.unfinished = scheduler.waiting_for()
                self.warnings = list(dict.fromkeys(scheduler.warnings))
