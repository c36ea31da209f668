"""Scenarios on common random numbers, judged by their differences from a baseline.

These are paired-t intervals, held together by Bonferroni's inequality (Law and Kelton, 2000).
"""

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from runcontrol.core.report import Estimate, Status, StudyReport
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
from runcontrol.studies.replications.output import ResultTable
from runcontrol.studies.replications.procedure import SequentialProcedure
from runcontrol.studies.replications.replicate import StudyPlan, read_settings
from runcontrol.studies.replications.rows import StudyRow
from runcontrol.studies.replications.settings import ComparisonSettings
from runcontrol.tools.checks import product_name, suggestion
from runcontrol.tools.disk import FilePath
from runcontrol.tools.formatting import number, percent


@study_call
def compare(
    scenarios: Mapping[Any, Model],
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

    The arguments are those of `replicate`, but for four. `baseline` names the scenario to
    compare with: the first, if omitted. `tightness` is a share of the baseline's mean, since a
    difference may well be zero. With `difference_tightness`, a difference is also tight enough
    once it is known to within that share of itself. And `joint` is on unless turned off.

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
    if not isinstance(scenarios, Mapping):
        raise TypeError(f"scenarios must be a dict from names to models, got {scenarios!r}.")
    models = {product_name(name): model for name, model in scenarios.items()}
    if len(models) < max(len(scenarios), 2):
        raise ValueError(f"A comparison needs two or more distinct names, got {list(scenarios)}.")
    base = next(iter(models)) if baseline is None else product_name(baseline)
    if base not in models:
        raise ValueError(f"baseline {base!r} is not a scenario.{suggestion(base, models)}")
    models = {base: models[base], **models}
    checked = read_settings(ComparisonSettings, config, settings)
    plan = StudyPlan(models, checked, seed, journal, trust_journal=trust_journal)
    procedure = PairedComparison(checked, plan.seed, list(models))
    return plan.run(_Paired(plan.tasks), procedure, workers, executor, progress)


@dataclass(frozen=True)
class _Paired:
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

    def findings(self, estimates: Mapping[RowKey, Estimate]) -> tuple[str, ...]:
        base, *others = (table.scenario for table in self.tables)
        copies_of_one = self.ignores_seed()
        return tuple(
            _in_words(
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


def _in_words(gap: Estimate, base: Estimate, name: str, *, copies_of_one: bool) -> str:
    scenario, baseline = gap.scenario, gap.baseline
    if gap.statistic == "share":  # "Raises wait <= 4" would read as a longer wait.
        name = f"the share with {name}"
    if copies_of_one:
        return f"The runs are copies of one, and cannot tell how {scenario!r} changes {name}."
    if gap.status in (Status.CORRELATED, Status.UNSETTLED):
        return f"These runs cannot tell how {scenario!r} changes {name}: see the warning."
    if gap.mean is None or gap.low is None or gap.high is None or not gap.trusted:
        return f"Too few runs to tell how {scenario!r} changes {name}."
    if gap.status is Status.IDENTICAL and abs(gap.mean) <= 1e-6 * (gap.high - gap.low):
        return (
            f"No clear difference in {name} between {scenario!r} and {baseline!r}: it was "
            f"identical in all runs, {gap.observations:,} of them."
        )
    if gap.low == 0 == gap.high:
        return (
            f"No difference in {name} between {scenario!r} and {baseline!r}: it is "
            f"{number(base.mean)} in both."
        )
    if gap.low <= 0 <= gap.high:
        return (
            f"No clear difference in {name} between {scenario!r} and {baseline!r}: it lies "
            f"between {number(gap.low, gap.half_width)} and {number(gap.high, gap.half_width)}."
        )
    least, most = (number(end, gap.half_width) for end in sorted(map(abs, (gap.low, gap.high))))
    share = f", or {percent(float(f'{abs(gap.mean / base.mean):.2g}'))}" if base.mean else ""
    return (
        f"{scenario!r} {'raises' if gap.mean > 0 else 'lowers'} {name} by "
        f"{number(abs(gap.mean), gap.half_width)} ({least} to {most}){share}, "
        f"against {baseline!r}."
    )
