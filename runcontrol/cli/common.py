"""The flags and the output that the commands share."""

import argparse
import json
import re
import textwrap
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from runcontrol.cli.file_flags import keep_short
from runcontrol.core.report import Reading, Report
from runcontrol.core.settings import DEFAULT_EVENTS, Settings
from runcontrol.core.statistics import DERIVED
from runcontrol.tools.disk import matching
from runcontrol.tools.extras import require
from runcontrol.tools.formatting import printable
from runcontrol.views.axes import off_screen
from runcontrol.views.text import reading_line

if TYPE_CHECKING:
    Commands: TypeAlias = argparse._SubParsersAction[argparse.ArgumentParser]
else:
    Commands = Any

CONVERGED, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 0, 2, 3, 130


def add_settings(parser: argparse.ArgumentParser, *, live: bool = True) -> None:
    """Flags for the analyzer's settings. Only a `live` run can wait for events."""
    group = parser.add_argument_group("settings")
    add = group.add_argument
    add("--config", metavar="FILE", help="a TOML file of settings; flags override it")
    add("--important", action="append", metavar="PRODUCT", help="can hold the run; repeatable")
    add("--tightness", type=float, metavar="G", help="half-width as a share of the estimate")
    add("--tolerance", type=float, metavar="H", help="half-width in the measure's own unit")
    add("--confidence", type=float, metavar="C", help="level of each interval (0.95)")
    add("--joint", action="store_true", default=None, help="hold that level for all together")
    add("--rule", choices=("guarded", "classic"), help="the stopping rule (guarded)")
    add("--floor", type=int, metavar="N", help="fewest observations to accept of a product")
    add("--review", action="append", metavar="PRODUCT", help="gets a histogram; repeatable")
    for statistic in DERIVED:
        about = f"adds the row 'PRODUCT {statistic.symbol}N', for one product or all; repeatable"
        flag = f"--{statistic.setting}"
        add(flag, action="append", type=_numbers, metavar="[PRODUCT=]N,...", help=about)
    about = "the sum of product A over that of B; repeatable"
    add("--ratios", action="append", type=_ratio, metavar="NAME=A/B", help=about)
    for side in ("least", "most"):
        about = f"end once it is known whether a row is at {side} this; repeatable"
        add(f"--at-{side}", action="append", type=_target, metavar="ROW=LEVEL", help=about)
    about = "adds a row for each step of a period, such as 24/1 for the hours of a day"
    add("--profile", type=_profile, metavar="PERIOD/STEP", help=about)
    about = "what the report calls the unit of one product, or of all; repeatable"
    add("--unit", action="append", dest="units", metavar="[PRODUCT=]TEXT", help=about)
    if live:
        about = "a rare thing that must happen 50 times, or N; repeatable"
        add("--events", action="append", type=_event, metavar="NAME[=N]", help=about)
        keep_short(parser, "--e", "events", action="append", type=_event)
        keep_short(parser, "--p", "percentiles", action="append", type=_numbers)
    for name, what in (("warmup", "to drop at the start"), ("cycle", "of a shift or day")):
        either = group.add_mutually_exclusive_group().add_argument
        either(f"--{name}", type=int, metavar="N", help=f"observations {what}")
        either(f"--{name}-by-time", type=float, metavar="T", help=f"simulation time {what}")


def _event(text: str) -> tuple[str, int]:
    name, _, count = text.rpartition("=")
    return (name, int(count)) if name and count.isdecimal() else (text, DEFAULT_EVENTS)


def _numbers(text: str) -> tuple[str, list[float]]:
    product, _, numbers = text.rpartition("=")
    try:
        return product, [float(number) for number in numbers.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"write 90,95 or wait=90,95; got {text!r}") from None


def _target(text: str) -> tuple[str, float]:
    row, _, level = text.rpartition("=")
    # In "wait <= 4" alone, the level is missing.
    if row.strip() and not row.endswith(("<", ">")):
        with suppress(ValueError):
            return row.strip(), float(level)
    raise argparse.ArgumentTypeError(f"write wait=4 or 'wait <= 4=0.95'; got {text!r}")


def _profile(text: str) -> dict[str, float]:
    try:
        return dict(zip(("period", "step"), map(float, text.split("/")), strict=True))
    except ValueError:
        raise argparse.ArgumentTypeError(f"write PERIOD/STEP, as in 24/1; got {text!r}") from None


def _ratio(text: str) -> tuple[str, list[str]]:
    name, _, parts = text.rpartition("=")
    if parts.count("/") != 1:
        raise argparse.ArgumentTypeError(
            f"write 'fill rate=filled/demanded', or use --config for a name with /; got {text!r}"
        )
    return name or parts, [part.strip() for part in parts.split("/")]


