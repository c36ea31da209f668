"""`runcontrol analyze`: was a saved run long enough?"""

import argparse
from pathlib import Path

from runcontrol.cli.common import Commands, add_output, add_settings, given_settings, show
from runcontrol.cli.file_flags import add_file, given_files, given_layout, keep_short


def add_parser(commands: Commands) -> None:
    about = "say whether saved output is from a long enough run"
    parser = commands.add_parser("analyze", help=about, description=about)
    add_file(parser, compares=True)
    about = "join a few long runs of a steady state, each past its own warm-up"
    parser.add_argument("--pool", action="store_true", help=about)
    add_settings(parser, live=False)
    add_output(parser)
    keep_short(parser, "--f", "floor", type=int)
    for flag in ("--p", "--pr", "--pro"):
        keep_short(parser, flag, "product")
    for flag in ("--u", "--un"):
        keep_short(parser, flag, "until", type=float)
    parser.set_defaults(handler=_run)


def _run(arguments: argparse.Namespace) -> int:
    from runcontrol.files import analyze_file

    options = {**given_layout(arguments), **given_settings(arguments), "pool": arguments.pool}
    report = analyze_file(given_files(arguments), config=arguments.config, **options)
    more = f" and {len(arguments.more_files):,} more" if arguments.more_files else ""
    return show(report, arguments, Path(arguments.file).name + more)
