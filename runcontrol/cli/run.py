"""`runcontrol run`: a modeller's script, as it is."""

import argparse
import ast
import json
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stdout, suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

from runcontrol.cli.common import (
    CONVERGED,
    Commands,
    add_output,
    add_settings,
    given_settings,
    show,
)
from runcontrol.core.report import Report
from runcontrol.engine.errors import RunError
from runcontrol.scripts.listing import as_lines, listing
from runcontrol.scripts.questions import run_grid, run_sensitivity
from runcontrol.scripts.script import DEFAULT_SECONDS, Script
from runcontrol.studies.scenarios import MAX_SCENARIOS

_NUMBER = r"\s*(-?\d+(?:\.\d+)?)\s*"
_RANGE = re.compile(rf"{_NUMBER}\.\.{_NUMBER}(?::{_NUMBER})?")
_WORDS = {"true": True, "false": False, "none": None, "inf": float("inf")}
_OPTIONS = ("config", "seed", "workers", "journal", "max_seconds", "max_until", "time_unit")
_OF_GRIDS = ("minimize", "maximize", "baseline")


class Span(list[float]):
    """Values that were given as a range, and so are in order."""


def add_parser(commands: Commands) -> None:
    about = "run a SimPy or salabim script as it is, for as long as it needs"
    parser = commands.add_parser(
        "run",
        help=about,
        description=f"{about}. The script runs with your rights, as under python.",
        usage="%(prog)s SCRIPT [flags] [-- the script's own arguments]",
    )
    parser.add_argument("file", nargs="?", metavar="SCRIPT", help="a .py file or a notebook")
    add = parser.add_argument_group("the script").add_argument
    add("--list", action="store_true", help="show what can be set and what would be measured")
    about = "change a constant: 3 for one run, 2,3,4 or 1..30 for several; repeatable"
    add("--set", action="append", type=_change, default=[], metavar="NAME=VALUES", help=about)
    for flag, what in (("watch", "a list, a frame's column or a level"), ("rate", "a counter")):
        about = f"also measure {what}; repeatable"
        add(f"--{flag}", action="append", type=_named, metavar="NAME=EXPRESSION", help=about)
    add("--ends", action="store_true", help="the model ends, as a day does: run it many times")
    add("--prints", action="store_true", help="show what the script prints")
    about = "a rare process or input that must not hold the run; repeatable"
    add("--ignore", action="append", metavar="NAME", help=about)
    add = parser.add_argument_group("the question").add_argument
    add("--minimize", metavar="ROW", help="choose the values of --set with the lowest")
    add("--maximize", metavar="ROW", help="choose those with the highest")
    add("--baseline", metavar="VALUE", help="what to compare with (the first)")
    about = "find how much each of these constants matters, or each of all"
    add("--sensitivity", nargs="?", const="", metavar="NAME,...", help=about)
    add("--change", type=float, metavar="SHARE", help="by how much it moves each (0.05)")
    about = "with it, the standard error of a constant; repeatable"
    add("--error", action="append", type=_figure, metavar="NAME=ERROR", help=about)
    about = "with --ends, a real figure to place among the runs; repeatable"
    add("--observed", action="append", type=_figure, metavar="ROW=FIGURE", help=about)
    add = parser.add_argument_group("the run").add_argument
    add("--seed", type=int, metavar="N", help="replaces the script's own seeds")
    add("--workers", type=int, metavar="N", help="run copies on N processes")
    add("--journal", metavar="FILE", help="keeps finished copies, to resume from")
    add("--max-seconds", type=float, metavar="S", help="the cap on the wall clock (600)")
    add("--max-until", type=float, metavar="T", help="a cap on the simulated time")
    add("--time-unit", metavar="TEXT", help="what the report calls the script's unit of time")
    add_settings(parser)
    add_output(parser)
    parser.set_defaults(handler=_run, script_arguments=())


def split_off_script_arguments(argv: Sequence[str]) -> tuple[list[str], list[str]]:
    """Ours, and those after `--`."""
    words = list(argv)
    if words[:1] != ["run"] or "--" not in words:
        return words, []
    place = words.index("--")
    return words[:place], words[place + 1 :]


def _named(text: str) -> tuple[str, str]:
    named = re.fullmatch(r"([^=(\[<>!]+)=(?!=)(.*)", text, re.S)
    name, expression = named.groups() if named else (text.removeprefix("self."), text)
    if not (name.strip() and expression.strip()):
        raise argparse.ArgumentTypeError(f"write wait=self.waits; got {text!r}")
    return name.strip(), expression


def _figure(text: str) -> tuple[str, float]:
    name, _, figure = text.rpartition("=")
    if name.strip():
        with suppress(ValueError):
            return name.strip(), float(figure)
    raise argparse.ArgumentTypeError(f"write a name and a number, as in beds=9.5; got {text!r}")


