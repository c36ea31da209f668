"""`runcontrol welch`: suggest a warm-up from saved runs."""

import argparse
from dataclasses import asdict

from runcontrol.cli.common import CONVERGED, NOT_CONVERGED, Commands, add_plot_output, show_result
from runcontrol.cli.file_flags import add_file, given_files, given_layout, keep_short
from runcontrol.replications import welch


def add_parser(commands: Commands) -> None:
    about = "suggest a warm-up from several saved runs, by Welch's procedure"
    parser = commands.add_parser("welch", help=about, description=about)
    add_file(parser)
    keep_short(parser, "--h", "help", action="help")
    keep_short(parser, "--i", "id")
    keep_short(parser, "--r", "run")
    add = parser.add_argument
    add("--window", type=int, action="append", metavar="W", help="values on each side; repeatable")
    add("--cycle", type=int, default=1, metavar="N", help="values of a shift or day")
    add_plot_output(parser)
    parser.set_defaults(handler=_run)


def _run(arguments: argparse.Namespace) -> int:
    from runcontrol.files.analysis import runs_table
    from runcontrol.plots import plot_welch

    runs, found = runs_table(given_files(arguments), given_layout(arguments))
    result = welch(runs, windows=arguments.window, cycle=arguments.cycle)
    plain = {name: getattr(result, name) for name in ("warmup", "runs", "cycle", "level")}
    plain["bias"] = result.bias and asdict(result.bias)
    show_result(
        arguments, [result], plain, found.notes, lambda ax: plot_welch(result, ax=ax), found.reading
    )
    return NOT_CONVERGED if result.warmup is None else CONVERGED
