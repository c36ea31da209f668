"""The report on a choice: a row for each scenario and each measure that the choice rests on."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from runcontrol.core.report import Ending, Estimate, Status, StudyReport
from runcontrol.core.report_builder import ReportBuilder, estimate_of
from runcontrol.core.rows import RowKey
from runcontrol.core.verdict import ConfidenceInterval, Finding
from runcontrol.studies.choosing import sentences as words
from runcontrol.studies.choosing import warnings as doubts
from runcontrol.studies.choosing.scenario_state import Entrant
from runcontrol.studies.choosing.scenarios import Scenario
from runcontrol.studies.choosing.selection import Contest
from runcontrol.studies.replications.reporting import warmup_notes
from runcontrol.studies.replications.rows import StudyRow
from runcontrol.tools.formatting import roughly

_ADVICE = {
    Status.CHOSEN: "This is the choice.",
    Status.MEETS: "It meets the target.",
    Status.NOT_NEEDED: "The choice did not depend on it.",
    Status.TOO_FEW: "It is not decided yet.",
}
_FLATTERY = (
    "The intervals hold for all scenarios together, and so for the chosen one. Its estimate tends "
    "to be a little too good, since luck helped it to win."
)


class Reporter:
    def __init__(self, contest: Contest, scenarios: Mapping[str, Scenario]) -> None:
        self.contest, self.scenarios = contest, scenarios
        self._shown: dict[str, tuple[object, dict[RowKey, Estimate]]] = {}

    def report(self, ending: Ending | None, warnings: list[str], *, exact: bool) -> StudyReport:
        """Unless it is to be `exact`, a scenario's rows are renewed only as its runs double."""
        contest, settings = self.contest, self.contest.settings
        done = ending is Ending.CONVERGED
        chosen = next((e for e in contest.entrants if e.status is Status.CHOSEN), None)
        builder = ReportBuilder(settings, "runs", contest.runs, contest.shortages())
        for entrant in contest.entrants:
            for key, estimate in self._rows(entrant, done=done, exact=exact).items():
                builder.add_row(key, estimate)
        builder.warnings += warnings
        builder.notes += self._notes(chosen, done=done)
        ending_note, details = words.ending_note(contest, ending), {}
        if exact:
            details = self._add_details(builder, chosen)
            ending_note = f"{ending_note} {doubts.ending_note(contest)}".strip()
        return builder.build(
            StudyReport,
            decided=done,
            intervals=1,
            blind_spot=False,
            confidence=contest.each.confidence,
            findings=tuple(words.findings(contest)),
            ending=ending,
            ending_note=ending_note,
            planned=len(contest.entrants) * max(e.runs for e in contest.entrants) or None,
            length=contest.runs,
            seed=contest.seed,
            scenarios=tuple(contest.names),
            decision=words.decision(contest, ending),
            choice=self.scenarios[chosen.name].key if chosen else None,
            arguments=self.scenarios[chosen.name].arguments if chosen else None,
            **details,
        )

    def _add_details(self, builder: ReportBuilder, chosen: Entrant | None) -> dict[str, Any]:
        """Adds the chosen scenario's other measures. Gives the fields with each run's results."""
        entrants, deciding = self.contest.entrants, self.contest.settings.deciding
        witness = chosen or max(entrants, key=lambda entrant: entrant.runs)
        own = witness.summary.report()
        for estimate in own.estimates if chosen else ():
            if estimate.name not in deciding:
                key, status = witness.key(estimate.name), Status.NOT_NEEDED
                aside = replace(estimate, status=status, advice=_ADVICE[status], needed=None)
                builder.add_row(key, replace(aside, **key.fields))
        builder.warnings += doubts.warnings(self.contest, witness, chosen)
        builder.warnings += [f"In {witness.name!r}: {warning}" for warning in own.warnings]
        builder.notes += warmup_notes(witness.summary.tables)
        values = {
            entrant.key(name).name: tuple(column.values.tolist())
            for entrant in entrants
            for name, column in entrant.summary.table.columns.items()
            if name in deciding or entrant is chosen
        }
        courses = {witness.key(name).name: course for name, course in own.courses.items() if chosen}
        return {"values": values, "courses": courses}

    def _rows(self, entrant: Entrant, *, done: bool, exact: bool) -> dict[RowKey, Estimate]:
        state = entrant.status, entrant.runs.bit_length()
        if exact or self._shown.get(entrant.name, (None,))[0] != state:
            judged = entrant.summary.rows(only_important=True) if entrant.runs else ()
            found = {row.key.name: row for row in judged}
            rows = {
                entrant.key(name): self._row(entrant, name, found.get(name), done=done)
                for name in self.contest.settings.deciding
            }
            self._shown[entrant.name] = state, rows
        return self._shown[entrant.name][1]

    def _row(self, entrant: Entrant, name: str, row: StudyRow | None, *, done: bool) -> Estimate:
        contest, each = self.contest, self.contest.each
        interval, runs = ConfidenceInterval(), entrant.runs
        if row and contest.copied == entrant.name:
            interval = ConfidenceInterval(row.finding(each).interval.value)
        elif row:
            interval, runs = row.finding(each).interval, len(row.own.values)
        finding = Finding(entrant.key(name), interval, each.goal(name, 1))
        status = self._status(entrant, name, done=done)
        tolerances = (target.tolerance for target in contest.targets if target.measure == name)
        return replace(
            estimate_of(finding, "runs", important=True, observations=runs),
            status=status,
            advice=_ADVICE.get(status)
            or f"Out after {entrant.runs:,} runs, {words.FATES[status]}.",
            target=next(tolerances, contest.tolerance or None),
            needed=None,
        )

    def _status(self, entrant: Entrant, name: str, *, done: bool) -> Status:
        own = {verdict for target, verdict in entrant.verdicts.items() if target.measure == name}
        if entrant.status is Status.CHOSEN and name == self.contest.settings.deciding[0]:
            return Status.CHOSEN
        if name == self.contest.settings.objective and entrant.status in (
            Status.BEATEN,
            Status.NO_BETTER,
        ):
            return entrant.status
        for verdict in (Status.MISSES, Status.TOO_CLOSE):
            if verdict in own and entrant.status:
                return verdict
        if own == {Status.MEETS} and (entrant.status or name != self.contest.settings.objective):
            return Status.MEETS
        return Status.NOT_NEEDED if entrant.status or done else Status.TOO_FEW

    def _notes(self, chosen: Entrant | None, *, done: bool) -> Iterator[str]:
        if chosen and len(self.contest.entrants) > 1:
            yield _FLATTERY
        if done:
            fewest = min(entrant.runs for entrant in self.contest.entrants if entrant.runs)
            yield (
                f"A scenario that ended after {fewest:,} runs could have missed what happens less "
                f"than once in {roughly(fewest / 3)} runs. If the model has such a thing, name it "
                "in `events`."
            )
