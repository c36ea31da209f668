"""What runs that are already made say: their intervals, and how many more it will take."""

import math
from collections.abc import Iterable, Mapping, Sequence, Set
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from runcontrol.core.report import StudyReport
from runcontrol.core.rows import DERIVING
from runcontrol.core.shortages import Shortage
from runcontrol.core.verdict import growth_to_target
from runcontrol.engine.results import (
    IF_UNIMPORTANT,
    UNNAMED,
    ResultReader,
    Value,
    as_number,
    is_numeral,
)
from runcontrol.engine.shapes import by_name, columns, labelled
from runcontrol.stats.arrays import Floats
from runcontrol.stats.intervals import z_quantile
from runcontrol.studies.replications.procedure import SequentialProcedure
from runcontrol.studies.replications.result_checks import Numerals
from runcontrol.studies.replications.rows import StudyRow
from runcontrol.studies.replications.settings import MAX_RUNS, StudySettings
from runcontrol.tools.checks import finite_numbers

# The settings that bear on how results are read.
_ROLES = ("importance", "events", "controls", "warmup", "cycle", *DERIVING)


def summarize(results: Mapping[Any, Iterable[Any]] | Iterable[Any], **settings: Any) -> StudyReport:
    """The report on runs that are already made: as from `replicate` with that many `runs`.

    `results` is a list of what each run returned, a frame with a row for each run, or a dict
    with a list for each measure. With `percentiles`, `within` or `ratios`, a run's result may be
    a series, and `warmup` and `cycle` apply to it.

    Examples
    --------
    >>> delays = [1.53, 1.66, 1.24, 2.34, 2.00, 1.69, 2.69, 2.86, 1.70, 2.60]
    >>> round(summarize({"delay": delays}, confidence=0.9)["delay"].half_width, 3)
    0.322
    """
    roles = StudySettings(**{name: settings[name] for name in _ROLES if name in settings})
    if roles.reading.series and not roles.derives:
        raise ValueError("Results are one number a run, so they have no warmup or cycle.")
    return report_on(_table(results, roles.reading), settings)


class Finished(NamedTuple):
    """Each measure's `numbers`, without gaps; and where rows are derived from it, `by_run`.

    `trends` has the `trend_of` each run's series, for measures that are meant to be steady, and
    `trend_noise` the variance of each.
    """

    numbers: Mapping[str, Floats | None]
    by_run: Mapping[str, Floats | list[Value]]
    runs: int
    trends: Mapping[str, Sequence[float]] | None = None
    trend_noise: Mapping[str, Sequence[float]] | None = None

    def study(self, settings: StudySettings) -> SequentialProcedure:
        study = SequentialProcedure(settings, None)
        for name in self.numbers if settings.derives else ():
            sample = study.table.sample(name)
            if sample:
                sample.take(self.by_run.get(name, []))
        study.add(self.numbers)
        for name, values in self.by_run.items():
            for run, value in enumerate(values if isinstance(values, list) else ()):
                study.table.note_trend(name, value, run)
        for name, trends in (self.trends or {}).items():
            study.table.trends[name] = dict(enumerate(trends))
        study.table.trend_noise = dict(self.trend_noise or {})
        study.table.runs = self.runs
        return study


def report_on(finished: Finished, settings: Mapping[str, Any]) -> StudyReport:
    study = finished.study(StudySettings(**{**settings, "runs": finished.runs}))
    return traced_report(study, finished.runs)


def traced_report(study: SequentialProcedure, runs: int) -> StudyReport:
    """The report of a study that holds all its `runs`. The trace shows how the intervals closed."""
    due = study.settings.fewest_runs
    while due < runs:
        _check_first(study, due)
        due += 1 + due // 20
    _check_first(study, runs)
    return study.report()


def _check_first(study: SequentialProcedure, runs: int) -> None:
    for table in study.tables:
        table.runs = runs
    study.check()


def _table(results: Any, reading: ResultReader) -> Finished:
    given = _columns(results)
    if not given or not all(map(len, given.values())):
        raise ValueError("Every measure needs at least one result.")
    by_run = {
        name: _by_run(name, column, reading)
        for name, column in given.items()
        if reading.series or reading.pools(name)
    }
    table = {
        name: _means(by_run[name]) if name in by_run else _numbers(name, column, reading)
        for name, column in given.items()
    }
    columns = (*table.values(), *by_run.values())
    runs = max((len(column) for column in columns if column is not None), default=1)
    for name in (*reading.events, *sorted(reading.controls | reading.summed)):
        if name in given and (count := len(given[name])) < runs:
            raise ValueError(
                f"{name!r} needs a result for each of the {runs:,} runs, got {count:,}."
            )
    unseen = {name: np.zeros(runs) for name in reading.events if name not in table}
    return Finished(table | unseen, by_run | unseen, runs)


