"""What every study does around its work: it heeds Ctrl-C, and has its journal to itself."""

import errno
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from runcontrol.core.report import Ending, Report
from runcontrol.tools.interrupts import end_interrupted_loop, note_interruption
from runcontrol.views.display import check_progress

Arguments = ParamSpec("Arguments")
Made = TypeVar("Made", bound=Report)


def study_call(study: Callable[Arguments, Made]) -> Callable[Arguments, Made]:
    """For a function that has the keyword arguments `journal` and `progress`."""

    @wraps(study)
    def call(*arguments: Arguments.args, **named: Arguments.kwargs) -> Made:
        check_progress(named.get("progress"))
        given: Any = named.get("journal")
        journal = None if given is None else Path(os.path.realpath(Path(given)))
        end_interrupted_loop(journal)
        with _locked(journal):
            report = study(*arguments, **named)
        if report.ending is Ending.INTERRUPTED:
            note_interruption(journal)
        return report

    return call


@contextmanager
def _locked(journal: Path | None) -> Iterator[None]:
    """The operating system holds the lock, so it ends with the process, however that ends.

    It is on a file beside the journal, since the journal itself is replaced now and then.
    """
    # With no folder or no plain file, the journal's own error says more than the lock's would.
    if (
        journal is None
        or not journal.parent.is_dir()
        or (journal.exists() and not journal.is_file())
    ):
        yield
        return
    import filelock

    with ExitStack() as stack:
        try:
            stack.enter_context(filelock.FileLock(f"{journal}.lock", timeout=0))
        except filelock.Timeout:
            raise ValueError(
                f"The journal {journal} is in use by another study. Wait for that one to end, or "
                "use another path."
            ) from None
        except OSError as error:
            # A finished journal can be read from a folder that nobody may write to.
            read_only = error.errno == errno.EROFS or not os.access(journal, os.W_OK)
            if not read_only:
                raise
        yield
