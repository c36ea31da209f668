"""A batch of runs: what is sent to a worker, and what the worker does with it."""

import io
import os
import pickle
import threading
import time
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, BinaryIO

from runcontrol.engine.attempts import Failed, Task, attempt, failure
from runcontrol.engine.cross_check import unopened
from runcontrol.engine.fingerprint import generators_of
from runcontrol.engine.generators import GeneratorStates
from runcontrol.engine.limits import Limits
from runcontrol.engine.model_state import Place
from runcontrol.engine.parcels import Packer, Parcel
from runcontrol.engine.subprocess_worker import call_in_subprocess

# A run's mark in the progress file: begun in the study's own process, or in another.
_BEGUN_AT_HOME, _BEGUN_AWAY = b"\1", b"\2"
_IMPORT_ID = uuid.uuid4().hex


def _this_process() -> str:
    """A forked process has the same import, and one on another machine may have the same id."""
    return f"{_IMPORT_ID} {os.getpid()}"


@dataclass(frozen=True)
class BatchResult:
    """The result of each run of a batch, and the seconds that they took.

    A worker that `lacks` some of the program's settings makes no run. `away` is whether the runs
    were made outside the study's own process.
    """

    results: list[Any]
    seconds: float
    lacks: frozenset[Place] = frozenset()
    away: bool = False


@dataclass(eq=False, repr=False)
class WorkerTask:
    """A study's task, with all that a worker needs to run it.

    Attributes
    ----------
    source
        The task with its packer, which pickling turns into a parcel.
    progress_path
        A file with a byte for each run, set as the run begins, from which the study can tell
        which run of a batch hangs. The path is unique, so it also identifies the study. That
        keeps an executor that caches results by their arguments, as Dask does, from mixing
        studies up.
    spare
        Whether some runs may never be used, so that a batch goes on after one fails.
    """

    source: Packer | Parcel
    run_seconds: float
    progress_path: str
    spare: bool = False
    home: str = field(default_factory=_this_process)

    def __reduce__(self) -> tuple[Any, ...]:
        parcel = self.source.parcel if isinstance(self.source, Packer) else self.source
        return WorkerTask, (parcel, self.run_seconds, self.progress_path, self.spare, self.home)

    @cached_property
    def task(self) -> Task:
        if isinstance(self.source, Packer):
            return self.source.task
        return self.source.open()

    @property
    def away(self) -> bool:
        return self.home != _this_process()

    def begun(self, runs: Sequence[int]) -> list[int]:
        """Those of the runs that a worker on this machine has begun."""
        with self.open_progress() as progress:
            marks = progress.read()
        return [run for run in runs if any(marks[run : run + 1])]

    def begun_away(self, run: int) -> bool:
        with self.open_progress() as progress:
            progress.seek(run)
            return progress.read(1) == _BEGUN_AWAY

    def open_progress(self) -> BinaryIO:
        try:
            return open(self.progress_path, "r+b", buffering=0)
        except OSError:  # A worker on another machine does not have the file.
            return io.BytesIO()


@dataclass
class _ModelChecks:
    """What this process has found out about one study's model."""

    generators: list[Any] | None = None
    shares_generator: bool = False
    shares_settings: bool | None = None


@lru_cache(maxsize=64)
def _checks_of(study: str) -> _ModelChecks:
    return _ModelChecks()


# Where this process differed from the program, for the last study only: each may change it.
_differences: dict[str, frozenset[Place]] = {}


def run_batch(work: WorkerTask, runs: Sequence[int]) -> BatchResult:
    """Make the runs, or say which of the program's settings are needed first."""
    lacks = _lacking(work)
    if lacks:
        return BatchResult([], 0.0, lacks)
    if threading.current_thread() is threading.main_thread():
        return _run_here(work, runs)
    return _run_from_thread(work, runs)


def _lacking(work: WorkerTask) -> frozenset[Place]:
    parcel = work.source
    if isinstance(parcel, Packer) or not work.away:
        return frozenset()
    differing = _differences.get(work.progress_path)
    if differing is None:
        differing = parcel.expected.differing()
        _differences.clear()
        _differences[work.progress_path] = differing
    return differing - parcel.carried - parcel.left


def _run_from_thread(work: WorkerTask, runs: Sequence[int]) -> BatchResult:
    """Threads spoil each other's runs if they draw from one generator, or set one setting.

    So if a batch in a thread uses a shared generator, it is made again in a subprocess, and so are
    the study's later batches. Where settings would be set, all batches are made there.
    """
    checks = _checks_of(work.progress_path)
    if checks.shares_settings is None:
        checks.shares_settings = _assigns_settings(work)
    carries = isinstance(work.source, Parcel) and work.source.carried
    if not (checks.shares_generator or checks.shares_settings or carries):
        if checks.generators is None:
            checks.generators = generators_of(work.task)
        states = GeneratorStates(checks.generators)
        result = _run_here(work, runs)
        if not (states.changed() or checks.shares_generator):
            return result
        checks.shares_generator = True
    return _run_in_subprocess(work, runs)


def _assigns_settings(work: WorkerTask) -> bool:
    if isinstance(work.source, Parcel):
        return work.source.expected.assigns_globals
    if not work.source.survey.assigned:
        return False
    try:
        pickle.dumps(work)
    except Exception:  # It holds a lock or the like, so it was written for threads.
        return False
    return True


def _run_in_subprocess(work: WorkerTask, runs: Sequence[int]) -> BatchResult:
    try:
        result: BatchResult = call_in_subprocess(work.progress_path, run_batch, work, runs)
    except Exception as error:
        reason = (
            "The model uses a setting or a generator that threads share, such as that of "
            "random.seed, and it could not be run in a process of its own "
            f"({type(error).__name__}: {error}). Make a generator inside the model, from its "
            "argument, or leave out the executor."
        )
        return BatchResult([Failed(reason, error)] * len(runs), 0.0)
    return result


def _run_here(work: WorkerTask, runs: Sequence[int]) -> BatchResult:
    try:
        task = work.task
    except Exception as error:
        reason = f"A worker could not load the model ({failure(error).reason})."
        if work.source.carried:
            reason += unopened(work.source.carried)
        return BatchResult([Failed(reason, error)] * len(runs), 0.0)
    limits, began = Limits(work.run_seconds), time.perf_counter()
    mark = _BEGUN_AWAY if work.away else _BEGUN_AT_HOME
    results: list[Any] = []
    with work.open_progress() as progress:
        for run in runs:
            progress.seek(run)
            progress.write(mark)
            result = attempt(task, run, limits)
            if isinstance(result, Failed) and not work.spare:
                # The study ends at this run, so its failure stands for the rest of the batch.
                results += [result] * (len(runs) - len(results))
                break
            results.append(result)
    return BatchResult(results, time.perf_counter() - began, away=work.away)
