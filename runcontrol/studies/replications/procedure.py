"""The sequential procedure: take one run after another, and check whether they are enough."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from runcontrol import holds
from runcontrol.core.report import Check, Ending, Estimate, StudyReport
from runcontrol.core.rows import RowKey
from runcontrol.core.shortages import Shortage
from runcontrol.stats.arrays import Floats
from runcontrol.studies.replications import seed_checks
from runcontrol.studies.replications.control_variates import ControlVariates
from runcontrol.studies.replications.measure_checks import check_first_run, check_later_run
from runcontrol.studies.replications.output import ResultTable
from runcontrol.studies.replications.rare_events import observed_in
from runcontrol.studies.replications.reporting import report_on_study
from runcontrol.studies.replications.result_checks import Numerals, ShortSeries
from runcontrol.studies.replications.rows import StudyRow, derived_keys
from runcontrol.studies.replications.run_checks import RunChecks
from runcontrol.studies.replications.settings import StudySettings
from runcontrol.studies.replications.validation import check_names, runs_to_validate


class SequentialProcedure:
    """The engine's `Method` for `replicate`. With several `scenarios`, the first is the baseline.

    `unmet` has the important rows that held the last check, and `held_by` names the rare event
    that was the last to hold the study.
    """

    def __init__(
        self, settings: StudySettings, seed: int | None, scenarios: Sequence[str | None] = (None,)
    ) -> None:
        self.settings, self.seed = settings, seed
        self.tables = [ResultTable(settings, scenario) for scenario in scenarios]
        self.table = self.tables[0]
        self.trace: list[Check] = []
        self.warnings: list[str] = []
        self.unmet: list[StudyRow] = []
        self.held_by = ""
        self.short_series = ShortSeries()
        self._numerals = Numerals()
        self._checks: RunChecks | None = None
        self._due, self._needed = max(settings.fewest_runs, runs_to_validate(settings)), 0.0

    @property
    def runs(self) -> int:
        return self.table.runs

    @property
    def most_runs(self) -> int:
        return self.settings.most_runs

    @property
    def measures(self) -> list[str]:
        """Those that every scenario has answered."""
        return _in_all([list(table.columns) for table in self.tables])

    def add(self, results: Mapping[str, Any]) -> None:
        self._numerals.check(results)
        each = list(zip(self.tables, self.by_scenario(results), strict=True))
        answered = [table.answered(own) for table, own in each]
        measures = _in_all(answered)
        if not any(table.columns for table in self.tables):
            check_first_run(measures, self.settings)
            check_names(list(results), self.settings)
        elif set(measures) != set(self.measures):
            check_later_run(measures, self.measures, self.settings)
        for (table, own), names in zip(each, answered, strict=True):
            table.add(own, names)
        self.short_series.add(results)

    def by_scenario(self, results: Mapping[str, Any]) -> list[Mapping[str, Any]]:
        """One run's results, as a journal holds them, for each of the `tables`."""
        return [results]

    def row_keys(self) -> list[RowKey]:
        """The rows of one scenario."""
        measures = self.measures
        return [*map(RowKey, measures), *derived_keys(self.settings, measures)]

    def rows(self, *, only_important: bool = False) -> Iterator[StudyRow]:
        settings, keys, controls = self.settings, self.row_keys(), self.controls()
        intervals = sum(map(settings.is_important, keys))
        for key in keys:
            important = settings.is_important(key)
            if important or not only_important:
                estimator = self.table.estimator(key, controls, important=important)
                yield StudyRow(key, settings.goal(key, intervals), important, estimator)

    def controls(self) -> ControlVariates | None:
        """Those of the baseline, where the rule uses them."""
        known = self.settings.controls
        if not known or self.settings.rule == "classic" or not self.runs:
            return None
        results = {name: self.table.values(name) for name in known}
        return ControlVariates(known, results, self.settings.calibration)

    def shortages(self) -> list[Shortage]:
        return holds.shortages(observed_in(self.tables, self.settings))

    def ending(self) -> Ending | None:
        """Checks after each run up to 100, and then after each 1% more."""
        fixed, last = self.settings.runs, self.runs >= self.most_runs
        if self.runs >= self._due or last:
            self._due = self.runs + 1 + self.runs // 100
            met = self.check()
            if self.settings.derives:  # A check may sort all parts, so they come less often.
                far = min(int(self._needed - self.runs) // 2, self.runs // 4)
                self._due += max(self.runs // 50, far)
            if met and (last or not fixed):
                return Ending.DECLINED if self.ignores_seed() else Ending.CONVERGED
            if not fixed and self._in_vain():
                return Ending.DECLINED
        return Ending.DECLINED if fixed and last else None

    def check(self) -> bool:
        """Whether every important row meets its target now, and no hold waits."""
        rows = list(self.rows(only_important=True))
        findings = [row.finding(self.settings) for row in rows]
        self._checks = None
        if all(finding.status.met for finding in findings):  # Only then are they worth their cost.
            self._checks = RunChecks(
                self.tables, list(self.rows()), sequential=not self.settings.runs
            )
            findings = list(map(self._checks.applied, findings))
        self.unmet, self._needed = [], 0.0
        for row, finding in zip(rows, findings, strict=True):
            self.trace.append(finding.check(len(row.own.values)))
            if not finding.status.met:
                self.unmet.append(row)
                self._needed = max(self._needed, finding.interval.needed or 0.0)
        if self.unmet:
            self.held_by = ""
            return False
        shortages = self.shortages()
        if shortages and not self.settings.runs:
            self.held_by = shortages[0].name
        return not shortages

    def _in_vain(self) -> bool:
        """Whether all that held the last check is beyond the reach of more runs."""
        checks = self._checks
        if checks and (checks.hopeless or (checks.copies and checks.copies.exhausted)):
            return True
        hopeless = all(row.out_of_reach(self.settings) for row in self.unmet)
        return hopeless and not self.shortages()

    def results_of(self, *, only_needed: bool = False) -> dict[str, Floats]:
        """All the numbers of each measure in each scenario, under its name in the report."""
        if only_needed:
            needed = filter(self.settings.is_needed, self.measures)
            columns = [(table, name) for name in needed for table in self.tables]
        else:
            columns = [(table, name) for table in self.tables for name in table.columns]
        numbers = {table.label(name): table.columns[name].values for table, name in columns}
        return {label: values for label, values in numbers.items() if len(values)}

    def ignores_seed(self) -> bool:
        return seed_checks.ignores_seed(self.results_of(), self.results_of(only_needed=True))

    def seed_warnings(self) -> list[str]:
        return seed_checks.warnings(self.results_of(), self.results_of(only_needed=True))

    def seed_notes(self) -> list[str]:
        return seed_checks.ending_notes(self.results_of(only_needed=True), self.runs)

    def findings(self, estimates: Mapping[RowKey, Estimate]) -> tuple[str, ...]:
        """What the results mean, in words. Only a comparison has that."""
        return ()

    def report(self, *, ending: Ending | None = None) -> StudyReport:
        return report_on_study(self, ending)


def _in_all(lists: list[list[str]]) -> list[str]:
    first, *others = lists
    common = set(first).intersection(*others)
    return [name for name in first if name in common]
