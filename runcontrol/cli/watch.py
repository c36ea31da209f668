"""`runcontrol watch`: stop a simulator in any language."""

import argparse
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from runcontrol.cli.common import Commands, add_output, add_settings, read_settings, show
from runcontrol.cli.file_flags import keep_short
from runcontrol.core.settings import Time
from runcontrol.longrun.analyzer import OutputAnalyzer
from runcontrol.tools.formatting import printable

_LOG_LINES_SHOWN = 200
_SECONDS_TO_HINT = 10


def add_parser(commands: Commands) -> None:
    parser = commands.add_parser(
        "watch",
        help="stop a simulator that prints product,value lines",
        description="Reads product,value lines from a pipe, or from a command that it starts, "
        "and ends the command once the run is long enough.",
        usage="runcontrol watch [options] [-- COMMAND ...]",
    )
    add = parser.add_argument
    add("command", nargs=argparse.REMAINDER, help="the simulator; without it, standard input")
    add("--times", action="store_true", help="the lines are product,value,time")
    add("--until", type=float, metavar="N", help="the planned length, in observations or time")
    for flag in ("--u", "--un"):
        keep_short(parser, flag, "until", type=float)
    add("--max-until", type=float, metavar="N", help="the cap (100 times the plan, or none)")
    add("--max-seconds", type=float, metavar="S", help="a cap on wall-clock time")
    add("--grace", type=float, default=5, metavar="S", help="seconds to end before a kill (5)")
    add_settings(parser)
    add_output(parser)
    parser.set_defaults(handler=_run)


@contextmanager
def _said_if_late(hint: str, has_come: Callable[[], bool]) -> Iterator[None]:
    """Without a cap, whoever waits for the first observation would get no report to read."""

    def look() -> None:
        if not has_come():
            print(f"Nothing has been observed in {_SECONDS_TO_HINT} s. {hint}", file=sys.stderr)

    timer = threading.Timer(_SECONDS_TO_HINT, look)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def _run(arguments: argparse.Namespace) -> int:
    from runcontrol.adapters.process import FLUSH_HINT, ProcessAdapter
    from runcontrol.views.progress import live_progress

    settings = read_settings(arguments)
    command = arguments.command[1:] if arguments.command[:1] == ["--"] else arguments.command
    if not command and (sys.stdin is None or sys.stdin.isatty()):
        raise ValueError("Pipe a simulator's output in, or name it: runcontrol watch -- ./sim")
    if not arguments.times and any(isinstance(s, Time) for s in (settings.warmup, settings.cycle)):
        raise ValueError("A warm-up or a cycle by time needs --times, and a time on every line.")
    if settings.profile and not arguments.times:
        raise ValueError("A profile needs --times, and a time on every line.")

    def log(line: str) -> None:
        if control.log_lines <= _LOG_LINES_SHOWN:
            print("log:", printable(line[:500]), file=sys.stderr)
        elif control.log_lines == _LOG_LINES_SHOWN + 1:
            print("Further log lines are only counted.", file=sys.stderr)

    # Being told to end must not leave the simulator running.
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) is signal.SIG_DFL:
            signal.signal(getattr(signal, name), lambda number, _: sys.exit(128 + number))
    analyzer, source = OutputAnalyzer(settings), command or sys.stdin
    control = ProcessAdapter(
        source, analyzer, times=arguments.times, on_log=log, grace=arguments.grace
    )
    with (
        control,
        _said_if_late(FLUSH_HINT, lambda: bool(control.now)),
        live_progress("time" if arguments.times else "observation") as progress,
    ):
        report = control.run(
            arguments.until,
            max_until=arguments.max_until,
            max_seconds=arguments.max_seconds,
            progress=progress,
            time_unit="" if arguments.times else "observations",
        )
    if (
        not any(estimate.observations for estimate in report.estimates)
        and report.ending == "no events left"
    ):
        shape = "product,value,time" if arguments.times else "product,value"
        raise ValueError(" ".join([f"No {shape} line came.", *report.warnings]))
    if control.killed:
        warning = (
            f"The simulator did not end within {arguments.grace:g} s of SIGTERM, and was killed."
        )
        report = replace(report, warnings=(*report.warnings, warning))
    return show(report, arguments)