def _change(text: str) -> tuple[str, Sequence[Any]]:
    name, _, given = text.partition("=")
    span = _RANGE.fullmatch(given)
    values = _span(*span.groups()) if span else _values(given)
    if not (name.strip() and values) or (not span and re.fullmatch(r"[\d.:]*\.\.[\d.:]*", given)):
        raise argparse.ArgumentTypeError(
            f"write NAME=3, NAME=2,3,4, NAME=1..30 or NAME=0.5..2:0.25; got {text!r}"
        )
    return name.strip(), values


def _span(first: str, last: str, step: str | None) -> Span:
    start, end, stride = Decimal(first), Decimal(last), abs(Decimal(step or 1))
    is_whole = "." not in f"{first}{last}{step or ''}"
    if not stride or not (is_whole or step):
        raise argparse.ArgumentTypeError(f"give the range a step, as in {first}..{last}:0.1")
    count = int(abs(end - start) / stride) + 1
    if count > MAX_SCENARIOS:
        raise argparse.ArgumentTypeError(f"{count:,} values; the limit is {MAX_SCENARIOS:,}")
    values = (start + place * stride.copy_sign(end - start) for place in range(count))
    return Span(map(int if is_whole else float, values))


def _values(text: str) -> list[Any]:
    try:
        return list(ast.literal_eval(f"[{text}]"))
    except (ValueError, SyntaxError, TypeError):
        return [_value(word.strip()) for word in text.split(",") if word.strip()]


def _value(word: str) -> Any:
    """A number, a quotient such as 1/6, or else a word."""
    quotient = re.fullmatch(f"{_NUMBER}/{_NUMBER}", word)
    if quotient and float(quotient[2]):
        return float(quotient[1]) / float(quotient[2])
    try:
        return ast.literal_eval(word)
    except (ValueError, SyntaxError, TypeError):
        return _WORDS.get(word.lower(), word)


def _table(flag: str, pairs: Sequence[tuple[str, Any]] | None) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for name, value in pairs or ():
        if name in table:
            raise ValueError(f"--{flag} names {name!r} twice.")
        table[name] = value
    return table


def _run(arguments: argparse.Namespace) -> int:
    if arguments.file is None:
        raise ValueError("Name the script to run, as in: runcontrol run model.py")
    changes = _table("set", arguments.set)
    grid = {name: values for name, values in changes.items() if len(values) > 1}
    script = Script(
        arguments.file,
        {name: values[0] for name, values in changes.items() if name not in grid},
        watch=_table("watch", arguments.watch),
        rates=_table("rate", arguments.rate),
        ends=arguments.ends,
        args=arguments.script_arguments,
        prints=arguments.prints,
        ignore=arguments.ignore or (),
    )
    with _no_windows(), redirect_stdout(sys.stderr) if arguments.json else nullcontext():
        if arguments.list:
            listed = listing(script, arguments.max_seconds or DEFAULT_SECONDS)
        else:
            report = _answer(script, grid, arguments)
    if arguments.list:
        print(json.dumps(listed, indent=2) if arguments.json else as_lines(listed))
        return CONVERGED
    return show(report, arguments, Path(arguments.file).name)


def _answer(script: Script, grid: dict[str, Any], arguments: argparse.Namespace) -> Report:
    flags = vars(arguments)
    options = {name: flags[name] for name in (*_OPTIONS, *_OF_GRIDS, "change")}
    options |= {**given_settings(arguments), "progress": True}
    for name in _OF_GRIDS:
        if flags[name] and not grid:
            raise ValueError(f"--{name} needs values to try, as in --set NAME=2,3,4.")
    for flag, option in (("error", "errors"), ("observed", "observed")):
        options[option] = _table(flag, flags[flag]) or None
    for flag in ("change", "error"):
        if arguments.sensitivity is None and flags[flag] is not None:
            raise ValueError(f"--{flag} goes with --sensitivity.")
    if arguments.sensitivity is not None and grid:
        raise ValueError("--sensitivity takes one value for each --set.")
    try:
        if arguments.sensitivity is not None:
            names = [name.strip() for name in arguments.sensitivity.split(",") if name.strip()]
            return run_sensitivity(script, names or None, **options)
        if grid:
            in_order = all(isinstance(values, Span) for values in grid.values())
            return run_grid(script, grid, in_order=in_order, **options)
        return script.run(**options)
    except RunError as error:
        reason = str(error).partition("\nTo repeat it,")[0]
        raise ValueError(reason.replace("ScriptError: ", "")) from None


@contextmanager
def _no_windows() -> Iterator[None]:
    """A plot that the script shows before its run must not wait to be closed."""
    if "MPLBACKEND" in os.environ:
        yield
        return
    os.environ["MPLBACKEND"] = "Agg"
    try:
        yield
    finally:
        os.environ.pop("MPLBACKEND", None)
