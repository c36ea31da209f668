"""Scenarios on common random numbers, judged by their differences from a baseline."""

from collections.abc import Collection, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from runcontrol.core.report import Estimate, Status, StudyReport
from runcontrol.core.settings import Goal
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
from runcontrol.studies.replications import seed_checks as sameness
from runcontrol.studies.replications.mean import Measure
from runcontrol.studies.replications.procedure import SequentialProcedure
from runcontrol.studies.replications.replicate import StudyPlan, read_settings
from runcontrol.studies.replications.settings import ComparisonSettings
from runcontrol.studies.replications.ties import Sides
from runcontrol.tools.checks import product_name, suggestion
from runcontrol.tools.disk import FilePath
from runcontrol.tools.formatting import number, percent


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
    summary = _Differences(checked, plan.seed, list(models))
    return plan.conduct(_Paired(plan.tasks), summary, workers, executor, progress)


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
            f"{scenario}: {name}": result[name] if paired else _unpaired(result.get(name))
            for scenario, result in results.items()
            for name, paired in whole.items()
        }

    def _in_all(
        self, name: str, numbers: Mapping[str, Measures], results: Mapping[str, Measures]
    ) -> bool:
        """A measure counts in a run only if every scenario has it, so that pairs stay pairs."""
        meanless = [scenario for scenario, result in numbers.items() if result.get(name) is None]
        lacking = [s for s in meanless if not isinstance(results[s].get(name), dict)]
        if 0 < len(lacking) < len(results) and (reading := self.tasks[lacking[0]].reading).needs(
            name
        ):
            hint = "It is a control." if name in reading.controls else IF_UNIMPORTANT
            raise ValueError(
                f"All scenarios must give the same measures, but {lacking[0]!r} has no {name!r}. "
                f"{hint}"
            )
        return not meanless


def _unpaired(value: Value) -> Value:
    """What still counts of a value that has no mean in some scenario."""
    if isinstance(value, dict):
        return {**value, "mean": None}
    return value if is_numeral(value) else None


class _Differences(SequentialProcedure):
    settings: ComparisonSettings

    def __init__(self, settings: ComparisonSettings, seed: int, scenarios: list[str]) -> None:
        super().__init__(settings, seed)
        self.base, *self.others = self.scenarios = scenarios

    def names_in(self, columns: Collection[str]) -> list[str]:
        names = dict.fromkeys(column.removeprefix(f"{self.base}: ") for column in columns)
        return [n for n in names if all(f"{s}: {n}" in columns for s in self.scenarios)]

    def column_of(self, name: str) -> str:
        return f"{self.base}: {name}"

    def by_scenario(self, name: str) -> dict[str, str]:
        return {scenario: f"{scenario}: {name}" for scenario in self.scenarios}

    def _pairs(self, names: list[str]) -> Iterator[tuple[str, str, str]]:
        for scenario in self.others:
            for name in names:
                yield f"{scenario} - {self.base}: {name}", scenario, name

    def measures(self, *, every: bool = True) -> Iterator[Measure]:
        settings, names = self.settings, self.names_in(self.columns)
        important = len(self.others) * sum(map(settings.is_important, self.row_names()))
        values = {name: column.values for name, column in self.columns.items()}
        luck = self.luck()
        for label, scenario, name in self._pairs(names):
            sides = values[f"{self.base}: {name}"], values[f"{scenario}: {name}"]
            goal = self._goal(settings.goal(name, important), sides[0])
            important_here, own = settings.is_important(name), self.luck_for(name, luck)
            yield Measure(label, sides[1] - sides[0], important_here, goal, Sides(*sides), own)
        derived = [self._derived(name, important) for name in self.derived_names(every=every)]
        yield from (row for rows in derived for row in rows[: len(self.others)])
        for scenario in self.scenarios:
            for name in names:
                label, own = f"{scenario}: {name}", self.luck_for(name, luck)
                yield Measure(
                    label, values[label], False, settings.goal(name, important), None, own
                )
        yield from (row for rows in derived for row in rows[len(self.others) :])

    def _derived(self, name: str, important: int) -> list[Measure]:
        """A derived row's differences, and then each scenario's own."""
        assert self.derived
        derived, goal = self.derived, self.settings.goal(name, important)
        own = {s: derived.statistic(name, self.runs, f"{s}: ") for s in self.scenarios}
        base = own[self.base]
        relative = self._goal(goal, base.values)
        return [
            *(
                derived.measure(name, f"{s} - {self.base}: ", own[s], relative, base)
                for s in self.others
            ),
            *(derived.measure(name, f"{s}: ", own[s], goal)._replace(important=False) for s in own),
        ]

    def _goal(self, own: Goal, base: Floats) -> Goal:
        share = self.settings.difference_tightness
        if share and self.settings.adjust:
            share /= 1 + share
        return Goal(
            own.confidence, share, own.allowed(float(base.mean()) if len(base) else 0) or None
        )

    def reviewed(self, name: str) -> bool:
        return any(name.endswith(f": {measure}") for measure in self.settings.review)

    def findings(self, estimates: Mapping[str, Estimate]) -> tuple[str, ...]:
        return tuple(
            self._in_words(estimates[label], scenario, name, estimates[f"{self.base}: {name}"])
            for label, scenario, name in self._pairs(self.row_names())
            if estimates[label].important
        )

    def _in_words(self, gap: Estimate, scenario: str, name: str, base: Estimate) -> str:
        if gap.statistic == "share":  # "Raises wait <= 4" would read as a longer wait.
            name = f"the share with {name}"
        if gap.advice == sameness.REMEDY:
            return f"The runs are copies of one, and cannot tell how {scenario!r} changes {name}."
        if gap.mean is None or gap.low is None or gap.high is None or not gap.trusted:
            return f"Too few runs to tell how {scenario!r} changes {name}."
        if gap.status is Status.IDENTICAL and abs(gap.mean) <= 1e-6 * (gap.high - gap.low):
            return (
                f"No clear difference in {name} between {scenario!r} and {self.base!r}: it was "
                f"identical in all runs, {gap.observations:,} of them."
            )
        if gap.low == 0 == gap.high:
            return (
                f"No difference in {name} between {scenario!r} and {self.base!r}: it is "
                f"{number(base.mean)} in both."
            )
        if gap.low <= 0 <= gap.high:
            return (
                f"No clear difference in {name} between {scenario!r} and {self.base!r}: it lies "
                f"between {number(gap.low, gap.half_width)} and {number(gap.high, gap.half_width)}."
            )
        least, most = (number(end, gap.half_width) for end in sorted(map(abs, (gap.low, gap.high))))
        share = f", or {percent(float(f'{abs(gap.mean / base.mean):.2g}'))}" if base.mean else ""
        return (
            f"{scenario!r} {'raises' if gap.mean > 0 else 'lowers'} {name} by "
            f"{number(abs(gap.mean), gap.half_width)} ({least} to {most}){share}, "
            f"against {self.base!r}."
        )
