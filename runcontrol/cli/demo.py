"""`runcontrol demo`: the steel plant stops itself."""

import argparse
import sys
from dataclasses import replace
from functools import partial
from importlib import resources
from typing import Literal

from pydantic import PositiveFloat

from runcontrol.adapters.base import Adapter
from runcontrol.cli.common import Commands, add_output, add_settings, given_settings, show
from runcontrol.core.report import Report
from runcontrol.core.settings import Settings, analyzer_table
from runcontrol.longrun.analyzer import OutputAnalyzer
from runcontrol.studies.pooling.run_pooled import run_pooled
from runcontrol.tools.disk import read_toml
from runcontrol.tools.fields import Count, FrozenModel

_WHAT = {"factory": "through the factory", "bottleneck": "at the hot mill, its bottleneck"}


class Demo(FrozenModel):
    """The `[demo]` table of the settings file."""

    measure: Literal["factory", "bottleneck"] = "factory"
    days: PositiveFloat = 8000
    max_days: PositiveFloat | None = None
    demand: PositiveFloat = 1.0
    seed: Count = 1


def add_parser(commands: Commands) -> None:
    about = "watch a steel plant with 31 products stop itself"
    parser = commands.add_parser(
        "demo", help=about, description=f"{about}. Its own settings file has a tightness of 0.1."
    )
    add = parser.add_argument
    add("--measure", choices=tuple(_WHAT), help="where cycle time is measured (factory)")
    add("--seed", type=int, metavar="N", help="of the plant's random numbers (1)")
    add("--days", type=float, metavar="D", help="the planned length (8000)")
    add("--max-days", type=float, metavar="D", help="the cap on extending (20000)")
    add("--workers", type=int, metavar="N", help="pool copies of the plant, on N processes")
    add_settings(parser)
    add_output(parser)
    parser.set_defaults(handler=_run)


def _read(arguments: argparse.Namespace) -> tuple[Settings, Demo]:
    with resources.as_file(resources.files("runcontrol.configs") / "demo.toml") as built_in:
        path = arguments.config or built_in
        document = read_toml(path)
    try:
        table = document.pop("demo", {})
        if not isinstance(table, dict):
            raise ValueError("demo must be a table, written [demo].")
        settings, demo = Settings(**analyzer_table(document)), Demo(**table)
        if others := set(document) - {"analyzer", *Settings.model_fields}:
            raise ValueError(f"Unknown table {min(others)!r}. The tables are: analyzer, demo.")
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if arguments.tolerance is not None and not arguments.config:
        settings = settings.replace(tightness=None)
    if arguments.rule == "classic" and not arguments.config:  # As published, it waits for none.
        settings = settings.replace(events=None)
    flags = {k: v for k, v in vars(arguments).items() if k in Demo.model_fields and v is not None}
    return settings.replace(**given_settings(arguments)), demo.replace(**flags)


def _plant(demo: Demo, analyzer: OutputAnalyzer, seed: int) -> Adapter:
    import simpy

    from runcontrol.adapters.simpy import SimPyAdapter
    from runcontrol.models import steel_plant

    control = SimPyAdapter(env := simpy.Environment(), analyzer)
    steel_plant.start(
        env, control.observe, seed=seed, measure=demo.measure, demand=demo.demand, control=control
    )
    return control


def _simulate(settings: Settings, demo: Demo, workers: int | None) -> Report:
    from runcontrol.views.progress import live_progress

    cap = demo.max_days and max(demo.max_days, demo.days)
    with live_progress("day") as show:
        if workers is None:
            control = _plant(demo, OutputAnalyzer(settings), demo.seed)
            return control.run(demo.days, max_until=cap, progress=show, time_unit="days")
        return run_pooled(
            partial(_plant, demo),
            demo.days,
            seed=demo.seed,
            workers=workers,
            progress=lambda report, _: show(report, report.length or 0),
            max_until=cap,
            time_unit="days",
            **dict(settings),
        )


def _run(arguments: argparse.Namespace) -> int:
    from runcontrol.models import steel_plant

    settings, demo = _read(arguments)
    if settings.ratios:
        raise ValueError("The plant observes cycle times only, which make no ratio.")
    for name in map(settings.source, settings.products_named()):
        if name not in map(str, steel_plant.PRODUCTS):
            raise ValueError(f"The plant's products are 1 to 31, so {name!r} cannot be important.")
    if demo.max_days and arguments.max_days and demo.max_days < demo.days:
        demo = demo.replace(days=demo.max_days)
    print(
        f"A steel plant with 31 products, planned to run for {demo.days:,g} days.\n"
        f"The measure is a coil's cycle time in hours {_WHAT[demo.measure]}.\n",
        file=sys.stderr if arguments.json else sys.stdout,
    )
    report = _simulate(settings, demo, arguments.workers)
    by_number = tuple(sorted(report.estimates, key=lambda e: int(e.name.split()[0])))
    repeat = {**report.settings, "demo": demo.model_dump()}
    note = report.ending_note.replace("max_until", "--max-days")
    report = replace(report, ending_note=note, estimates=by_number, seed=demo.seed, settings=repeat)
    return show(report, arguments, f"Steel plant: hours {_WHAT[demo.measure]}")
