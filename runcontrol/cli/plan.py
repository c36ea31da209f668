"""`runcontrol plan`: how long and how many runs?"""

import argparse
from dataclasses import asdict

import numpy as np

from runcontrol.cli.common import CONVERGED, Commands, add_plot_output, show_result
from runcontrol.cli.file_flags import add_file, given_files, given_layout, keep_short
from runcontrol.core.report import Reading
from runcontrol.replications import VarianceLaw, fit_variance_law
from runcontrol.tools.checks import whole_number


def add_parser(commands: Commands) -> None:
    parser = commands.add_parser(
        "plan",
        help="plan the length and the number of runs",
        description="From K, or from a file of pilot runs: give two of --half-width, --length and "
        "--runs to get the third, or --half-width alone to get the cheapest campaign. With a "
        "file, lengths count its values.",
    )
    add = parser.add_argument
    add("--k", type=float, help="K of the law Var = K/t, in place of a file")
    add("--half-width", type=float, metavar="H", help="in the measure's own unit")
    add("--length", type=float, metavar="T", help="of each run, past its warm-up")
    add("--runs", type=int, metavar="N")
    add("--confidence", type=float, default=0.95, metavar="C", help="(0.95)")
    add("--own-variance", action="store_true", help="the interval will come from the runs, not K")
    add("--warmup", type=float, default=0, metavar="T", help="of each run, also those in the file")
    add("--run-cost", type=float, default=0, metavar="T", help="of starting a run, as a length")
    add("--max-length", type=float, metavar="T", help="the longest run that you can make")
    add_file(parser, optional=True)
    keep_short(parser, "--i", "id")
    add_plot_output(parser)
    parser.set_defaults(handler=_run)


def _law(arguments: argparse.Namespace) -> tuple[VarianceLaw, list[str], Reading | None]:
    if (arguments.k is None) == (arguments.file is None):
        raise ValueError("Give either --k or a file of pilot runs.")
    if arguments.file is None:
        return VarianceLaw(arguments.k), [], None
    from runcontrol.files.analysis import runs_table

    runs, found = runs_table(given_files(arguments), given_layout(arguments))
    runs = runs[:, whole_number(arguments.warmup, "With a file, --warmup") :]
    if len(runs) < 3 or runs.shape[1] < 8:
        raise ValueError(f"A fit needs 3 runs of 8 values, got {len(runs)} of {runs.shape[1]}.")
    lengths = np.unique(np.geomspace(max(runs.shape[1] / 32, 1), runs.shape[1], 11).round()).astype(
        int
    )
    law = fit_variance_law(runs.cumsum(axis=1)[:, lengths - 1] / lengths, lengths)
    return law, found.notes, found.reading


def _run(arguments: argparse.Namespace) -> int:
    from runcontrol.plots import plot_campaign

    law, notes, reading = _law(arguments)
    options = {"confidence": arguments.confidence, "own_variance": arguments.own_variance}
    costs = {name: getattr(arguments, name) for name in ("warmup", "run_cost")}
    if arguments.half_width is not None and arguments.length is None and arguments.runs is None:
        campaign = law.cheapest(
            arguments.half_width, max_length=arguments.max_length, **costs, **options
        )
    else:
        two = {name: getattr(arguments, name) for name in ("half_width", "length", "runs")}
        campaign = law.plan(**two, **costs, **options)
        if arguments.max_length is not None and campaign.length > arguments.max_length:
            raise ValueError(f"That takes runs of length {campaign.length:g}, over --max-length.")
    plain = {**asdict(law), **asdict(campaign)}
    plain["warnings"] = [*law.warnings, *campaign.warnings]
    show_result(
        arguments,
        [law, campaign],
        plain,
        notes,
        lambda ax: plot_campaign(law, campaign, ax=ax),
        reading,
    )
    return CONVERGED
