"""A simulator's process: started without a shell, and ended with all that it started."""

import contextlib
import os
import signal
import subprocess
import time
from collections.abc import Sequence


class ChildProcess:
    """Runs `command` in a process group of its own, with its output on a pipe."""

    def __init__(self, command: Sequence[str]) -> None:
        try:
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                bufsize=0,
                start_new_session=True,
                # Windows has no sessions. This keeps our Ctrl-C from the command there.
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
                # Python holds its output back in a pipe, which would delay the stop.
                env={"PYTHONUNBUFFERED": "1", **os.environ},
            )
        except OSError as error:
            raise OSError(f"Cannot start {command[0]!r}: {error.strerror}.") from None
        assert self._process.stdout
        self.output = self._process.stdout

    def status(self, wait: float = 0) -> int | None:
        """The exit status, if it has ended or does so within `wait` seconds."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(wait)
        return self._process.returncode

    def end(self, grace: float) -> bool:
        """Ask the group to end, and kill what is left after `grace` seconds.

        True if the command itself had to be killed.
        """
        try:
            self._signal(signal.SIGTERM)
            deadline = time.monotonic() + grace
            ignored = self.status(grace) is None
            while self._group_lives() and time.monotonic() < deadline:
                time.sleep(0.02)
        finally:
            self._signal(getattr(signal, "SIGKILL", signal.SIGTERM))
            self._process.wait()
        return ignored

    def _group_lives(self) -> bool:
        return os.name == "posix" and self._signal(0)

    def _signal(self, number: int) -> bool:
        try:
            if os.name == "posix":
                os.killpg(self._process.pid, number)
            else:
                self._end_tree()
        except (ProcessLookupError, PermissionError):
            return False
        return True

    def _end_tree(self) -> None:
        """On Windows, `terminate` alone would end a batch file, but not what that started."""
        if self._process.poll() is None:
            with contextlib.suppress(OSError):
                words = ["taskkill", "/F", "/T", "/PID", str(self._process.pid)]
                subprocess.run(words, capture_output=True, check=False)
            self._process.terminate()
