"""A batch of runs: what is sent to a worker, and what the worker does with it."""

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
from runcontrol.engine.generators import GeneratorStates, pickle_for_worker
from runcontrol.engine.limits import Limits
from runcontrol.engine.subprocess_worker import call_in_subprocess


@dataclass(frozen=True)
class BatchResult:
    """The result of each run of a batch, the seconds that they took, and the worker's warnings."""

    results: list[Any]
    seconds: float
    warnings: list[str] = field(default_factory=list)


@dataclass(eq=False, repr=False)
class WorkerTask:
    """A study's task, with all that a worker needs to run it.

    Attributes
    ----------
    progress_path
        A file with a byte for each run, set as the run begins, from which the study can tell
        which run of a batch hangs. The path is unique, so it also identifies the study. That
        keeps an executor that caches results by their arguments, as Dask does, from mixing
        studies up.
    spare
        Whether some runs may never be used, so that a batch goes on after one fails.
    sent_numbers
        The numbers that the model referred to in the main program. Set by pickling.
    """

    task: Task
    run_seconds: float
    progress_path: str
    spare: bool = False
    sent_numbers: dict[str, str] = field(default_factory=dict)

    @cached_property
    def _pickled(self) -> tuple[bytes, dict[str, str]]:
        return pickle_for_worker(self.task), self.sent_numbers or numbers_of(self.task)

    def __reduce__(self) -> tuple[Any, ...]:
        task, numbers = self._pickled
        return _unpickle, (task, self.run_seconds, self.progress_path, self.spare, numbers)

    def begun(self, runs: Sequence[int]) -> list[int]:
        """Those of the runs that a worker on this machine has begun."""
        with self.open_progress() as progress:
            marks = progress.read()
        return [run for run in runs if any(marks[run : run + 1])]

    def open_progress(self) -> BinaryIO:
        try:
            return open(self.progress_path, "r+b", buffering=0)
        except OSError:  # A worker on another machine does not have the file.
            return io.BytesIO()


def _unpickle(task: bytes, *rest: Any) -> WorkerTask:
    return WorkerTask(pickle.loads(task), *rest)


@dataclass
class _ModelChecks:
    """What this process has found out about one study's model."""

    numbers_compared: bool = False
    generators: list[Any] | None = None
    shares_generator: bool = False


@lru_cache(maxsize=64)
def _checks_of(study: str) -> _ModelChecks:
    return _ModelChecks()


def run_batch(work: WorkerTask, runs: Sequence[int]) -> BatchResult:
    """Make the runs.

    Threads that draw from one generator spoil each other's runs. So if a batch in a thread uses
    a shared generator, it is made again in a subprocess, and so are the study's later batches.
    """
    if threading.current_thread() is threading.main_thread():
        return _run_here(work, runs)
    checks = _checks_of(work.progress_path)
    if not checks.shares_generator:
        if checks.generators is None:
            checks.generators = generators_of(work.task)
        states = GeneratorStates(checks.generators)
        result = _run_here(work, runs)
        if not states.changed():
            return result
        checks.shares_generator = True
    return _run_in_subprocess(work, runs)


def _run_in_subprocess(work: WorkerTask, runs: Sequence[int]) -> BatchResult:
    try:
        result: BatchResult = call_in_subprocess(work.progress_path, run_batch, work, runs)
    except Exception as error:
        reason = (
            "The model uses a generator that threads share, such as that of random.seed, and it "
            f"could not be run in a process of its own ({type(error).__name__}: {error}). Make a "
            "generator inside the model, from its argument, or leave out the executor."
        )
        return BatchResult([Failed(reason, error)] * len(runs), 0.0)
    return result


def _run_here(work: WorkerTask, runs: Sequence[int]) -> BatchResult:
    warnings = _changed_number_warnings(work)
    limits, began = Limits(work.run_seconds), time.perf_counter()
    results: list[Any] = []
    with work.open_progress() as progress:
        for run in runs:
            progress.seek(run)
            progress.write(b"\1")
            result = attempt(work.task, run, limits)
            if isinstance(result, Failed) and not work.spare:
                # The study ends at this run, so its failure stands for the rest of the batch.
                results += [result] * (len(runs) - len(results))
                break
            results.append(result)
    return BatchResult(results, time.perf_counter() - began, warnings)


def _changed_number_warnings(work: WorkerTask) -> list[str]:
    """A warning, once, if a number of the model is not the same here as in the main program.

    A worker imports modules afresh, and so misses what the program has set in them.
    """
    checks = _checks_of(work.progress_path)
    if checks.numbers_compared or not work.sent_numbers:
        return []
    checks.numbers_compared = True
    for label, here in numbers_of(work.task).items():
        sent = work.sent_numbers.get(label, here)
        if sent != here:
            name = ".".join(label.split(".")[-2:])
            return [
                f"{name} is {sent} in this program, but {here} in a worker, which imports modules "
                "afresh. If the results depend on it, they are those of another model: pass it as "
                "an argument, with functools.partial."
            ]
    return []