def _for_all_or_by_product(flag: str, given: list[tuple[str, list[float]]]) -> object:
    table: dict[str, list[float]] = {}
    for product, numbers in given:
        table.setdefault(product, []).extend(numbers)
    if "" in table and len(table) > 1:
        raise ValueError(f"Give a product with every --{flag}, or with none.")
    return table.get("", table)


def _units(given: list[str]) -> str | dict[str, str]:
    table = {product: unit for product, _, unit in (text.rpartition("=") for text in given)}
    if "" in table and len(table) > 1:
        raise ValueError("Give a product with every --unit, or with none.")
    return table.get("", table)


def given_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """The settings that flags have set."""
    flags = {**vars(arguments), "importance": arguments.important}
    for name in ("events", "ratios", "at_least", "at_most"):
        flags[name] = dict(flags[name]) if flags.get(name) else None
    for name in (statistic.setting for statistic in DERIVED):
        flags[name] = flags[name] and _for_all_or_by_product(name, flags[name])
    flags["units"] = flags["units"] and _units(flags["units"])
    for name in ("warmup", "cycle"):
        time = flags[f"{name}_by_time"]
        if time is not None:
            flags[name] = {"time": time}
    return {name: flags[name] for name in Settings.model_fields if flags.get(name) is not None}


def read_settings(arguments: argparse.Namespace) -> Settings:
    """The settings of `--config`, with the flags on top."""
    base = Settings.from_config(arguments.config) if arguments.config else Settings()
    return base.replace(**given_settings(arguments))


def add_output(parser: argparse.ArgumentParser) -> None:
    """Flags for where a report goes."""
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the report as JSON")
    add("--explain", action="store_true", help="also print the notes on method")
    add("--html", type=_drawn_file, metavar="FILE", help="also write a page with plots")
    add("--csv", type=_new_file, metavar="FILE", help="also write the table")


def add_plot_output(parser: argparse.ArgumentParser) -> None:
    """Flags for where a result that is no report goes."""
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the result as JSON")
    add("--plot", type=_drawn_file, metavar="FILE", help="also write a plot (.png, .svg, .pdf)")


def _new_file(text: str) -> Path:
    """Checked before the run, so that a long one is not lost to a misspelt folder."""
    path = Path(text)
    if path.is_dir() or not path.parent.is_dir():
        raise argparse.ArgumentTypeError(f"cannot write {text!r}: not a file in an existing folder")
    return path


def _drawn_file(text: str) -> Path:
    try:
        require("matplotlib", "plot")
    except ImportError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return _new_file(text)


def refuse_overwriting(arguments: argparse.Namespace) -> None:
    """No output may replace an input."""
    flags = vars(arguments)
    given = (flags.get("file"), *flags.get("more_files", ()), flags.get("config"))
    inputs = [path for name in given if name for path in matching(name)]
    for name in ("html", "csv", "plot"):
        output = flags.get(name)
        if output and output.exists() and any(p.exists() and p.samefile(output) for p in inputs):
            raise ValueError(f"--{name} {output} would overwrite the input. Choose another name.")


def show(report: Report, arguments: argparse.Namespace, title: str = "Simulation report") -> int:
    """Put out a report as the flags ask, and return the exit status that goes with it."""
    note = re.sub(r"`?max_(until|seconds)`?", r"--max-\1", report.ending_note)
    report = replace(report, ending_note=note)
    if arguments.json:
        print(report.to_json())
    else:
        print(report.explain() if arguments.explain else report)
    if arguments.csv:
        report.to_csv(arguments.csv)
    if arguments.html:
        report.to_html(arguments.html, title=title)
    return CONVERGED if report.converged else NOT_CONVERGED


def show_result(
    arguments: argparse.Namespace,
    results: list[object],
    plain: dict[str, Any],
    notes: list[str],
    draw: Callable[[Any], object],
    reading: Reading | None,
) -> None:
    """Put out `results`, or `plain` as JSON, with what is known of the file, and the plot."""
    if arguments.json:
        plain = {**plain, "reading": reading.to_dict() if reading else None}
        print(json.dumps({**plain, "warnings": [*notes, *plain.get("warnings", ())]}, indent=2))
    else:
        if reading:
            print(textwrap.fill(printable(reading_line(reading)), 100, subsequent_indent="  "))
        print(*(f"Warning: {printable(note)}" for note in notes), *results, sep="\n")
    if arguments.plot:
        figure, ax = off_screen(7, 4.4)
        draw(ax)
        figure.savefig(arguments.plot)
