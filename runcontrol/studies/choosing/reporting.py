"""The report on a choice: a row for each scenario and each measure that the choice rests on."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from runcontrol.core import notes
from runcontrol.core.report import Ending, Estimate, Status, StudyReport
from runcontrol.studies.choosing import sentences as words
from runcontrol.studies.choosing import warnings as doubts
from runcontrol.studies.choosing.scenario_state import Entrant
from runcontrol.studies.choosing.scenarios import Scenario
from runcontrol.studies.choosing.selection import Contest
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
        self._shown: dict[str, tuple[object, list[Estimate]]] = {}

    def report(self, ending: Ending | None, warnings: list[str], *, exact: bool) -> StudyReport:
        """Unless it is to be `exact`, a scenario's rows are renewed only as its runs double."""
        contest, settings = self.contest, self.contest.settings
        done = ending is Ending.CONVERGED
        chosen = next((e for e in contest.entrants if e.status is Status.CHOSEN), None)
        report = StudyReport(
            estimates=tuple(
                row for e in contest.entrants for row in self._rows(e, done=done, exact=exact)
            ),
            converged=done,
            confidence=contest.each.confidence,
            joint_confidence=settings.confidence,
            rule=settings.rule,
            settings=settings.model_dump(mode="json"),
            unit="runs",
            findings=tuple(words.findings(contest)),
            warnings=tuple(warnings),
            waiting_for=tuple(rarity.name for rarity in contest.rarities()),
            notes=tuple(self._notes(chosen, done=done)),
            ending=ending,
            ending_note=words.ending_note(contest, ending),
            planned=len(contest.entrants) * max(e.runs for e in contest.entrants) or None,
            length=contest.runs,
            seed=contest.seed,
            scenarios=tuple(contest.names),
            decision=words.decision(contest, ending),
            choice=self.scenarios[chosen.name].key if chosen else None,
            arguments=self.scenarios[chosen.name].arguments if chosen else None,
        )
        return self._with_details(report, chosen) if exact else report

    def _with_details(self, report: StudyReport, chosen: Entrant | None) -> StudyReport:
        """With each run's results, and the other measures of the chosen scenario."""
        entrants, deciding = self.contest.entrants, self.contest.settings.deciding
        values = {
            f"{e.name}: {name}": tuple(column.values.tolist())
            for e in entrants
            for name, column in e.summary.columns.items()
            if name in deciding or e is chosen
        }
        witness = chosen or max(entrants, key=lambda entrant: entrant.runs)
        own, extra = witness.summary.report(), list[Estimate]()
        if chosen:
            aside = partial(
                replace, status=Status.NOT_NEEDED, advice=_ADVICE[Status.NOT_NEEDED], needed=None
            )
            extra = [aside(_named(e, chosen)) for e in own.estimates if e.name not in deciding]
        return replace(
            report,
            estimates=(*report.estimates, *extra),
            ending_note=f"{report.ending_note} {doubts.ending_note(self.contest)}".strip(),
            warnings=(
                *report.warnings,
                *doubts.warnings(self.contest, witness, chosen),
                *(f"In {witness.name!r}: {w}" for w in own.warnings),
            ),
            notes=(
                *report.notes,
                *(witness.summary.derived.notes() if witness.summary.derived else ()),
            ),
            courses={f"{witness.name}: {n}": c for n, c in own.courses.items() if chosen},
            values=values,
        )

    def _rows(self, entrant: Entrant, *, done: bool, exact: bool) -> list[Estimate]:
        state = entrant.status, entrant.runs.bit_length()
        if exact or self._shown.get(entrant.name, (None,))[0] != state:
            found = entrant.summary.important_estimates() if entrant.runs else {}
            rows = [
                self._row(entrant, n, found.get(n), done=done)
                for n in self.contest.settings.deciding
            ]
            self._shown[entrant.name] = state, rows
        return self._shown[entrant.name][1]

    def _row(self, entrant: Entrant, name: str, found: Estimate | None, *, done: bool) -> Estimate:
        contest = self.contest
        status = self._status(entrant, name, done=done)
        advice = _ADVICE.get(status) or f"Out after {entrant.runs:,} runs, {words.FATES[status]}."
        if found is None or contest.copied == entrant.name:
            found = Estimate(
                name=name,
                important=True,
                status=status,
                advice=advice,
                mean=found.mean if found else None,
                confidence=contest.each.confidence,
                observations=entrant.runs,
                **self._kind(name),
            )
        tolerances = (target.tolerance for target in contest.targets if target.measure == name)
        tolerance = next(tolerances, contest.tolerance or None)
        found = replace(found, status=status, advice=advice, target=tolerance, needed=None)
        return _named(found, entrant)

    def _kind(self, name: str) -> dict[str, Any]:
        """What an estimate says of a row that is no mean."""
        each = self.contest.each
        if row := each.row(name):
            return row._asdict()
        return {"statistic": "ratio"} if name in (each.ratios or ()) else {}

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
        yield from notes.rarity_notes(self.contest.rarities(), "study")
        if chosen and len(self.contest.entrants) > 1:
            yield _FLATTERY
        if done:
            fewest = min(entrant.runs for entrant in self.contest.entrants if entrant.runs)
            yield (
                f"A scenario that ended after {fewest:,} runs could have missed what happens less "
                f"than once in {roughly(fewest / 3)} runs. If the model has such a thing, name it "
                "in `events`."
            )


def _named(estimate: Estimate, entrant: Entrant) -> Estimate:
    product = estimate.product and f"{entrant.name}: {estimate.product}"
    return replace(estimate, name=f"{entrant.name}: {estimate.name}", product=product)
