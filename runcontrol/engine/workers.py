"""Making runs, here or elsewhere, and handing them over in the order of their numbers."""

import tempfile
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import ExitStack, closing
from itertools import islice, tee
from operator import length_hint
from pathlib import Path
from typing import Any

from runcontrol.engine.attempts import Failed, Task, attempt, too_slow
from runcontrol.engine.batches import Job, Outcome, make_batch
from runcontrol.engine.limits import Limits, Overdue
from runcontrol.engine.pools import LocalPool, checked_pool, open_pool

_BATCH_SECONDS = 0.05
_LARGEST_BATCH = 256
_LOOK_SECONDS = 1.0
# A run that takes its worker down this often is at fault itself.
_MOST_LOSSES = 3
_LOST = "A worker was lost, and its runs were made again. If that recurs, check the memory."


class Runs:
    """Makes runs of a task, with any workers.

    If some may be `spare`, and never used, the failure of one says nothing of those after it. If
    they are `dear`, each is sent only when a worker is free for it.
    """

    def __init__(
        self,
        task: Task,
        workers: int | None,
        executor: Executor | None,
        limits: Limits,
        *,
        spare: bool = False,
        dear: bool = False,
    ) -> None:
        self.task, self.limits, self.spare, self.dear = task, limits, spare, dear
        self.workers, self.executor = checked_pool(workers, executor)
        self.here = self.executor is None and self.workers == 1
        self.warnings: list[str] = []
        self.on_landing: Callable[[int, Any], object] | None = None
        """Gets each result from a worker at once, whether or not its turn has come."""
        self.unfinished: list[int] = []
        """Once it is cut short: the run that it was waiting for, or those among which it is."""

    def in_order(
        self, runs: Iterable[int], known: Mapping[int, Any] | None = None
    ) -> Generator[tuple[int, Any], None, None]:
        """Each of the `runs` with its result, a value or a `Failed`. Close it to stop the rest.

        Runs in `known` are not made again. Raises `Overdue` when the study's time is up.
        """
        known = dict(known or {})
        workers = min(self.workers, length_hint(runs, self.workers))
        runs, ahead = tee(runs)
        missing = (run for run in ahead if run not in known)
        fresh = self._here(missing) if self.here else self._elsewhere(missing, workers)
        with closing(fresh):
            for run in runs:
                yield run, known[run] if run in known else next(fresh)

    def _here(self, runs: Iterator[int]) -> Generator[Any, None, None]:
        for run in runs:
            self.unfinished = [run]
            result = attempt(self.task, run, self.limits)
            self.unfinished = []
            yield result

    def _elsewhere(self, runs: Iterator[int], workers: int) -> Generator[Any, None, None]:
        with ExitStack() as stack:
            folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
            (board := Path(folder, uuid.uuid4().hex)).touch()
            pool = stack.enter_context(open_pool(workers, self.executor))
            job = Job(self.task, self.limits.run_seconds, str(board), self.spare)
            flight = _Flight(job, pool, workers, self.on_landing, dear=self.dear)
            if self.executor is not None:
                stack.callback(flight.cancel)
            try:
                while flight.fill(runs):
                    yield flight.next_result(self.limits, runs, watch=self.executor is None)
            finally:
                self.unfinished, self.warnings = flight.awaited(), [*dict.fromkeys(flight.warnings)]


