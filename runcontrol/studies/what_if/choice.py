"""The report on a choice among the scenarios of a long run."""

from collections.abc import Iterator
from dataclasses import replace

from runcontrol.core.report import Ending, Estimate, Status, WhatIfReport
from runcontrol.core.report_builder import ReportBuilder, estimate_of
from runcontrol.core.verdict import ConfidenceInterval, Finding
from runcontrol.studies.choosing.sentences import DROP_REASONS
from runcontrol.studies.what_if.own_rows import (
    OwnRows,
    fault_in_words,
    joined_warnings,
    without_value,
)
from runcontrol.studies.what_if.selection import LongRunSelection
from runcontrol.tools.formatting import in_words, number, percent, roughly

_MOST_TOLD = 6
_STILL_RISING = "It was too bad already, and was still getting worse."
_ADVICE = {
    Status.CHOSEN: "This is the choice.",
    Status.NOT_NEEDED: "The choice did not depend on it.",
    Status.TOO_FEW: "It is not decided yet.",
}


class WhatIfChoice(LongRunSelection):
    """The report's `choice` is a name, which `choose` turns into the key that was given."""

    def report(self, *, ending: Ending | None = None) -> WhatIfReport:
        done, settings = ending is Ending.CONVERGED, self.settings
        chosen = self.leader if done else None
        found = ((name, self.own_rows(name, decided=name == chosen)) for name in self.models)
        own = {name: rows for name, rows in found if rows}
        builder = self.builder([self.going] if self.going and not done else [])
        for name in self.models:
            self._add_rows(builder, name, own.get(name), done=done)
        if chosen:
            builder.first_notes += own[chosen].pooling_notes
        if self.contradiction:
            earlier, later = self.contradiction
            builder.warnings.append(
                f"The results contradict `monotone`: {earlier!r} does better than {later!r}. "
                "So those that the search had skipped were tried in order."
            )
        builder.warnings += joined_warnings(own.values())
        return self.finish(
            builder,
            ending,
            decided=done,
            intervals=1,
            blind_spot=False,
            confidence=self.each.confidence,
            joint_confidence=settings.confidence,
            findings=tuple(self._findings(own)),
            scenarios=tuple(self.models),
            decision=" ".join(self._decision(chosen) if done else self._undecided()),
            choice=chosen,
            courses=own[chosen].courses if chosen else {},
        )

    def _status(self, name: str) -> Status | None:
        return self.fault(name) or self.standings[name].status

    def _add_rows(
        self, builder: ReportBuilder, name: str, own: OwnRows | None, *, done: bool
    ) -> None:
        status, deciding = self._status(name), self.settings.deciding
        found = {key.name: (key, e) for key, e in own.estimates.items()} if own else {}
        for measure in deciding:
            key = found[measure][0] if measure in found else self.row(measure)
            key = key._replace(scenario=name)
            nothing = Finding(key, ConfidenceInterval(), self.each.goal(measure, 1))
            row = estimate_of(nothing, "observations", important=True, observations=0)
            row = self.standings[name].verdicts.get(measure) or found.get(measure, (key, row))[1]
            builder.add_row(key, self._row(name, measure, row, done=done))
        for measure, (key, row) in found.items():
            if status is Status.CHOSEN and measure not in deciding:
                shown = replace(row, status=Status.NOT_NEEDED, advice=_ADVICE[Status.NOT_NEEDED])
                builder.add_row(key._replace(scenario=name), replace(shown, needed=None))

    def _row(self, name: str, measure: str, row: Estimate, *, done: bool) -> Estimate:
        status, standing, pool = self._status(name), self.standings[name], self.fullest(name)
        if status is not None and not status.met:
            return without_value(row, status, row.advice if self.fault(name) else _STILL_RISING)
        targets = [target for target in self.targets if target.measure == measure]
        own = Status.NOT_NEEDED if status or done else Status.TOO_FEW
        if (status is Status.CHOSEN and measure == self.settings.deciding[0]) or (
            measure == self.settings.objective and status in (Status.BEATEN, Status.NO_BETTER)
        ):
            own = status
        elif measure in standing.verdicts and row.status.met:
            own = row.status
        elif (
            status is Status.MISSES and pool and any(self.plainly_misses(pool, t) for t in targets)
        ):
            own = status
        advice = _ADVICE.get(own) or row.advice
        if own is not row.status and own in DROP_REASONS:
            advice = f"Out: {DROP_REASONS[own]}."
        tolerance = targets[0].tolerance if targets else self.tolerance or None
        return replace(
            row, important=True, status=own, advice=advice, target=tolerance, needed=None
        )

    def _with(self, status: Status | None) -> list[str]:
        return [name for name in self.models if self._status(name) is status]

    def _decision(self, chosen: str | None) -> Iterator[str]:
        settings, close = self.settings, self._with(Status.TOO_CLOSE)
        confidence, clearly = percent(settings.confidence), "clearly " if close else ""
        plural = "s" if len(self.targets) > 1 else ""
        targets = f"the target{plural} ({', '.join(map(str, self.targets))})"
        lead = f"Choose {chosen!r}: with {confidence} confidence,"
        if chosen is None:
            yield f"No scenario {clearly}meets {targets}, with {confidence} confidence."
        elif settings.objective is None:
            first = chosen == next(iter(self.models))
            earlier = "" if first else f", and none before it {clearly}does"
            yield f"{lead} it meets {targets}{earlier}."
        else:
            near = f"within {roughly(self.tolerance)} of the" if self.tolerance else "the"
            end = "highest" if settings.maximize else "lowest"
            best = f"its {settings.objective!r} is {near} {end}"
            if self.targets:
                yield f"{lead} it meets {targets}, and {best} of those that {clearly}do."
            else:
                settling = " that settle" if any(map(self.fault, self.models)) else ""
                yield f"{lead} {best} of the scenarios{settling}."
        if close:
            yield f"{in_words(close)} may meet it or not. A smaller `tolerance` may tell."

    def _undecided(self) -> Iterator[str]:
        yield "No choice." if self.upcoming() == [] and not self.is_capped() else "No choice yet."
        if self.near_zero:
            yield (
                f"The best {self.settings.objective!r} has only been zero, so no share of it is in "
                "reach: give it a `tolerance`."
            )
        if self.leader is not None:
            yield f"{self.leader!r} leads so far, which promises nothing."

    def _findings(self, own: dict[str, OwnRows]) -> Iterator[str]:
        unsettled = self._with(Status.UNSETTLED)
        sole = self.fault(unsettled[0]) if len(unsettled) == 1 else None
        if unsettled and not sole:
            verb = "does" if len(unsettled) == 1 else "do"
            yield f"{in_words(unsettled)} {verb} not settle, as with more work than can be done."
        for name in self.models:
            pool = self.fullest(name)
            if pool and pool.fault and (sole or name not in unsettled):
                yield fault_in_words(pool, own[name])
        met = [standing.meeting for standing in self.standings.values() if standing.meeting]
        met = [each for each in met if self._status(str(each.finding.key.scenario))]
        met.sort(key=lambda meeting: -self._lead(meeting)[1])
        for meeting in met[:_MOST_TOLD]:
            key, (least, most) = meeting.finding.key, self._lead(meeting)
            width = meeting.finding.interval.half_width
            worse, better = number(-least, width), number(abs(most), width)
            lead = f"{key.scenario!r} is worse than {key.baseline!r} in {key.measure} by"
            if most < 0:
                yield f"{lead} {better} to {worse}."
            else:
                yield f"{lead} up to {worse}, or better by up to {better}."
        told = {meeting.finding.key.scenario for meeting in met[:_MOST_TOLD]}
        for status, reason in DROP_REASONS.items():
            names = [name for name in self._with(status) if name not in told]
            if names:
                yield f"Out, {reason}: {in_words(names)}."
        idle = [name for name in self.models if name not in own]
        if idle:
            yield f"Not run: {in_words(idle)}."
