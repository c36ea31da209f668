"""What is sent to a worker, and what the worker does with it."""

import io
import pickle
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, BinaryIO

from runcontrol.engine.attempts import Failed, Task, attempt
from runcontrol.engine.fingerprint import generators_of, numbers_of
from runcontrol.engine.generators import Snapshot, packed
from runcontrol.engine.limits import Limits
from runcontrol.engine.subprocess_worker import call_aside


@dataclass(frozen=True)
class Outcome:
    """A batch's results, the seconds that they took, and what the worker has to remark."""

    results: list[Any]
    seconds: float
    warnings: list[str] = field(default_factory=list)


class Job:
    """A study's task, for any worker.

    `board` is a file with a byte for each run, set as the run begins, from which the study can
    tell which run of a batch hangs. No two studies have the same, so it also keeps an executor
    that remembers results by their arguments, as Dask does, from mixing studies up.
    """

    def __init__(
        self,
        task: Task,
        run_seconds: float,
        board: str,
        spare: bool = False,
        numbers: dict[str, str] | None = None,
    ) -> None:
        self.task, self.run_seconds, self.board = task, run_seconds, board
        self.spare, self.numbers = spare, numbers or {}
        """Once it has travelled: the numbers that the model referred to at home."""

    @cached_property
    def _packed(self) -> tuple[bytes, dict[str, str]]:
        return packed(self.task), self.numbers or numbers_of(self.task)

    def __reduce__(self) -> tuple[Any, ...]:
        task, numbers = self._packed
        return _unpacked, (task, self.run_seconds, self.board, self.spare, numbers)

    def begun(self, runs: Sequence[int]) -> list[int]:
        """Those of the runs that a worker on this machine has begun."""
        with self.open_board() as board:
            marks = board.read()
        return [run for run in runs if any(marks[run : run + 1])]

    def open_board(self) -> BinaryIO:
        try:
            return open(self.board, "r+b", buffering=0)
        except OSError:  # On another machine.
            return io.BytesIO()


def _unpacked(task: bytes, *rest: Any) -> Job:
    return Job(pickle.loads(task), *rest)


@dataclass
class _Seen:
    """What this process has seen of one study's model."""

    greeted: bool = False
    generators: list[Any] | None = None
    shares: bool = False


@lru_cache(maxsize=64)
def _seen(study: str) -> _Seen:
    return _Seen()


def make_batch(job: Job, runs: Sequence[int]) -> Outcome:
    """Make the runs. In a thread, a model that is seen to share a generator is moved out."""
    if threading.current_thread() is threading.main_thread():
        return _one_by_one(job, runs)
    if not (seen := _seen(job.board)).shares:
        if seen.generators is None:
            seen.generators = generators_of(job.task)
        before, outcome = Snapshot(seen.generators), _one_by_one(job, runs)
        if not before.touched():
            return outcome
        seen.shares = True
    return _aside(job, runs)


def _aside(job: Job, runs: Sequence[int]) -> Outcome:
    try:
        outcome: Outcome = call_aside(job.board, make_batch, job, runs)
    except Exception as error:
        reason = (
            "The model uses a generator that threads share, such as that of random.seed, and it "
            f"could not be run in a process of its own ({type(error).__name__}: {error}). Make a "
            "generator inside the model, from its argument, or leave out the executor."
        )
        return Outcome([Failed(reason, error)] * len(runs), 0.0)
    return outcome


def _one_by_one(job: Job, runs: Sequence[int]) -> Outcome:
    warnings = _changed_on_the_way(job)
    results, limits, began = list[Any](), Limits(job.run_seconds), time.perf_counter()
    with job.open_board() as board:
        for run in runs:
            board.seek(run)
            board.write(b"\1")
            results.append(attempt(job.task, run, limits))
            if isinstance(results[-1], Failed) and not job.spare:  # The study ends there.
                break
    results += results[-1:] * (len(runs) - len(results))
    return Outcome(results, time.perf_counter() - began, warnings)


def _changed_on_the_way(job: Job) -> list[str]:
    """A worker imports modules afresh, and so misses what the program has set in them."""
    if (seen := _seen(job.board)).greeted or not job.numbers:
        return []
    seen.greeted = True
    return [
        f"{'.'.join(label.split('.')[-2:])} is {job.numbers[label]} in this program, but {here} "
        "in a worker, which imports modules afresh. If the results depend on it, they are those "
        "of another model: pass it as an argument, with functools.partial."
        for label, here in numbers_of(job.task).items()
        if job.numbers.get(label, here) != here
    ][:1]
