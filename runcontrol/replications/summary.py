"""From the results of the runs so far to a decision and a report."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from runcontrol.replications.judge import floor, judge
from runcontrol.replications.options import StudySettings
from runcontrol.report import Check, Course, Ending, Estimate, StudyReport
from runcontrol.rules.advice import advice
from runcontrol.rules.base import Finding
from runcontrol.settings import Goal
from runcontrol.stats.arrays import Floats
from runcontrol.tools.checks import suggestion
from runcontrol.tools.stored import Growing

_COURSE_POINTS = 500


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
        self._due = floor(settings)

    @property
    def most_runs(self) -> int:
        return self.settings.most_runs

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

    def ending(self) -> Ending | None:
        """Checks after each run up to 100, and then after each 1% more."""
        fixed, last = self.settings.runs, self.runs >= self.most_runs
        if self.runs >= self._due or last:
            self._due = self.runs + 1 + self.runs // 100
            if self.check() and (last or not fixed):
                return Ending.CONVERGED
        return Ending.DECLINED if fixed and last else None

    def check(self) -> bool:
        """Whether every important measure meets its target now."""
        met = True
        for measure in self.measures():
            if measure.important:
                finding = self._judge(measure)
                self.trace.append(finding.check(measure.name, measure.goal, len(measure.values)))
                met &= finding.status.met
        return met

    def report(self, *, ending: Ending | None = None) -> StudyReport:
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
            ending=ending,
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