class _Flight:
    """The runs that have been sent out, and are not yet handed over."""

    def __init__(
        self,
        job: Job,
        pool: Executor,
        workers: int,
        on_landing: Callable[[int, Any], object] | None,
        *,
        dear: bool,
    ) -> None:
        self.dear = dear
        self.job, self.pool, self.workers, self.size = job, pool, workers, 1
        self.on_landing, self.losses = on_landing, Counter[int]()
        self.waiting: deque[int] = deque()
        self.flying: dict[Future[Any], list[int]] = {}
        self.landed: dict[int, Any] = {}
        self.warnings: list[str] = []
        self.watched: tuple[list[int], float] = ([], 0.0)

    def fill(self, runs: Iterator[int]) -> bool:
        """Send more runs, and tell whether any result is still to come."""
        # A slow run must not idle the others, nor let them race ahead without end.
        most = 16 * self.workers * self.size
        while (
            len(self.flying) < (1 if self.dear else 2) * self.workers and len(self.waiting) < most
        ):
            if not (batch := list(islice(runs, self.size))):
                break
            self.waiting.extend(batch)
            self.flying[_submit(self.pool, self.job, batch)] = batch
        return bool(self.waiting)

    def next_result(self, limits: Limits, runs: Iterator[int], *, watch: bool) -> Any:
        while self.waiting[0] not in self.landed:
            seconds = min(limits.seconds_left(), _LOOK_SECONDS)
            done = wait(self.flying, seconds, FIRST_COMPLETED).done
            for future in [future for future in self.flying if future in done]:
                self._land(future)
            if watch and not done:
                self._give_up_if_stuck(limits)
            if not (self.dear and self.waiting[0] in self.landed):  # It may change what is wanted.
                self.fill(runs)
        return self.landed.pop(self.waiting.popleft())

    def awaited(self) -> list[int]:
        """The run that holds up the rest; or its batch, where the worker cannot tell us."""
        batch = next(iter(self.flying.values()), [])
        return self.job.begun(batch)[-1:] or batch

    def cancel(self) -> None:
        for future in self.flying:
            future.cancel()

    def _land(self, future: "Future[Any]") -> None:
        batch = self.flying.pop(future)
        if self._sent_again(future, batch):
            return
        outcome = _outcome(future, batch)
        self.warnings += outcome.warnings
        self.landed.update(zip(batch, outcome.results, strict=True))
        for run in batch:
            if self.on_landing and not isinstance(self.landed[run], Failed):
                self.on_landing(run, self.landed[run])
        # Quick runs travel in batches, or sending them would cost more than they do.
        fitting = int(_BATCH_SECONDS * len(batch) / max(outcome.seconds, 1e-6))
        self.size = max(min(fitting, 2 * len(batch), 1 if self.dear else _LARGEST_BATCH), 1)

    def _sent_again(self, future: "Future[Any]", batch: list[int]) -> bool:
        """Whether the batch has gone out again, after the loss of one of our own workers."""
        if not (
            isinstance(self.pool, LocalPool) and isinstance(future.exception(), BrokenExecutor)
        ):
            return False
        self.losses[batch[0]] += 1
        if self.losses[batch[0]] >= _MOST_LOSSES:
            return False
        self.flying[_submit(self.pool, self.job, batch)] = batch
        self.warnings.append(_LOST)
        return True

    def _give_up_if_stuck(self, limits: Limits) -> None:
        """A worker ends its own slow run, unless compiled code keeps it from hearing the alarm."""
        batch = next(iter(self.flying.values()))
        begun, now = self.job.begun(batch), time.monotonic()
        if not begun or begun != self.watched[0]:
            self.watched = begun, now
        elif now - self.watched[1] > limits.run_seconds + _LOOK_SECONDS:
            self.landed[batch[0]] = too_slow(limits, Overdue(), begun[-1])


def _submit(pool: Executor, job: Job, batch: list[int]) -> "Future[Any]":
    try:
        return pool.submit(make_batch, job, batch)
    except Exception as error:  # A pool that broke a moment ago.
        future: Future[Any] = Future()
        future.set_exception(error)
        return future


def _outcome(future: "Future[Any]", batch: list[int]) -> Outcome:
    try:
        outcome: Outcome = future.result()
    except Exception as error:
        what = str(error).strip().partition("\n")[0]
        reason = (
            "Its worker was lost, perhaps over another run, or the model could not be sent to "
            f"it ({type(error).__name__}: {what})."
        )
        return Outcome([Failed(reason, error)] * len(batch), _BATCH_SECONDS)
    return outcome
