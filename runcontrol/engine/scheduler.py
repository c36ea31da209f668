"""Sending batches of runs to workers, and holding their results until they are asked for."""

import math
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from runcontrol.engine.attempts import Failed, attempt, too_slow
from runcontrol.engine.batches import BatchResult, WorkerTask, run_batch
from runcontrol.engine.cross_check import check_agreement, lost_settings, unchecked
from runcontrol.engine.executors import LocalPool
from runcontrol.engine.fingerprint import generators_of
from runcontrol.engine.generators import states_kept
from runcontrol.engine.limits import Limits, Overdue
from runcontrol.engine.model_state import Place
from runcontrol.engine.parcels import Packer

_BATCH_SECONDS = 0.05
_LARGEST_BATCH = 256
_POLL_SECONDS = 1.0
# A batch whose worker is lost this often is taken to be the cause, and is not sent again.
_MOST_LOSSES = 3
# A run that has taken this long is made here while its worker is still at it, to save the wait.
_LONG_RUN_SECONDS = 1.0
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
    checked
        Whether a worker's run has been compared with the same run in this process, or need not be.
    made_away, made_here
        The results to compare, by run.
    excused
        The places whose values cannot be sent, and were found to be no settings.
    """

    work: WorkerTask
    packer: Packer
    executor: Executor
    workers: int
    limits: Limits
    on_result: Callable[[int, Any], object] | None
    detect_hangs: bool
    checked: bool = False
    made_away: dict[int, Any] = field(default_factory=dict)
    made_here: dict[int, Any] = field(default_factory=dict)
    excused: frozenset[Place] = frozenset()
    first_begun: float | None = None
    unreported: list[int] = field(default_factory=list)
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
            self._check_and_report()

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
            self._check_and_report()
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
        self.pending[self._submit(batch)] = batch

    def _submit(self, batch: list[int]) -> Future[BatchResult]:
        try:
            future = self.executor.submit(run_batch, self.work, batch)
        except Exception as error:  # The executor has just broken.
            future = Future()
            future.set_exception(error)
        return future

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
        if received.lacks:
            self.packer.add(received.lacks)
            self._send(batch)
            return
        self.finished.update(zip(batch, received.results, strict=True))
        good = [run for run in batch if not isinstance(self.finished[run], Failed)]
        self.unreported += good
        if good and received.away and not self.checked:
            self.made_away[good[0]] = self.finished[good[0]]
        # Quick runs go in batches, or sending them would take longer than making them.
        fitting = int(_BATCH_SECONDS * len(batch) / max(received.seconds, 1e-6))
        self.batch_size = max(min(fitting, 2 * len(batch), _LARGEST_BATCH), 1)

    def _check_and_report(self) -> None:
        """Pass on the new results, once the workers are known to run this program's model."""
        if not self.checked:
            self._cross_check()
        if self.unreported and self.packer.left != self.excused:
            self._check_unsent(self.unreported[0])
        if self.on_result:
            for run in self.unreported:
                self.on_result(run, self.finished[run])
        self.unreported.clear()

    def _cross_check(self) -> None:
        """The workers have further batches in hand, so they go on while a run is made here."""
        if not self.made_away:
            self._begin_early()
            return
        run = next(iter(self.made_here or self.made_away))
        there = self._await(run)
        if there is None or isinstance(there, Failed):
            run, there = next(iter(self.made_away.items()))
        if run not in self.made_here:
            self.made_here[run] = self._make_here(run)
        here = self.made_here[run]
        self.checked = True
        if isinstance(here, Failed):
            self.warnings.append(unchecked(here))
            return
        self._check_unsent(run)
        check_agreement(here, there, lambda: self._make_here(run), lambda: self._make_away(run))

    def _begin_early(self) -> None:
        # Where runs may hang, only one that has ended on a worker is safe to make here.
        if self.made_here or not self.pending or self.limits.run_seconds < math.inf:
            return
        run = self._oldest_batch()[0]
        if not self.work.begun_away(run):
            return
        if self.first_begun is None:
            self.first_begun = time.monotonic()
        elif time.monotonic() - self.first_begun >= _LONG_RUN_SECONDS:
            self.made_here[run] = self._make_here(run)

    def _check_unsent(self, run: int) -> None:
        """Raises a `ValueError` if a setting that differs on the workers could not be sent."""
        unsent = self.packer.left - self.excused
        self.excused = self.packer.left
        if unsent and not self.made_here:
            self.made_here[run] = self._make_here(run)
        lost = self.packer.untouched(unsent)
        if lost:
            raise lost_settings(lost)

    def _await(self, run: int) -> Any:
        while run not in self.finished and any(run in batch for batch in self.pending.values()):
            self._wait()
        return self.finished.get(run)

    def _make_here(self, run: int) -> Any:
        # Were a generator left as this run leaves it, a later study in threads could not see that
        # the same run uses it.
        with states_kept(generators_of(self.packer.task)):
            return attempt(self.packer.task, run, self.limits)

    def _make_away(self, run: int) -> Any:
        while True:
            future = self._submit([run])
            while not future.done():
                wait([future], min(self.limits.seconds_left(), _POLL_SECONDS))
            received = _batch_result(future, [run])
            if not received.lacks:
                return received.results[0]
            self.packer.add(received.lacks)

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
