"""The report on a choice: a row for each scenario and each measure that the choice rests on."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from runcontrol.core.report import Ending, Estimate, Status, StudyReport
from runcontrol.core.report_builder import ReportBuilder, estimate_of
from runcontrol.core.rows import RowKey
from runcontrol.core.verdict import ConfidenceInterval, Finding
from runcontrol.studies.choosing import sentences
from runcontrol.studies.choosing import warnings as choice_warnings
from runcontrol.studies.choosing.scenario_state import ScenarioState
from runcontrol.studies.choosing.selection import Selection
from runcontrol.studies.replications.reporting import warmup_notes
from runcontrol.studies.replications.rows import StudyRow
from runcontrol.studies.scenarios import Scenario
from runcontrol.tools.formatting import roughly

_ADVICE = {
    Status.CHOSEN: "This is the choice.",
    Status.MEETS: "It meets the target.",
    Status.NOT_NEEDED: "The choice did not depend on it.",
    Status.TOO_FEW: "It is not decided yet.",
}
_SELECTION_BIAS = (
    "The intervals hold for all scenarios together, and so for the chosen one. Its estimate tends "
    "to be a little too good, since luck helped it to win."
)


class ChoiceReporter:
    def __init__(self, selection: Selection, scenarios: Mapping[str, Scenario]) -> None:
        self.selection, self.scenarios = selection, scenarios
        self._shown: dict[str, tuple[object, dict[RowKey, Estimate]]] = {}

    def report(self, ending: Ending | None, warnings: list[str], *, exact: bool) -> StudyReport:
        """Unless it is to be `exact`, a scenario's rows are renewed only as its runs double."""
        selection, settings = self.selection, self.selection.settings
        done = ending is Ending.CONVERGED
        chosen = next((s for s in selection.states if s.status is Status.CHOSEN), None)
        builder = ReportBuilder(settings, "runs", selection.runs, selection.shortages())
        for state in selection.states:
            for key, estimate in self._rows(state, done=done, exact=exact).items():
                builder.add_row(key, estimate)
        builder.warnings += warnings
        builder.notes += self._notes(chosen, done=done)
        ending_note, details = sentences.ending_note(selection, ending), {}
        if exact:
            details = self._add_details(builder, chosen)
            ending_note = f"{ending_note} {choice_warnings.ending_note(selection)}".strip()
        return builder.build(
            StudyReport,
            decided=done,
            intervals=1,
            blind_spot=False,
            confidence=selection.each.confidence,
            findings=tuple(sentences.findings(selection)),
            ending=ending,
            ending_note=ending_note,
            planned=len(selection.states) * max(s.runs for s in selection.states) or None,
            length=selection.runs,
            seed=selection.seed,
            scenarios=tuple(selection.names),
            decision=sentences.decision(selection, ending),
            choice=self.scenarios[chosen.name].key if chosen else None,
            arguments=self.scenarios[chosen.name].arguments if chosen else None,
            **details,
        )

    def _add_details(self, builder: ReportBuilder, chosen: ScenarioState | None) -> dict[str, Any]:
        """Adds the chosen scenario's other measures. Gives the fields with each run's results."""
        states, deciding = self.selection.states, self.selection.settings.deciding
        # One scenario gives its own warnings and notes in full.
        unsound = next((state for state in states if state.name == self.selection.unsound), None)
        detailed = chosen or unsound or max(states, key=lambda state: state.runs)
        own = detailed.summary.report()
        for estimate in own.estimates:
            if chosen and estimate.name not in deciding:
                key, status = detailed.key(estimate.name), Status.NOT_NEEDED
                row = replace(estimate, status=status, advice=_ADVICE[status], needed=None)
                builder.add_row(key, replace(row, **key.fields))
        builder.warnings += choice_warnings.warnings(self.selection, detailed, chosen)
        builder.warnings += [f"In {detailed.name!r}: {warning}" for warning in own.warnings]
        builder.notes += warmup_notes(detailed.summary.tables)
        values = {
            state.key(name).name: tuple(column.values.tolist())
            for state in states
            for name, column in state.summary.table.columns.items()
            if name in deciding or state is chosen
        }
        courses = {
            detailed.key(name).name: course for name, course in own.courses.items() if chosen
        }
        return {"values": values, "courses": courses}

    def _rows(self, state: ScenarioState, *, done: bool, exact: bool) -> dict[RowKey, Estimate]:
        stage = state.status, state.runs.bit_length()
        if exact or self._shown.get(state.name, (None,))[0] != stage:
            judged = state.summary.rows(only_important=True) if state.runs else ()
            found = {row.key.name: row for row in judged}
            rows = {
                state.key(name): self._row(state, name, found.get(name), done=done)
                for name in self.selection.settings.deciding
            }
            self._shown[state.name] = stage, rows
        return self._shown[state.name][1]

    def _row(
        self, state: ScenarioState, name: str, row: StudyRow | None, *, done: bool
    ) -> Estimate:
        selection, each = self.selection, self.selection.each
        interval, runs = ConfidenceInterval(), state.runs
        if row and selection.copied == state.name:
            interval = ConfidenceInterval(row.finding(each).interval.value)
        elif row:
            interval, runs = row.finding(each).interval, len(row.own.values)
        finding = Finding(state.key(name), interval, each.goal(name, 1))
        status = self._status(state, name, done=done)
        tolerances = (target.tolerance for target in selection.targets if target.measure == name)
        return replace(
            estimate_of(finding, "runs", important=True, observations=runs),
            status=status,
            advice=_ADVICE.get(status)
            or f"Out after {state.runs:,} runs, {sentences.DROP_REASONS[status]}.",
            target=next(tolerances, selection.tolerance or None),
            needed=None,
        )

    def _status(self, state: ScenarioState, name: str, *, done: bool) -> Status:
        own = {verdict for target, verdict in state.verdicts.items() if target.measure == name}
        if state.status is Status.CHOSEN and name == self.selection.settings.deciding[0]:
            return Status.CHOSEN
        if name == self.selection.settings.objective and state.status in (
            Status.BEATEN,
            Status.NO_BETTER,
        ):
            return state.status
        for verdict in (Status.MISSES, Status.TOO_CLOSE):
            if verdict in own and state.status:
                return verdict
        if own == {Status.MEETS} and (state.status or name != self.selection.settings.objective):
            return Status.MEETS
        return Status.NOT_NEEDED if state.status or done else Status.TOO_FEW

    def _notes(self, chosen: ScenarioState | None, *, done: bool) -> Iterator[str]:
        if chosen and len(self.selection.states) > 1:
            yield _SELECTION_BIAS
        # One that plainly failed at once is not among them: no rare event could have saved it.
        fewest = min((state.runs for state in self.selection.states if state.judged), default=0)
        if done and fewest:
            yield (
                f"A scenario that ended after {fewest:,} runs could have missed what happens less "
                f"than once in {roughly(fewest / 3)} runs. If the model has such a thing, name it "
                "in `events`."
            )
