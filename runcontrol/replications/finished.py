"""What runs that are already made say: their intervals, and how many more it will take."""

import math
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from runcontrol.engine.results import IF_UNIMPORTANT, UNNAMED, Reading, is_numeral
from runcontrol.engine.shapes import by_name, columns, labelled
from runcontrol.replications.judge import Measure, floor, judge
from runcontrol.replications.options import MAX_RUNS, StudySettings
from runcontrol.replications.summary import Summary
from runcontrol.report import StudyReport
from runcontrol.run.rarities import Rarity
from runcontrol.stats.arrays import Floats
from runcontrol.tools.checks import finite_numbers


def summarize(results: Mapping[Any, Iterable[Any]] | Iterable[Any], **settings: Any) -> StudyReport:
    """The report on runs that are already made: as from `replicate` with that many `runs`.

    `results` is a list of what each run returned, a frame with a row for each run, or a dict
    with a list for each measure.

    Examples
    --------
    >>> delays = [1.53, 1.66, 1.24, 2.34, 2.00, 1.69, 2.69, 2.86, 1.70, 2.60]
    >>> round(summarize({"delay": delays}, confidence=0.9)["delay"].half_width, 3)
    0.322
    """
    if any(settings.get(name) is not None for name in ("warmup", "cycle")):
        raise ValueError("Results are one number a run, so they have no warmup or cycle.")
    roles = {n: settings[n] for n in ("importance", "events", "controls") if n in settings}
    table, runs = _table(results, StudySettings(**roles).reading)
    summary = Summary(StudySettings(**{**settings, "runs": runs}), None)
    summary.add(table)
    due = floor(summary.settings)
    while due < runs:  # The trace shows how the intervals closed.
        summary.runs, due = due, due + 1 + due // 20
        summary.check()
    summary.runs = runs
    summary.check()
    return summary.report()


def _table(results: Any, reading: Reading) -> tuple[dict[str, Floats | None], int]:
    """Each measure's numbers, and how many runs there are."""
    given = _columns(results)
    if not given or not all(map(len, given.values())):
        raise ValueError("Every measure needs at least one result.")
    table = {name: _numbers(name, column, reading) for name, column in given.items()}
    runs = max((len(column) for column in table.values() if column is not None), default=1)
    for name in (*reading.events, *sorted(reading.controls)):
        if name in given and (count := len(given[name])) < runs:
            raise ValueError(
                f"{name!r} needs a result for each of the {runs:,} runs, got {count:,}."
            )
    return table | {name: np.zeros(runs) for name in reading.events if name not in table}, runs


def _columns(results: Any) -> dict[str, Any]:
    if hasattr(results, "columns"):
        return by_name(columns(results))
    if pairs := labelled(results, series=True):
        return {name: _listed(name, column) for name, column in by_name(pairs).items()}
    runs = _listed(UNNAMED, results)
    records = [labelled(run, series=False) for run in runs]
    if not all(records):
        return {UNNAMED: runs}
    rows = [by_name(record or ()) for record in records]
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def _listed(name: str, column: Any) -> Any:
    if hasattr(column, "__array__") and np.ndim(column):
        return column
    if isinstance(column, str | bytes | Mapping | Set) or not isinstance(column, Iterable):
        raise TypeError(f"The results of {name!r} must be a list with one for each run.")
    return list(column)


def _numbers(name: str, column: Any, reading: Reading) -> Floats | None:
    if name in reading.events:
        return np.array([reading.measure(name, value) for value in column])
    if name in reading.controls:
        return finite_numbers(column, f"The results of the control {name!r}")
    try:
        return finite_numbers(column, f"The results of {name!r}")
    except (TypeError, ValueError) as error:
        optional = Reading(frozenset())
        numbers = [n for value in column if (n := optional.measure(name, value)) is not None]
        text = not numbers and any(isinstance(value, str) for value in column)
        label = text and len(set(filter(is_numeral, column))) < 2
        if not reading.needs(name) or (reading.important is None and label):
            return np.array(numbers) if numbers else None
        hint = f" {IF_UNIMPORTANT}" if reading.important is None and name != UNNAMED else ""
        raise type(error)(f"{error}{hint}") from None


def runs_needed(pilot: StudyReport | Mapping[Any, Any] | Iterable[Any], **settings: Any) -> int:
    """Roughly how many runs in all the targets will take, judging by a pilot study.

    It assumes that the pilot's means, variances and skews are the true ones, and predicts
    what `replicate` will do with these settings, floor and events included. `pilot` is a
    report, whose settings are the defaults here, or results as for `summarize`.

    Examples
    --------
    >>> delays = [1.53, 1.66, 1.24, 2.34, 2.00, 1.69, 2.69, 2.86, 1.70, 2.60]
    >>> runs_needed(delays, tolerance=0.25, confidence=0.9, rule="classic")
    16
    """
    if isinstance(pilot, StudyReport):
        if pilot.findings:
            raise ValueError("For a comparison, read `needed` of each difference in its report.")
        settings, pilot = _carried_over(pilot.settings, settings) | settings, pilot.values
    checked = StudySettings(**{"budget": MAX_RUNS, **settings, "runs": None})
    summary = Summary(checked, None)
    summary.add(_table(pilot, checked.reading)[0])
    needed = [_needed(measure, checked) for measure in summary.measures() if measure.important]
    return max(needed + [_until_seen(rarity) for rarity in summary.rarities()])


def _carried_over(pilots: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    dropped = {"warmup", "cycle", "budget"}
    if {"tightness", "tolerance"} & {*given}:
        dropped |= {"tightness", "tolerance"}
    if pilots.get("runs"):  # The classic rule came with the fixed number, and goes with it.
        dropped |= {"rule", "floor"}
    return {name: value for name, value in pilots.items() if name not in dropped}


def _until_seen(rarity: Rarity) -> int:
    if rarity.enough is None:
        raise ValueError(f"In the pilot, {rarity.name} {rarity.reason} Or make a longer pilot.")
    return math.ceil(rarity.enough)


def _needed(measure: Measure, settings: StudySettings) -> int:
    finding = judge(measure, settings)
    if len(measure.values) < 2 or not measure.goal.allowed(finding.mean or 0.0):
        raise ValueError(
            f"{measure.name!r} needs 2 runs or more, and a tolerance if its mean is 0."
        )
    return math.ceil(finding.needed or 0)
