"""The decision to stop one long run.

Each important product is checked on its own as its data grow. Once none holds the run, all are
checked at the same moment, and then the holds are asked.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Protocol, Self

from pydantic import Field

from runcontrol.core.report import Check, Report
from runcontrol.core.settings import Settings
from runcontrol.core.verdict import Finding
from runcontrol.longrun.collect.run_data import RunData
from runcontrol.longrun.collect.stream import NEVER, Stream
from runcontrol.longrun.decide.classic import ClassicRule
from runcontrol.longrun.decide.guarded import GuardedRule, next_look_for
from runcontrol.longrun.decide.output import ProductOutput
from runcontrol.longrun.decide.run_output import RunOutput
from runcontrol.longrun.decide.run_report import report_on_run


class Rule(Protocol):
    """A stopping rule. It is called rarely, never for each observation."""

    def ready(self, output: RunOutput, stream: Stream, trace: list[Check]) -> bool:
        """Check one important product, and set when its series is `due` again."""

    def holding(self, output: RunOutput, streams: Sequence[Stream], trace: list[Check]) -> set[str]:
        """Check all important products at once, and name those that hold the run."""

    def postpone(self, stream: Stream, count: int) -> None:
        """Something else holds the run: do not stop on fewer than `count` values."""

    def findings(
        self, output: RunOutput, product: ProductOutput, *, deciding: bool, holding: bool
    ) -> list[Finding]:
        """A product's rows for a report: on the decision that is being made, or on all data."""


def _new_rule(settings: Settings) -> GuardedRule | ClassicRule:
    if settings.rule == "classic":
        return ClassicRule()
    return GuardedRule(detect_warmup=settings.warmup is None)


@dataclass(slots=True, eq=False)
class Decision:
    """The fields are those of a saved analyzer, and keep their names.

    `holding` has the important products that were not ready at their last check. `held_by` names
    what a `Hold` was waiting for at the last full check. `decision` is the report at the stop.
    """

    rule: Annotated[GuardedRule | ClassicRule, Field(discriminator="name")]
    holding: set[str] = field(default_factory=set)
    trace: list[Check] = field(default_factory=list)
    decision: Report | None = None
    held_by: str = ""

    @classmethod
    def begin(cls, run: RunData) -> Self:
        known = (*run.settings.products_named(), *run.streams)
        return cls(_new_rule(run.settings), set(filter(run.matters, known)))

    @property
    def made(self) -> bool:
        return self.decision is not None

    def plan_visit(self, stream: Stream) -> None:
        awaited = stream.name in self.holding and not self.made
        stream.wait_for(stream.series.due if awaited else NEVER)
        if self._awaited(stream.steps):  # They are checked when their product is visited.
            stream.wait_briefly()

    def _awaited(self, streams: Sequence[Stream]) -> list[Stream]:
        return [] if self.made else [stream for stream in streams if stream.name in self.holding]

    def check_product(self, run: RunData, stream: Stream) -> bool:
        """A stream's wait is over. True if it was the last one to hold the run."""
        stream.flush()
        awaited = self._awaited((stream, *stream.steps))
        for each in awaited:
            each.flush()
            if each.series.count < each.series.due:
                continue
            output = self.output(run)
            if self.rule.ready(output, each, self.trace):
                self.holding.remove(each.name)
            else:
                self._note_unready(output)
        self.plan_visit(stream)
        return bool(awaited) and not self.holding

    def check_all(self, run: RunData, now: float | None) -> bool:
        """Look at all important products at this moment. True if the run can stop."""
        never_seen = self.holding - run.streams.keys()
        streams = [] if never_seen else run.important_streams(now)
        if not streams:
            return False
        output, c = self.output(run), run.settings.calibration
        self.holding = self.rule.holding(output, streams, self.trace)
        self.holding |= {stream.name for stream in streams if run.source_of(stream).stalled}
        if self.holding:
            self._note_unready(output)
        elif output.shortages:
            # All intervals are tight, but a hold waits for something rare.
            shortage = output.shortages[0]
            self.held_by, self.holding = shortage.name, {stream.name for stream in streams}
            for stream in streams:
                due = next_look_for(shortage, output.observed.size, stream.series.count, c)
                self.rule.postpone(stream, due)
        for stream in streams:
            source = run.source_of(stream)
            if run.roll and run.roll.silent(source, c) and stream.name not in self.holding:
                self.holding.add(stream.name)
                stream.series.due = 0  # Only its silence holds the run, so look when that ends.
            self.plan_visit(source)
        return not self.holding

    def stop(self, run: RunData, now: float | None) -> None:
        self.decision = self._report(run, deciding=True, decided_at=now)

    def reopen(self, run: RunData) -> None:
        """The targets have changed: have every important product checked against them."""
        self.rule, self.decision, self.held_by = _new_rule(run.settings), None, ""
        self.holding |= set(filter(run.matters, run.streams))
        for stream in run.streams.values():
            stream.flush()
            stream.series.due = 0
            self.plan_visit(stream)

    def report(self, run: RunData, *, latest: bool) -> Report:
        if self.decision is None:
            return self._report(run, deciding=False, decided_at=None)
        if latest:
            return self._report(run, deciding=False, decided_at=self.decision.decided_at)
        return self.decision

    def _report(self, run: RunData, *, deciding: bool, decided_at: float | None) -> Report:
        output = self.output(run)

        def findings(product: ProductOutput) -> list[Finding]:
            rule: Rule = self.rule
            holding = product.name in self.holding
            return rule.findings(output, product, deciding=deciding, holding=holding)

        return report_on_run(output, findings, deciding=deciding).finish(
            Report,
            decided=deciding or self.made,
            held_by=self.held_by,
            decided_at=decided_at,
            trace=tuple(self.trace),
        )

    def output(self, run: RunData) -> RunOutput:
        return RunOutput(run, find_warmup=self.rule.detect_warmup, decided=self.made)

    def _note_unready(self, output: RunOutput) -> None:
        """A product is not ready. Once no hold is waiting, the report must not blame one."""
        if self.held_by and not output.shortages:
            self.held_by = ""
