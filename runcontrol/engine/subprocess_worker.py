"""A subprocess for a worker thread, whose model must not share a generator with other threads.

A lock would not do: Dask's own event loop draws from `random` whenever it sends a message.
Nor would `multiprocessing`, which a Dask worker, being a daemon, may not use.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from runcontrol.engine.executors import initialize_worker

_IDLE_SECONDS = 2.0
_START = (
    "import sys; sys.path[:] = sys.argv[2:]; "
    "from runcontrol.engine.subprocess_worker import serve; serve(int(sys.argv[1]))"
)

# For each idle process: the study that it serves, and the timer that will end it.
_idle: dict[subprocess.Popen[bytes], tuple[str, threading.Timer]] = {}
_lock = threading.Lock()


def call_in_subprocess(study: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call in a process that serves this study alone, and that ends soon after its last call."""
    request = pickle.dumps((function, arguments))
    process = _take_idle(study) or _start()
    assert process.stdin
    assert process.stdout
    try:
        process.stdin.write(request)
        process.stdin.flush()
        result = pickle.load(process.stdout)
    except BaseException:
        _end(process)
        raise
    _keep_idle(process, study)
    return result


def _take_idle(study: str) -> subprocess.Popen[bytes] | None:
    with _lock:
        for process, (owner, timer) in _idle.items():
            if owner == study:
                timer.cancel()
                del _idle[process]
                return process
    return None


def _start() -> subprocess.Popen[bytes]:
    command = [sys.executable, "-c", _START, str(os.getpid()), *map(str, sys.path)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def _keep_idle(process: subprocess.Popen[bytes], study: str) -> None:
    def expire() -> None:
        with _lock:
            if _idle.pop(process, None):
                _end(process)

    timer = threading.Timer(_IDLE_SECONDS, expire)
    timer.daemon = True
    with _lock:
        _idle[process] = study, timer
    timer.start()


def _end(process: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), process:
        process.kill()


def serve(parent: int) -> None:
    """Answer calls until the pipe closes. What the model prints goes to the standard error."""
    # In a virtual environment on Windows, `os.getppid` gives a launcher, not the study.
    initialize_worker(parent)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    with suppress(EOFError):
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            pickle.dump(function(*arguments), answers)
            answers.flush()
            sys.stdout.flush()
