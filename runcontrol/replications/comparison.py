"""Scenarios on common random numbers, judged by their differences from a baseline."""

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from runcontrol.engine.conduct import Progress
from runcontrol.engine.results import Measured
from runcontrol.engine.seeds import Model
from runcontrol.replications.options import StudySettings
from runcontrol.replications.study import open_study, read_settings
from runcontrol.replications.summary import Measure, Summary
from runcontrol.report import Estimate, StudyReport
from runcontrol.settings import Goal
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
    progress: Progress = None,
    config: FilePath | None = None,
    **settings: Any,
) -> StudyReport:
    """Run scenarios on the same random numbers until their differences are tight.

    The arguments are those of `replicate`, but for three. `baseline` names the scenario to
    compare with: the first, if omitted. `tightness` is a share of the baseline's mean, since a
    difference may well be zero. And `joint` is on unless turned off.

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
    checked = read_settings(config, settings)
    if "joint" not in checked.model_fields_set:
        checked = checked.replace(joint=True)
    study, tasks = open_study(models, checked, seed, journal)
    summary = _Differences(checked, study.seed, list(models))
    return study.conduct(_Paired(tasks), summary, workers, executor, progress)


@dataclass(frozen=True)
class _Paired:
    """One run of every scenario, each from the start of the same random numbers."""

    tasks: dict[str, Measured]

    def __call__(self, run: int) -> dict[str, float]:
        results: dict[str, dict[str, float]] = {}
        for scenario, task in self.tasks.items():
            try:
                results[scenario] = task(run)
            except Exception as error:
                raise RuntimeError(f"In {scenario!r}: {type(error).__name__}: {error}") from error
        if len({frozenset(result) for result in results.values()}) > 1:
            given = {scenario: list(result) for scenario, result in results.items()}
            raise ValueError(f"All scenarios must give the same measures, got {given}.")
        return {f"{s}: {m}": value for s, result in results.items() for m, value in result.items()}


class _Differences(Summary):
    def __init__(self, settings: StudySettings, seed: int, scenarios: list[str]) -> None:
        super().__init__(settings, seed)
        self.base, *self.others = self.scenarios = scenarios
        self.names: list[str] = []

    def check_names(self, names: list[str]) -> None:
        first = names[: len(names) // len(self.scenarios)]
        self.names = [name.removeprefix(f"{self.base}: ") for name in first]
        super().check_names(self.names)

    def _pairs(self) -> Iterator[tuple[str, str, str]]:
        for scenario in self.others:
            for name in self.names:
                yield f"{scenario} - {self.base}: {name}", scenario, name

    def measures(self) -> Iterator[Measure]:
        settings = self.settings
        important = len(self.others) * sum(map(settings.is_important, self.names))
        values = {name: column.values[: self.runs] for name, column in self.columns.items()}
        for label, scenario, name in self._pairs():
            base = values[f"{self.base}: {name}"]
            goal, size = settings.goal(name, important), abs(float(base.mean()))
            goal = Goal(goal.confidence, None, goal.allowed(size) or None)
            gaps = values[f"{scenario}: {name}"] - base
            yield Measure(label, gaps, settings.is_important(name), goal, size or 1)
        for scenario in self.scenarios:
            for name in self.names:
                label = f"{scenario}: {name}"
                yield Measure(label, values[label], False, settings.goal(name, important))

    def reviewed(self, name: str) -> bool:
        return any(name.endswith(f": {measure}") for measure in self.settings.review)

    def findings(self, estimates: Mapping[str, Estimate]) -> tuple[str, ...]:
        return tuple(
            self._in_words(estimates[label], scenario, name, estimates[f"{self.base}: {name}"])
            for label, scenario, name in self._pairs()
            if estimates[label].important
        )

    def _in_words(self, gap: Estimate, scenario: str, name: str, base: Estimate) -> str:
        if gap.mean is None or gap.low is None or gap.high is None or not gap.trusted:
            return f"Too few runs to tell how {scenario!r} changes {name}."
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
