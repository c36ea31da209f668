"""A live display, on standard error, of what holds a run or a study."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from runcontrol.core.report import Report
from runcontrol.tools.formatting import printable
from runcontrol.views.text import figures

_MOST_BARS = 8


@contextmanager
def live_progress(clock: str) -> Iterator[Callable[[Report, float], None]]:
    """Gives a function to show a report and the position on a clock, such as "day".

    Where standard error is no terminal, a line is written whenever the position has doubled.
    """
    console = Console(stderr=True)
    shown = 0.0

    def log(report: Report, position: float) -> None:
        nonlocal shown
        if position > 2 * shown and report.holding:
            shown = position
            console.print(_headline(report, clock, position), soft_wrap=True)

    if not (console.is_terminal or console.is_jupyter):
        yield log
        return
    with Live(console=console, transient=True, auto_refresh=False, redirect_stdout=False) as live:
        yield lambda report, position: live.update(
            Group(_headline(report, clock, position), _bars(report)), refresh=True
        )


def _headline(report: Report, clock: str, position: float) -> Text:
    line = Text(f"{clock.capitalize()} {position:,.0f}", style="bold")
    if holding := report.holding:
        noun = "measure" if report.unit == "runs" else "product"
        line.append(f": held by {noun} {printable(holding[0].name)} ({holding[0].status.value})")
    return line


def _bars(report: Report) -> Table:
    table = Table.grid(padding=(0, 2))
    important = [e for e in report.estimates if e.important]
    for e in important if len(important) <= _MOST_BARS else report.holding[:_MOST_BARS]:
        done = 1.0 if e.status.met else e.observations / e.needed if e.needed else 0.0
        mean, _, _, half_width = figures(e)
        table.add_row(
            Text(printable(e.name)),
            ProgressBar(1.0, done, width=30),
            Text(f"{mean} ± {half_width}" if e.half_width else mean),
            Text(e.status.value),
        )
    return table