def _by_run(name: str, column: Any, reading: ResultReader) -> Floats | list[Value]:
    if not (reading.series or name in reading.events):
        with suppress(TypeError, ValueError):
            return finite_numbers(column, name)
    values, numerals = list[Value](), Numerals()
    for run, result in enumerate(column, 1):
        try:
            values.append(reading.measure(name, result, run))
            numerals.check({name: values[-1]})
        except (TypeError, ValueError) as error:
            raise type(error)(f"Run {run}: {error}") from None
    return values


def _means(values: Floats | list[Value]) -> Floats | None:
    if isinstance(values, np.ndarray):
        return values
    means = [mean for value in values if (mean := as_number(value)) is not None]
    return np.array(means) if means or any(isinstance(v, dict) for v in values) else None


def _columns(results: Any) -> dict[str, Any]:
    if hasattr(results, "columns"):
        return by_name(columns(results))
    pairs = labelled(results, series=True)
    if pairs:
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


def _numbers(name: str, column: Any, reading: ResultReader) -> Floats | None:
    if name in reading.events:
        return np.array([reading.measure(name, value) for value in column])
    if name in reading.controls:
        return finite_numbers(column, f"The results of the control {name!r}")
    try:
        return finite_numbers(column, f"The results of {name!r}")
    except (TypeError, ValueError) as error:
        optional = ResultReader(frozenset())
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
    report = pilot if isinstance(pilot, StudyReport) else None
    if report:
        if report.scenarios:
            raise ValueError("A choice is no pilot: it gives each scenario the runs that it needs.")
        if report.findings:
            raise ValueError("For a comparison, read `needed` of each difference in its report.")
        settings = _carried_over(report.settings, settings) | settings
    checked = StudySettings(**{"budget": MAX_RUNS, **settings, "runs": None})
    study = (_kept(report) if report else _table(pilot, checked.reading)).study(checked)
    needed = []
    for row in study.rows(only_important=True):
        if report and row.key.statistic != "mean" and _has_parts(report):
            needed.append(_scaled(row, report, checked))
        else:
            needed.append(_needed(row, checked))
    return max(*needed, *map(_until_seen, study.shortages()), 0)


def _kept(report: StudyReport) -> Finished:
    table = {name: np.array(values) for name, values in report.values.items()}
    return Finished(table, table, max(map(len, table.values()), default=1))


def _has_parts(report: StudyReport) -> bool:
    """Whether its runs may have been series, of which `values` has only the means."""
    return any(report.settings.get(name) is not None for name in ("warmup", "cycle", *DERIVING))


def _scaled(row: StudyRow, pilot: StudyReport, settings: StudySettings) -> int:
    """For a derived row, from the width that the pilot gave it."""
    if row.key.name not in pilot:
        raise ValueError(f"The pilot has no row {row.key.name!r}. Make one that asks for it.")
    e, goal = pilot[row.key.name], row.goal
    if e.half_width is None and e.needed:
        raise ValueError(f"The pilot is too short for {e.name!r}: give it {e.needed:,} runs.")
    if e.half_width is None or (e.half_width and not goal.allowed(e.mean or 0.0)):
        raise ValueError(f"{e.name!r} needs a tolerance, since it is 0 or has no value.")
    width = e.half_width * z_quantile(goal.confidence) / z_quantile(e.confidence)
    growth = growth_to_target(width, goal.allowed(e.mean or 0.0)) if width else 1
    return max(math.ceil(e.observations * growth), settings.fewest_runs)


def _carried_over(pilots: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    dropped = {"warmup", "cycle", "budget"}
    if {"tightness", "tolerance"} & {*given}:
        dropped |= {"tightness", "tolerance"}
    if pilots.get("runs"):  # The classic rule came with the fixed number, and goes with it.
        dropped |= {"rule", "floor"}
    return {name: value for name, value in pilots.items() if name not in dropped}


def _until_seen(shortage: Shortage) -> int:
    if shortage.enough is None:
        raise ValueError(f"In the pilot, {shortage.name} {shortage.reason} Or make a longer pilot.")
    return math.ceil(shortage.enough)


def _needed(row: StudyRow, settings: StudySettings) -> int:
    finding = row.finding(settings)
    known_exactly = row.key.statistic != "mean" and finding.status.met
    has_target = row.goal.allowed(finding.interval.value or 0.0)
    if len(row.values) < 2 or not (has_target or known_exactly):
        raise ValueError(
            f"{row.key.name!r} needs 2 runs or more, and a tolerance if its mean is 0."
        )
    return math.ceil(finding.interval.needed or 0)
