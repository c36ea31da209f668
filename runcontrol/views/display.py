"""From the argument `progress` to a display. It imports rich only if a line is to be shown."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from runcontrol.core.report import Report
from runcontrol.tools.throttle import Throttled


def check_progress(progress: object) -> None:
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise TypeError(
            "progress must be True, False, or a function of the report so far and the position, "
            f"got {progress!r}."
        )


def is_watched() -> bool:
    """Whether there is a terminal or a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def display_for(
    progress: bool | Callable[[Report, float], object] | None, clock: str
) -> Iterator[Throttled[Report]]:
    if callable(progress):
        yield Throttled(progress)
    elif not progress:
        yield Throttled(None)
    else:
        from runcontrol.views.progress import live_progress

        with live_progress(clock) as line:
            yield Throttled(line, paused=line.paused)
