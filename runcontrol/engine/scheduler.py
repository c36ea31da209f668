"""Sending batches of runs to workers, and holding their results until they are asked for."""

import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from runcontrol.engine.attempts import Failed, too_slow
from runcontrol.engine.batches import BatchResult, WorkerTask, run_batch
from runcontrol.engine.executors import LocalPool
from runcontrol.engine.limits import Limits, Overdue

_BATCH_SECONDS = 0.05
_LARGEST_BATCH = 256
_POLL_SECONDS = 1.0
# A batch whose worker is lost this often is taken to be the cause, and is not sent again.
_MOST_LOSSES = 3
_LOST = "A worker was lost, and its runs were made again. If that recurs, check the memory."


@dataclass
class Scheduler:
    """Keeps the workers of an executor busy.

    Attributes
    ----------
    on_result
        Gets each good result as soon as it arrives, with the number of its run.
    detect_hangs
        Whether to fail a run that is past its time limit although its worker has not ended it.
    """

    work: WorkerTask
    executor: Executor
    workers: int
    limits: Limits
    on_result: Callable[[int, Any], object] | None
    detect_hangs: bool
    batch_size: int = 1
    pending: dict[Future[BatchResult], list[int]] = field(default_factory=dict)
    finished: dict[int, Any] = field(default_factory=dict)
    losses: Counter[int] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)
    requested_run: int | None = None
    # The runs of the oldest batch that had begun at the last look, and when that last changed.
    last_begun: list[int] = field(default_factory=list)
    last_progress: float = 0.0

    def in_order(self, runs: Iterator[int]) -> Iterator[Any]:
        """The result of each of the `runs`."""
        queue = deque[int]()
        self._send_more(queue, runs)
        while queue:
            if queue[0] in self.finished:
                yield self.finished.pop(queue.popleft())
            elif hung := self._wait():
                self.finished[self._oldest_batch()[0]] = hung
            self._send_more(queue, runs)

    def result(self, run: int, upcoming: Iterable[int]) -> Any:
        """The result of one long `run`. Meanwhile, each free worker gets one of the `upcoming`.

        None of them is waited for, so one that is no longer wanted holds up only its own worker.
        """
        self.requested_run = run
        sent = {*self.finished, *(batch[0] for batch in self.pending.values())}
        unsent = (other for other in upcoming if other not in sent)
        while run not in self.finished:
            for other in islice(unsent, self.workers - len(self.pending)):
                self._send([other])
            hung = self._wait()
            if hung:
                return hung
        return self.finished.pop(run)

    def waiting_for(self) -> list[int]:
        """The run that holds up the rest, or its whole batch if the worker is out of sight."""
        requested = (batch for batch in self.pending.values() if self.requested_run in batch)
        batch = next(requested, self._oldest_batch())
        return self.work.begun(batch)[-1:] or batch

    def cancel(self) -> None:
        for future in self.pending:
            future.cancel()

    def _oldest_batch(self) -> list[int]:
        return next(iter(self.pending.values()), [])

    def _send_more(self, queue: deque[int], runs: Iterator[int]) -> None:
        # A slow run must not idle the other workers, nor let them race ahead without end.
        longest_queue = 16 * self.workers * self.batch_size
        while len(self.pending) < 2 * self.workers and len(queue) < longest_queue:
            batch = list(islice(runs, self.batch_size))
            if not batch:
                break
            queue.extend(batch)
            self._send(batch)

    def _send(self, batch: list[int]) -> None:
        try:
            future = self.executor.submit(run_batch, self.work, batch)
        except Exception as error:  # The executor has just broken.
            future = Future()
            future.set_exception(error)
        self.pending[future] = batch

    def _wait(self) -> Failed | None:
        """Wait a moment for batches to finish. Returns the failure of a run that hangs, if any."""
        seconds = min(self.limits.seconds_left(), _POLL_SECONDS)
        done = wait(self.pending, seconds, FIRST_COMPLETED).done
        for future in [future for future in self.pending if future in done]:
            self._receive(future)
        if self.detect_hangs and not done:
            return self._hung_run()
        return None

    def _receive(self, future: Future[BatchResult]) -> None:
        batch = self.pending.pop(future)
        if isinstance(self.executor, LocalPool) and isinstance(future.exception(), BrokenExecutor):
            self.losses[batch[0]] += 1
            if self.losses[batch[0]] < _MOST_LOSSES:
                self._send(batch)
                self.warnings.append(_LOST)
                return
        received = _batch_result(future, batch)
        self.warnings += received.warnings
        self.finished.update(zip(batch, received.results, strict=True))
        for run in batch:
            if self.on_result and not isinstance(self.finished[run], Failed):
                self.on_result(run, self.finished[run])
        # Quick runs go in batches, or sending them would take longer than making them.
        fitting = int(_BATCH_SECONDS * len(batch) / max(received.seconds, 1e-6))
        self.batch_size = max(min(fitting, 2 * len(batch), _LARGEST_BATCH), 1)

    def _hung_run(self) -> Failed | None:
        """The failure of a run that has gone on past its time limit.

        A worker ends its own slow run with an alarm signal, but compiled code can block that.
        """
        begun, now = self.work.begun(self._oldest_batch()), time.monotonic()
        if not begun or begun != self.last_begun:
            self.last_begun, self.last_progress = begun, now
        elif now - self.last_progress > self.limits.run_seconds + _POLL_SECONDS:
            return too_slow(self.limits, Overdue(), begun[-1])
        return None


def _batch_result(future: Future[BatchResult], batch: list[int]) -> BatchResult:
    try:
        return future.result()
    except Exception as error:
        first_line = str(error).strip().partition("\n")[0]
        reason = (
            "Its worker was lost, perhaps over another run, or the model could not be sent to "
            f"it ({type(error).__name__}: {first_line})."
        )
        return BatchResult([Failed(reason, error)] * len(batch), _BATCH_SECONDS)
