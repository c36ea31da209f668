"""The flags and the output that the commands share."""

import argparse
from typing import TYPE_CHECKING, Any, TypeAlias

from runcontrol.report import Report
from runcontrol.settings import Settings

if TYPE_CHECKING:
    Commands: TypeAlias = argparse._SubParsersAction[argparse.ArgumentParser]
else:
    Commands = Any

CONVERGED, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 0, 2, 3, 130


def add_settings(parser: argparse.ArgumentParser) -> None:
    """Flags for the analyzer's settings."""
    group = parser.add_argument_group("settings")
    add = group.add_argument
    add("--config", metavar="FILE", help="a TOML file of settings; flags override it")
    add("--important", action="append", metavar="PRODUCT", help="can hold the run; repeatable")
    add("--tightness", type=float, metavar="G", help="half-width as a share of the mean (0.05)")
    add("--tolerance", type=float, metavar="H", help="half-width in the measure's own unit")
    add("--confidence", type=float, metavar="C", help="level of each interval (0.95)")
    add("--joint", action="store_true", default=None, help="hold that level for all together")
    add("--rule", choices=("guarded", "classic"), help="the stopping rule (guarded)")
    add("--floor", type=int, metavar="N", help="fewest observations to accept of a product")
    add("--review", action="append", metavar="PRODUCT", help="gets a histogram; repeatable")
    for name, what in (("warmup", "to drop at the start"), ("cycle", "of a shift or day")):
        either = group.add_mutually_exclusive_group().add_argument
        either(f"--{name}", type=int, metavar="N", help=f"observations {what}")
        either(f"--{name}-by-time", type=float, metavar="T", help=f"simulation time {what}")


def given_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """The settings that flags have set."""
    flags = {**vars(arguments), "importance": arguments.important}
    for name in ("warmup", "cycle"):
        if (time := flags[f"{name}_by_time"]) is not None:
            flags[name] = {"time": time}
    return {name: flags[name] for name in Settings.model_fields if flags[name] is not None}


def read_settings(arguments: argparse.Namespace) -> Settings:
    """The settings of `--config`, with the flags on top."""
    base = Settings.from_config(arguments.config) if arguments.config else Settings()
    return base.replace(**given_settings(arguments))


def add_output(parser: argparse.ArgumentParser) -> None:
    """Flags for where a report goes."""
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the report as JSON")


def show(report: Report, arguments: argparse.Namespace) -> int:
    """Put out a report as the flags ask, and return the exit status that goes with it."""
    print(report.to_json() if arguments.json else report)
    return CONVERGED if report.converged else NOT_CONVERGED
