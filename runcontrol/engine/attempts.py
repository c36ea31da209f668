"""One try at one run, and what stands for its result if it fails."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from runcontrol.engine.limits import Limits, Overdue, call_with_timeout
from runcontrol.tools.interrupts import forget_interruption, interruptions

Task = Callable[[int], Any]


@dataclass(frozen=True)
class Failed:
    """Stands for the result of a run that raised or took too long.

    `cause` may not be picklable, so only its traceback leaves a worker, as text. `culprit` is the
    run at fault, where that is a later one of the same batch.
    """

    reason: str
    cause: BaseException
    culprit: int | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _failed_in_worker, (self.reason, "".join(traceback.format_exception(self.cause)))


def _failed_in_worker(reason: str, trace: str) -> Failed:
    return Failed(reason, RuntimeError(f"In a worker:\n{trace}"))


def failure(error: BaseException) -> Failed:
    return Failed(f"{type(error).__name__}: {error}", error)


def too_slow(limits: Limits, cause: BaseException, culprit: int | None = None) -> Failed:
    reason = (
        f"It was still going after max_run_seconds={limits.run_seconds:g}. "
        "Look for a loop or a wait that never ends, or raise max_run_seconds."
    )
    return Failed(reason, cause, culprit)


def _whole_run(task: Task, run: int) -> Any:
    """A model that uses an adapter would return what it has at Ctrl-C, which is no whole run."""
    before = interruptions()
    result = task(run)
    if interruptions() != before:
        raise KeyboardInterrupt
    return result


def attempt(task: Task, run: int, limits: Limits) -> Any:
    """The run's result, or a `Failed`. Raises `Overdue` if the study's own time runs out."""
    left = limits.seconds_left()
    try:
        return call_with_timeout(min(left, limits.run_seconds), partial(_whole_run, task, run))
    except KeyboardInterrupt:
        forget_interruption()
        raise
    except Overdue as error:
        if left < limits.run_seconds:
            raise
        return too_slow(limits, error)
    except (Exception, SystemExit) as error:
        return failure(error)
