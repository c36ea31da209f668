"""A live display, on standard error, of what holds a run or a study."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from rich.console import Console, Group
from rich.live import Live
from rich.padding import Padding
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from runcontrol.core.report import Report
from runcontrol.tools.formatting import encodable, printable
from runcontrol.views.rows import figures

_MOST_BARS = 8


class Display:
    """Shows a report and the position on a clock, such as "day", when it is called with them.

    This one is for a log: it writes a line whenever the position has doubled.
    """

    def __init__(self, console: Console, clock: str) -> None:
        self.console, self.clock = console, clock
        self._shown = 0.0

    def __call__(self, report: Report, position: float) -> None:
        if position > 2 * self._shown and report.holding:
            self._shown = position
            headline = _headline(report, self.clock, position).plain
            self.console.print(Text(encodable(headline, self.console.encoding)), soft_wrap=True)

    def clear(self) -> None:
        """Take it off the screen, until it is next called."""

    @contextmanager
    def paused(self) -> Iterator[None]:
        self.clear()
        yield


class _InTerminal(Display):
    _live: Live | None = None

    def __call__(self, report: Report, position: float) -> None:
        if self._live is None:
            self._live = Live(
                console=self.console, transient=True, auto_refresh=False, redirect_stdout=False
            )
            self._live.start()
        headline = _headline(report, self.clock, position)
        headline.plain = encodable(headline.plain, self.console.encoding)
        self._live.update(Group(headline, _bars(report, self.console.encoding)), refresh=True)

    def clear(self) -> None:
        if self._live:
            self._live.stop()
            self._live = None


class _InNotebook(Display):
    """One output that is updated in place. rich's own live display would need ipywidgets."""

    _output: Any = None

    def __call__(self, report: Report, position: float) -> None:
        group = Group(_headline(report, self.clock, position), _bars(report, "utf-8"))
        shown = Padding(group, 0, expand=False)  # Unlike a group, it can show itself in a notebook.
        if self._output is None:
            self._output = import_module("IPython.display").display(shown, display_id=True)
        else:
            self._output.update(shown)

    def clear(self) -> None:
        if self._output:
            self._output.update({"text/plain": "", "text/html": ""}, raw=True)


@contextmanager
def live_progress(clock: str) -> Iterator[Display]:
    """The display that suits a notebook, a terminal or a log. It is cleared at the end."""
    console = Console(stderr=True)
    if console.is_jupyter:
        display: Display = _InNotebook(console, clock)
    elif console.is_terminal and not console.is_dumb_terminal:
        display = _InTerminal(console, clock)
    else:
        display = Display(console, clock)
    try:
        yield display
    finally:
        display.clear()


def _headline(report: Report, clock: str, position: float) -> Text:
    line = Text(f"{clock.capitalize()} {position:,.0f}", style="bold")
    if holding := report.holding:
        noun = "measure" if report.unit == "runs" else "product"
        line.append(f": held by {noun} {printable(holding[0].name)} ({holding[0].status.value})")
    return line


def _bars(report: Report, encoding: str) -> Table:
    table = Table.grid(padding=(0, 2))
    important = [e for e in report.estimates if e.important]
    for e in important if len(important) <= _MOST_BARS else report.holding[:_MOST_BARS]:
        done = 0.0
        if e.status.met:
            done = 1.0
        elif e.needed:
            done = e.observations / e.needed
        mean, _, _, half_width = figures(e)
        table.add_row(
            Text(encodable(printable(e.name), encoding)),
            ProgressBar(1.0, done, width=30),
            Text(encodable(f"{mean} ± {half_width}" if e.half_width else mean, encoding)),
            Text(e.status.value),
        )
    return table
