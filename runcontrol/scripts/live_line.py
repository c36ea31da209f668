"""The live line of a script's run, with about how long it will still take."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from runcontrol.core.report import Report
from runcontrol.scripts.execution import speaking_to
from runcontrol.views.display import check_progress, is_watched

Show = Callable[[Report, float], object]

# A run that is over sooner shows no line.
_QUIET_SECONDS = 1.0


@contextmanager
def live_line(progress: bool | Show | None, seconds: float, clock: str) -> Iterator[Show | bool]:
    """What to give a run as its `progress`. It can be heard while the script's prints cannot."""
    check_progress(progress)
    streams, began = (sys.stdout, sys.stderr), time.monotonic()
    if callable(progress):

        def call(report: Report, position: float) -> None:
            with speaking_to(*streams):
                progress(report, position)

        yield call
    elif progress or (progress is None and is_watched()):
        from runcontrol.views.progress import live_progress

        with live_progress(clock) as display:

            def show(report: Report, position: float) -> None:
                spent = time.monotonic() - began
                if spent >= _QUIET_SECONDS:
                    display.clock = f"{time_left(report, spent, seconds)}, at {clock}"
                    with speaking_to(*streams):
                        display(report, position)

            yield show
    else:
        yield False


def time_left(report: Report, spent: float, cap: float) -> str:
    """From how many times its present data the furthest row needs."""
    left = max(cap - spent, 0)
    factors = [
        row.needed / row.observations for row in report.holding if row.needed and row.observations
    ]
    if len(factors) == len(report.holding) and 1 < max(factors, default=0) < 1 + left / spent:
        return f"about {_duration(spent * (max(factors) - 1))} more"
    return f"up to {_duration(left)} more" if left < float("inf") else "no end in sight yet"


def _duration(seconds: float) -> str:
    return f"{max(seconds, 1):.0f} s" if seconds < 100 else f"{seconds / 60:,.0f} min"
