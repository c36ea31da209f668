"""Making one copy: the model runs for a set length, and nothing judges it on the way."""

from dataclasses import dataclass, replace
from typing import Any

from runcontrol.analyzer import OutputAnalyzer
from runcontrol.control import Adapter, Builder, built
from runcontrol.engine.seeds import Seeded
from runcontrol.pooling.plan import Job
from runcontrol.pooling.summary import Summary, summarised
from runcontrol.report import Ending, Report
from runcontrol.run.estimates import build_report
from runcontrol.run.state import Run
from runcontrol.settings import Settings
from runcontrol.streams.stream import Stream

BLOCKS = 192
# The first copies are this share of the plan. They only show how long the others must be.
_FIRST_SHARE = 2.0**-12
_FEWEST_BETWEEN_VISITS, _GROWTH_BETWEEN_VISITS = 64, 0.25
# A copy that has fallen silent goes on, to tell a pause from a deadlock: to so many times its
# length, or to this share of the plan.
_PATIENCE, _PATIENT_SHARE = 10, 1 / 16


class Gatherer(OutputAnalyzer):
    """Takes all that an analyzer does, and keeps an eye on the model, but never decides."""

    def summary(self, length: float, blocks: int, salt: int) -> Summary:
        self._look_at_schedule()
        return summarised(self._run, length, blocks, salt)

    def silent(self) -> dict[str, float]:
        """The important products whose silence is unusual, and when each was last heard of."""
        run = self._run
        if run.roll is None:
            return {}
        roll = run.roll.brought_up(run.streams.values())
        silent = (name for name, s in run.streams.items() if run.matters(name) and roll.silent(s))
        return {name: roll.paces[name].heard for name in silent}

    def report(self, *, latest: bool = False) -> Report:
        """An empty one. An adapter asks for several, which would cost more than a short copy."""
        return build_report(Run.begin(Settings()))

    def _decide(self, time: float | None) -> None:
        self._call_roll(time)

    def _visit(self, stream: Stream, time: float | None) -> None:
        stream.flush()
        stream.wait(max(int(_GROWTH_BETWEEN_VISITS * stream.taken), _FEWEST_BETWEEN_VISITS))
        self._keep_watch(time)


@dataclass(frozen=True)
class Copying:
    """The task of making a copy, by the number of its `Job`."""

    seeded: Seeded
    settings: Settings
    until: float | None

    @property
    def base(self) -> float:
        """The length of a copy at level 0."""
        return _FIRST_SHARE * self.until if self.until else 1.0

    def seed(self, job: Job) -> int:
        seed = self.seeded.argument(job.origin.number)
        assert isinstance(seed, int)
        return seed

    def __call__(self, number: int) -> dict[str, Any]:
        job, gatherer = Job.numbered(number), Gatherer(self.settings)
        model: Builder = self.seeded.model  # type: ignore[assignment]
        adapter, length = built(model, gatherer, self.seed(job)), job.length(self.base)
        start = adapter.now
        report = _run_to(adapter, start + length)
        summary = replace(gatherer.summary(length, BLOCKS, number), warnings=report.warnings)
        silent = gatherer.silent()
        limit = start + max(_PATIENCE * length, _PATIENT_SHARE * (self.until or 0))
        while silent and report.ending is not Ending.NO_EVENTS and adapter.now < limit:
            report = _run_to(adapter, min(start + 1.25 * (adapter.now - start), limit))
            silent = {name: at for name, at in gatherer.silent().items() if silent.get(name) == at}
        if report.ending is Ending.NO_EVENTS:
            silent = silent or dict.fromkeys(summary.products or [""], adapter.now)
        else:
            silent = {name: silent[name] for name in gatherer.ceased() if name in silent}
        overtime = max(adapter.now - start - length, 0.0)
        return {"job": number, "copy": replace(summary, ceased=silent, overtime=overtime).as_data()}


def _run_to(adapter: Adapter, until: float) -> Report:
    report = adapter.run(until, extend="never")
    if report.ending is Ending.INTERRUPTED:
        raise KeyboardInterrupt
    return report
