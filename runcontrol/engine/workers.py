"""Making runs, here or elsewhere, and handing them over in the order of their numbers."""

import os
import signal
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any

from runcontrol.tools.checks import whole_number

MAX_WORKERS = 4096
_BATCH_SECONDS = 0.05
_LARGEST_BATCH = 256

Task = Callable[[int], Any]


@dataclass(frozen=True)
class Failed:
    """Stands for the result of a run that raised. `cause` does not leave its process."""

    reason: str
    cause: BaseException

    def __reduce__(self) -> tuple[Any, ...]:
        return _failed_elsewhere, (self.reason, "".join(traceback.format_exception(self.cause)))


def _failed_elsewhere(reason: str, trace: str) -> Failed:
    return Failed(reason, RuntimeError(f"In a worker:\n{trace}"))


def failure(error: BaseException) -> Failed:
    return Failed(f"{type(error).__name__}: {error}", error)


def attempt(task: Task, run: int) -> Any:
    try:
        return task(run)
    except (Exception, SystemExit) as error:
        return failure(error)


def _attempt_batch(task: Task, runs: Sequence[int]) -> tuple[list[Any], float]:
    began = time.perf_counter()
    return [attempt(task, run) for run in runs], time.perf_counter() - began


def results_in_order(
    task: Task,
    runs: range,
    workers: int | None,
    executor: Executor | None = None,
    known: Mapping[int, Any] | None = None,
    keep: Callable[[int, Any], None] = lambda run, result: None,
) -> Generator[Any, None, None]:
    """The results of the `runs`, each a value or a `Failed`. Close it to stop the rest.

    Runs in `known` are not made again. `keep` is told of every new result as it comes in.
    """
    if workers is not None and whole_number(workers, "workers", 1) > MAX_WORKERS:
        raise ValueError(f"workers must be at most {MAX_WORKERS}, got {workers}.")
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a concurrent.futures.Executor, got {executor!r}.")
    known = dict(known or {})
    missing = (run for run in runs if run not in known)
    if executor is None and workers in (None, 1):
        fresh = _here(task, missing, keep)
    else:
        fresh = _elsewhere(
            task, missing, min(int(workers or os.cpu_count() or 1), len(runs)), executor, keep
        )
    try:
        for run in runs:
            yield known[run] if run in known else next(fresh)
    finally:
        fresh.close()


def _here(
    task: Task, runs: Iterator[int], keep: Callable[[int, Any], None]
) -> Generator[Any, None, None]:
    for run in runs:
        keep(run, result := attempt(task, run))
        yield result


def _elsewhere(
    task: Task,
    runs: Iterator[int],
    workers: int,
    executor: Executor | None,
    keep: Callable[[int, Any], None],
) -> Generator[Any, None, None]:
    waiting: deque[int] = deque()
    flying: dict[Future[Any], list[int]] = {}
    landed: dict[int, Any] = {}
    size = 1
    with _pool(workers, executor) as pool:
        try:
            while True:
                # A slow run must not idle the others, nor let them race ahead without end.
                while len(flying) < 2 * workers and len(waiting) < 16 * workers * size:
                    if not (batch := list(islice(runs, size))):
                        break
                    waiting.extend(batch)
                    flying[_submit(pool, task, batch)] = batch
                if waiting[0] in landed:
                    yield landed.pop(waiting.popleft())
                    continue
                for future in wait(flying, return_when=FIRST_COMPLETED).done:
                    batch = flying.pop(future)
                    results, seconds = _outcome(future, batch)
                    for run, result in zip(batch, results, strict=True):
                        keep(run, result)
                        landed[run] = result
                    # Quick runs travel in batches, or sending them would cost more than they do.
                    fitting = int(_BATCH_SECONDS * len(batch) / max(seconds, 1e-6))
                    size = max(min(fitting, 2 * len(batch), _LARGEST_BATCH), 1)
        finally:
            if executor is not None:
                for future in flying:
                    future.cancel()


def _submit(pool: Executor, task: Task, batch: list[int]) -> "Future[Any]":
    try:
        return pool.submit(_attempt_batch, task, batch)
    except Exception as error:  # A pool that broke a moment ago.
        future: Future[Any] = Future()
        future.set_exception(error)
        return future


def _outcome(future: "Future[Any]", batch: list[int]) -> tuple[list[Any], float]:
    try:
        outcome: tuple[list[Any], float] = future.result()
    except Exception as error:
        what = str(error).strip().partition("\n")[0]
        reason = (
            "Its worker was lost, perhaps over another run, or the model could not be sent to "
            f"it ({type(error).__name__}: {what})."
        )
        return [Failed(reason, error)] * len(batch), _BATCH_SECONDS
    return outcome


@contextmanager
def _pool(workers: int, executor: Executor | None) -> Iterator[Executor]:
    if executor is not None:
        yield executor
        return
    # Unlike the standard pool, loky's can send a model that was defined in a notebook.
    import loky

    pool = loky.ProcessPoolExecutor(workers, initializer=_become_worker, initargs=(os.getpid(),))
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _become_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
