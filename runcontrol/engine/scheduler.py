"""The runs that have been sent to workers, and are not yet handed over."""

import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from runcontrol.engine.attempts import Failed, too_slow
from runcontrol.engine.batches import Job, Outcome, make_batch
from runcontrol.engine.limits import Limits, Overdue
from runcontrol.engine.pools import LocalPool

_BATCH_SECONDS = 0.05
_LARGEST_BATCH = 256
_LOOK_SECONDS = 1.0
# A run that takes its worker down this often is at fault itself.
_MOST_LOSSES = 3
_LOST = "A worker was lost, and its runs were made again. If that recurs, check the memory."


@dataclass
class Flight:
    """With `watch`, it gives up on a worker that is stuck. Quick runs fit `size` to a batch."""

    job: Job
    pool: Executor
    workers: int
    limits: Limits
    on_landing: Callable[[int, Any], object] | None
    watch: bool
    size: int = 1
    flying: dict["Future[Any]", list[int]] = field(default_factory=dict)
    landed: dict[int, Any] = field(default_factory=dict)
    losses: Counter[int] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)
    watched: tuple[list[int], float] = ([], 0.0)
    awaiting: int | None = None

    def in_order(self, runs: Iterator[int]) -> Iterator[Any]:
        """The result of each of the `runs`."""
        waiting = deque[int]()
        while self._fill(waiting, runs):
            while waiting[0] not in self.landed:
                if stuck := self._wait():
                    self.landed[self._oldest()[0]] = stuck
                self._fill(waiting, runs)
            yield self.landed.pop(waiting.popleft())

    def result(self, run: int, upcoming: Iterable[int]) -> Any:
        """That of a dear `run`. Meanwhile, each free worker gets one of those that are `upcoming`.

        None of them is waited for, so one that is no longer wanted holds up only its own worker.
        """
        sent = {*self.landed, *(batch[0] for batch in self.flying.values())}
        unsent, self.awaiting = (other for other in upcoming if other not in sent), run
        while run not in self.landed:
            for other in islice(unsent, self.workers - len(self.flying)):
                self._send([other])
            if stuck := self._wait():
                return stuck
        return self.landed.pop(run)

    def awaited(self) -> list[int]:
        """The run that holds up the rest; or its batch, where the worker cannot tell us."""
        batch = next((b for b in self.flying.values() if self.awaiting in b), self._oldest())
        return self.job.begun(batch)[-1:] or batch

    def cancel(self) -> None:
        for future in self.flying:
            future.cancel()

    def _oldest(self) -> list[int]:
        return next(iter(self.flying.values()), [])

    def _fill(self, waiting: deque[int], runs: Iterator[int]) -> bool:
        """Send more runs, and tell whether any result is still to come."""
        # A slow run must not idle the others, nor let them race ahead without end.
        most = 16 * self.workers * self.size
        while len(self.flying) < 2 * self.workers and len(waiting) < most:
            if not (batch := list(islice(runs, self.size))):
                break
            waiting.extend(batch)
            self._send(batch)
        return bool(waiting)

    def _send(self, batch: list[int]) -> None:
        self.flying[_submit(self.pool, self.job, batch)] = batch

    def _wait(self) -> Failed | None:
        """Until something lands, or for a moment. It gives the failure of a run that is stuck."""
        seconds = min(self.limits.seconds_left(), _LOOK_SECONDS)
        done = wait(self.flying, seconds, FIRST_COMPLETED).done
        for future in [future for future in self.flying if future in done]:
            self._land(future)
        return self._stuck() if self.watch and not done else None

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
        self.size = max(min(fitting, 2 * len(batch), _LARGEST_BATCH), 1)

    def _sent_again(self, future: "Future[Any]", batch: list[int]) -> bool:
        """Whether the batch has gone out again, after the loss of one of our own workers."""
        if not (
            isinstance(self.pool, LocalPool) and isinstance(future.exception(), BrokenExecutor)
        ):
            return False
        self.losses[batch[0]] += 1
        if self.losses[batch[0]] >= _MOST_LOSSES:
            return False
        self._send(batch)
        self.warnings.append(_LOST)
        return True

    def _stuck(self) -> Failed | None:
        """A worker ends its own slow run, unless compiled code keeps it from hearing the alarm."""
        begun, now = self.job.begun(self._oldest()), time.monotonic()
        if not begun or begun != self.watched[0]:
            self.watched = begun, now
        elif now - self.watched[1] > self.limits.run_seconds + _LOOK_SECONDS:
            return too_slow(self.limits, Overdue(), begun[-1])
        return None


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
