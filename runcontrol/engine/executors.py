"""The executor of a study: the user's own, or local processes."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from typing import Any

from runcontrol.tools.checks import whole_number

MAX_WORKERS = 4096


def checked_executor(workers: int | None, executor: Any) -> tuple[int, Executor | None]:
    """How many runs to make at once, and the user's executor, if any."""
    if workers is not None and whole_number(workers, "workers", 1) > MAX_WORKERS:
        raise ValueError(f"workers must be at most {MAX_WORKERS}, got {workers}.")
    if executor is None:
        return int(workers or 1), None
    # Dask would take the task's digest by unpickling it here, which replaces the script's classes.
    if type(executor).__name__ == "ClientExecutor" and hasattr(executor, "_client"):
        executor = type(executor)(executor._client, **{**executor._kwargs, "pure": False})
    if hasattr(executor, "get_executor"):  # A Dask client has `submit`, but futures of its own.
        workers = workers or sum(executor.nthreads().values())
        executor = executor.get_executor(pure=False)
    if not hasattr(executor, "submit"):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, got {executor!r}."
        )
    return int(workers or os.cpu_count() or 1), executor


@contextmanager
def open_executor(workers: int, executor: Executor | None) -> Iterator[Executor]:
    """The user's executor, which is left open, or else local processes, which are ended."""
    if executor is not None:
        yield executor
        return
    pool = LocalPool(workers)
    try:
        yield pool
    finally:
        pool.shutdown()


class LocalPool(Executor):
    """Local processes. The loss of one breaks them all, so then they are started afresh."""

    def __init__(self, workers: int) -> None:
        self._workers, self._pool = workers, _processes(workers)

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future[Any]:
        try:
            future: Future[Any] = self._pool.submit(function, *arguments, **named)
        except BrokenExecutor:
            self.shutdown()
            self._pool = _processes(self._workers)
            future = self._pool.submit(function, *arguments, **named)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._pool.shutdown(kill_workers=True)


def _processes(workers: int) -> Any:
    # Unlike the standard pool, loky's can send a model that was defined in a notebook.
    import loky

    from runcontrol.engine.killable import worker_context

    # With one hash seed, all workers go through a set of strings in the same order, so the run
    # that is repeated on one of them speaks for all.
    return loky.ProcessPoolExecutor(
        workers,
        context=worker_context(),
        initializer=initialize_worker,
        initargs=(os.getpid(),),
        env={"PYTHONHASHSEED": os.environ.get("PYTHONHASHSEED", "1")},
    )


def initialize_worker(parent: int) -> None:
    """Make this process ignore Ctrl-C, which its parent handles, and end when the parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    if sys.platform == "win32":
        # There a process keeps its parent's id after the parent has gone.
        import _winapi

        handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
        _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(0.5)
    os._exit(1)
