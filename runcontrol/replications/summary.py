"""From the results of the runs so far to a decision and a report."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from runcontrol._advice import advice
from runcontrol._inputs import suggestion
from runcontrol._state import Growing
from runcontrol.replications.judge import judge
from runcontrol.replications.settings import StudySettings
from runcontrol.report import Check, Course, Estimate, Report
from runcontrol.rules.base import Finding
from runcontrol.settings import Goal
from runcontrol.stats.arrays import Floats

_COURSE_POINTS = 500


@dataclass(frozen=True, kw_only=True, repr=False)
class StudyReport(Report):
    """A `Report` on many runs. `values[name]` has a measure's result in each of them."""

    values: Mapping[str, tuple[float, ...]] = field(default_factory=dict)


class Measure(NamedTuple):
    """One row of a study's report, before it is judged."""

    name: str
    values: Floats
    important: bool
    goal: Goal
    event: float = 1


class Summary:
    """The results of a study, in the order of the runs' numbers."""

    def __init__(self, settings: StudySettings, seed: int | None) -> None:
        self.settings, self.seed = settings, seed
        self.columns: dict[str, Growing] = {}
        self.runs = 0
        self.trace: list[Check] = []
        self.warnings: list[str] = []

    def add(self, results: Mapping[str, Any]) -> None:
        """Take one number, or one array of several runs, for each measure."""
        if not self.columns:
            self.check_names(list(results))
            self.columns = {name: Growing() for name in results}
        elif results.keys() != self.columns.keys():
            raise ValueError(f"It gave {list(results)}, but the first run {list(self.columns)}.")
        for name, column in self.columns.items():
            column.extend(np.atleast_1d(results[name]))
        self.runs = max(column.size for column in self.columns.values())

    def check_names(self, names: list[str]) -> None:
        for name, important in (self.settings.importance or {}).items():
            if important and name not in names:
                raise ValueError(
                    f"{name!r} is important, but the measures are {names}.{suggestion(name, names)}"
                )
        self.warnings += self.settings.stray_names(names)

    def measures(self) -> Iterator[Measure]:
        important = sum(map(self.settings.is_important, self.columns))
        for name, column in self.columns.items():
            goal = self.settings.goal(name, important)
            yield Measure(name, column.values[: self.runs], self.settings.is_important(name), goal)

    def findings(self, estimates: Mapping[str, Estimate]) -> tuple[str, ...]:
        return ()

    def check(self) -> bool:
        """Whether every important measure meets its target now."""
        met = True
        for measure in self.measures():
            if measure.important:
                finding = self._judge(measure)
                self.trace.append(finding.check(measure.name, measure.goal, len(measure.values)))
                met &= finding.status.met
        return met

    def report(self, **how_it_ended: Any) -> StudyReport:
        measures, estimates, warnings = list(self.measures()), {}, list(self.warnings)
        for measure in measures:
            finding = self._judge(measure)
            estimates[measure.name] = self._estimate(measure, finding)
            if measure.important and finding.doubt and finding.trusted:
                warnings.append(f"{measure.name!r}: {finding.doubt}")
        important = [e for e in estimates.values() if e.important]
        return StudyReport(
            estimates=tuple(estimates.values()),
            converged=bool(important) and all(e.status.met for e in important),
            confidence=self.settings.level(len(important)),
            joint_confidence=self.settings.joint_level(len(important)),
            rule=self.settings.rule,
            settings=self.settings.model_dump(mode="json"),
            unit="runs",
            findings=self.findings(estimates),
            warnings=tuple(warnings),
            length=self.runs,
            seed=self.seed,
            trace=tuple(self.trace),
            courses={m.name: self._course(m) for m in measures},
            values={m.name: tuple(m.values.tolist()) for m in measures},
            **how_it_ended,
        )

    def reviewed(self, name: str) -> bool:
        return name in self.settings.review

    def _judge(self, measure: Measure) -> Finding:
        return judge(measure.values, measure.goal, self.settings, measure.event)

    def _estimate(self, measure: Measure, finding: Finding) -> Estimate:
        needed, runs = None, len(measure.values)
        if finding.needed and finding.short_of_data:
            needed = max(round(finding.needed), runs + 1)
        return finding.estimate(
            measure.goal,
            name=measure.name,
            important=measure.important,
            advice=advice(finding, measure.goal, needed and needed - runs, "runs"),
            observations=runs,
            needed=needed,
        )

    def _course(self, measure: Measure) -> Course:
        step = -(-self.runs // _COURSE_POINTS) or 1
        return Course(
            axis="runs",
            positions=tuple(range(1, len(measure.values) + 1, step)),
            means=tuple(measure.values[::step].tolist()),
            sample=tuple(measure.values.tolist()) if self.reviewed(measure.name) else (),
        )
