"""Worker processes that can be ended on a machine with neither psutil nor `pgrep`.

loky needs one of the two to find a worker's children. Without them it warns and calls `kill`, which
its processes lack. The workers then live on, and the program waits for them at its exit.
"""

import os
import shutil
import signal
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from loky.backend import utils
from loky.backend.context import LokyContext
from loky.backend.process import LokyProcess


class _Process(LokyProcess):  # type: ignore[misc]
    def kill(self) -> None:
        _kill_tree(self.pid)


class _Context(LokyContext):  # type: ignore[misc]
    Process = _Process


def worker_context() -> Any:
    """The context for loky's pool, or `None` where its own will do."""
    if sys.platform == "win32" or getattr(utils, "psutil", None) or shutil.which("pgrep"):
        return None
    # The warning comes from a thread of loky's, at any time, so the filter has to stay.
    warnings.filterwarnings("ignore", "Failed to kill subprocesses", module=r"loky\.")
    return _Context()


def _kill_tree(process: int) -> None:
    children = _children(process)
    with suppress(ProcessLookupError):
        os.kill(process, signal.SIGKILL)
    for child in children:
        _kill_tree(child)


def _children(parent: int) -> list[int]:
    children = []
    for status in Path("/proc").glob("[0-9]*/status"):
        with suppress(OSError):  # The process has just ended.
            if f"\nPPid:\t{parent}\n".encode() in status.read_bytes():
                children.append(int(status.parent.name))
    return children
