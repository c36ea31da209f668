"""Scenarios on common random numbers, judged by their differences from a baseline.

These are paired-t intervals, held together by Bonferroni's inequality (Law and Kelton, 2000).
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

from runcontrol.core.report import Ending, Estimate, StudyReport
from runcontrol.core.rows import RowKey
from runcontrol.core.settings import Goal
from runcontrol.engine.entry import study_call
from runcontrol.engine.results import (
    IF_UNIMPORTANT,
    Measured,
    Measures,
    Value,
    as_numbers,
    is_numeral,
)
from runcontrol.engine.seeds import Model
from runcontrol.engine.study_loop import Progress
from runcontrol.stats.arrays import Floats
from runcontrol.studies.differences import in_step_note, in_words
from runcontrol.studies.long_run import LongRun, with_defaults_of, with_findings_of
from runcontrol.studies.replications.output import ResultTable
from runcontrol.studies.replications.procedure import SequentialProcedure
from runcontrol.studies.replications.replicate import StudyPlan, read_settings
from runcontrol.studies.replications.rows import StudyRow
from runcontrol.studies.replications.settings import ComparisonSettings
from runcontrol.studies.scenarios import Scenario, long_runs_of, read_scenarios
from runcontrol.studies.what_if.comparison import WhatIfComparison
from runcontrol.studies.what_if.settings import WhatIfComparisonSettings
from runcontrol.studies.what_if.study import Engine
from runcontrol.tools.checks import product_name, suggestion
from runcontrol.tools.disk import FilePath


@study_call
def compare(
    scenarios: Mapping[Any, Model | LongRun] | Callable[..., Any] | LongRun,
    grid: Mapping[str, Iterable[Any]] | None = None,
    *,
    baseline: object = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    journal: FilePath | None = None,
    trust_journal: bool = False,
    progress: Progress = None,
    config: FilePath | None = None,
    **settings: Any,
) -> StudyReport:
    """Run scenarios on the same random numbers until their differences are tight.

    The arguments are those of `replicate`, or for a `LongRun` those of `run_pooled`, with these:

    Parameters
    ----------
    scenarios, grid
        A dict from names to models. Or one model, and for some of its keyword arguments the
        values to try, in every combination.
    baseline
        The scenario to compare with: the first, if omitted. For a grid, its name or its values.
    tightness : float or dict
        A share of the baseline's mean, since a difference may well be zero.
    difference_tightness : float, optional
        A difference is also tight enough once it is known to within this share of itself.
    joint : bool, default True
        The confidence holds for all important differences together.
    in_step : bool, optional
        Give each draw the same number in every scenario, by its use. If omitted, that is done
        for a `LongRun` and a `Script`, and not for a function.
    until, max_until : float, optional
        For a `LongRun`: the planned simulation time of all scenarios together, and its cap.

    Notes
    -----
    The means in `controls` are the baseline's, so a scenario may change them. One of the `events`
    counts in the scenario that has it most, so a scenario may remove it.

    The report has a row "<scenario> - <baseline>: <measure>" for each difference, a row
    "<scenario>: <measure>" for each mean, and `findings` in words.

    Examples
    --------
    >>> scenarios = {"now": lambda rng: rng.normal(10), "new": lambda rng: rng.normal(12, 1.1)}
    >>> round(compare(scenarios, seed=1)["new - now: value"].mean)
    2
    """
    named = read_scenarios(scenarios, grid)
    if len(named) < 2:
        raise ValueError(f"A comparison needs two or more scenarios, got {list(named)}.")
    base = _baseline_name(baseline, named)
    models = {name: scenario.model for name, scenario in {base: named[base], **named}.items()}
    long_runs = long_runs_of(models)
    report: StudyReport
    if long_runs:
        given = read_settings(WhatIfComparisonSettings, config, settings)
        given = with_defaults_of(models[base], given)
        engine = Engine(seed, workers, executor, journal, trust_journal, progress)
        report = WhatIfComparison(long_runs, given).run(engine)
    else:
        checked = read_settings(ComparisonSettings, config, settings)
        checked = with_defaults_of(models[base], checked)
        plan = StudyPlan(models, checked, seed, journal, trust_journal=trust_journal)
        procedure = PairedComparison(plan.settings, plan.seed, list(models))
        report = plan.run(Paired(plan.tasks), procedure, workers, executor, progress)
    report = with_findings_of(models[base], report)
    if grid is None:
        return report
    return replace(report, grid={name: each.arguments or {} for name, each in named.items()})


def _baseline_name(given: object, scenarios: Mapping[str, Scenario]) -> str:
    """For a grid, it may be given by its arguments, or by the value of the only one."""
    if given is None:
        return next(iter(scenarios))
    name = str(given) if isinstance(given, Mapping) else product_name(given)
    if name in scenarios:
        return name
    for own, scenario in scenarios.items():
        arguments = scenario.arguments or {}
        if arguments == given or [str(value) for value in arguments.values()] == [name]:
            return own
    raise ValueError(f"baseline {name!r} is not a scenario.{suggestion(name, scenarios)}")


@dataclass(frozen=True)
class Paired:
    """One run of every scenario, each from the start of the same random numbers."""

    tasks: dict[str, Measured]

    def __call__(self, run: int) -> Measures:
        results: dict[str, Measures] = {}
        for scenario, task in self.tasks.items():
            try:
                results[scenario] = task(run)
            except Exception as error:
                raise RuntimeError(f"In {scenario!r}: {type(error).__name__}: {error}") from error
        numbers = {scenario: as_numbers(result) for scenario, result in results.items()}
        whole = {name: self._in_all(name, numbers, results) for r in results.values() for name in r}
        return {
            RowKey(name, scenario=scenario).name: result[name]
            if paired
            else _unpaired(result.get(name))
            for scenario, result in results.items()
            for name, paired in whole.items()
        }

    def _in_all(
        self, name: str, numbers: Mapping[str, Measures], results: Mapping[str, Measures]
    ) -> bool:
        """A measure counts in a run only if every scenario has it, so that pairs stay pairs."""
        meanless = [scenario for scenario, result in numbers.items() if result.get(name) is None]
        lacking = [s for s in meanless if not isinstance(results[s].get(name), dict)]
        reading = next(iter(self.tasks.values())).reading
        if 0 < len(lacking) < len(results) and reading.needs(name):
            hint = "It is a control." if name in reading.controls else IF_UNIMPORTANT
            raise ValueError(
                f"All scenarios must give the same measures, but {lacking[0]!r} has no {name!r}. "
                f"{hint}"
            )
        return not meanless


def _unpaired(value: Value) -> Value:
    """What still counts of a value that has no mean in some scenario."""
    if isinstance(value, dict):
        without_mean = value.copy()
        without_mean["mean"] = None
        return without_mean
    return value if is_numeral(value) else None


class PairedComparison(SequentialProcedure):
    """Judges the difference of each scenario from the first, run by run."""

    settings: ComparisonSettings

    def by_scenario(self, results: Mapping[str, Any]) -> list[Mapping[str, Any]]:
        """A journal holds a run of all scenarios as one table, by the names of the rows."""
        start = len(self.table.label(""))
        measures = [name[start:] for name in list(results)[: len(results) // len(self.tables)]]
        return [{name: results[table.label(name)] for name in measures} for table in self.tables]

    def rows(self, *, only_important: bool = False) -> Iterator[StudyRow]:
        """The differences, and then each scenario's own rows, which hold nothing."""
        settings, keys, controls = self.settings, self.row_keys(), self.controls()
        base, *others = self.tables
        intervals = len(others) * sum(map(settings.is_important, keys))
        if only_important:
            keys = list(filter(settings.is_important, keys))
        bases = {key: base.estimator(key, controls) for key in keys}
        for table, key in _in_report_order(others, keys):
            important = settings.is_important(key)
            yield StudyRow(
                key._replace(scenario=table.scenario, baseline=base.scenario),
                self._goal(settings.goal(key, intervals), bases[key].values),
                important,
                table.estimator(key, controls, important=important),
                bases[key],
            )
        for table, key in () if only_important else _in_report_order(self.tables, keys):
            own = table.estimator(key, controls, important=False)
            key = key._replace(scenario=table.scenario)
            yield StudyRow(key, settings.goal(key, intervals), important=False, own=own)

    def _goal(self, own: Goal, base: Floats) -> Goal:
        """That of a difference: what the baseline's mean is allowed, or a share of itself."""
        share = self.settings.difference_tightness
        if share and self.settings.adjust:
            share /= 1 + share
        allowed = own.allowed(float(base.mean()) if len(base) else 0)
        return Goal(own.confidence, share, allowed or None)

    def report(self, *, ending: Ending | None = None) -> StudyReport:
        report = super().report(ending=ending)
        if not (self.settings.in_step and ending):
            return report
        gains = {}
        for row in self.rows(only_important=True):
            together = float(row.values.var()) if len(row.values) else 0.0
            if row.base and together:
                gains[row.key.name] = float(row.own.values.var() + row.base.values.var()) / together
        return replace(report, notes=(*in_step_note(gains, "runs"), *report.notes))

    def findings(self, estimates: Mapping[RowKey, Estimate]) -> tuple[str, ...]:
        base, *others = (table.scenario for table in self.tables)
        copies_of_one = self.ignores_seed()
        return tuple(
            in_words(
                estimates[key._replace(scenario=scenario, baseline=base)],
                estimates[key._replace(scenario=base)],
                key.measure,
                copies_of_one=copies_of_one,
            )
            for scenario in others
            for key in filter(self.settings.is_important, self.row_keys())
        )


def _in_report_order(
    tables: list[ResultTable], keys: list[RowKey]
) -> list[tuple[ResultTable, RowKey]]:
    means = [(table, key) for table in tables for key in keys if key.statistic == "mean"]
    return means + [(table, key) for key in keys if key.statistic != "mean" for table in tables]
