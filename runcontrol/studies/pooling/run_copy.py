"""Making one copy: the model runs for a set length, and nothing judges it on the way."""

import math
from dataclasses import dataclass, replace
from typing import Any

from runcontrol.adapters.base import Adapter, Builder, built
from runcontrol.core.report import Ending, Kind, Report
from runcontrol.core.settings import Settings
from runcontrol.engine.seeds import Seeded
from runcontrol.longrun.analyzer import OutputAnalyzer
from runcontrol.longrun.collect.run_data import RunData
from runcontrol.longrun.collect.stream import Stream
from runcontrol.longrun.decide.reporting import build_report
from runcontrol.stats.arrays import Floats
from runcontrol.studies.pooling.plan import CopyId
from runcontrol.studies.pooling.summary import CopySummary, summarised

BLOCKS = 192
# A probe begins with this share of the plan, or this length if there is none. It doubles until it
# has so many observations, or has used this share of the plan.
_FIRST_SHARE, _FIRST_LENGTH, _PROBED, _PROBE_SHARE = 2.0**-30, 2.0**-10, 256, 1 / 64
_OPENING = 32
# A model may warm itself up before it returns, but one that runs until it is told to stop never is.
_MOST_WHILE_BUILT = 1_000_000
_FEWEST_BETWEEN_VISITS, _GROWTH_BETWEEN_VISITS = 64, 0.25
# A copy that has fallen silent goes on, to tell a pause from a deadlock: to so many times its
# length, within this share of the plan.
_PATIENCE, _PATIENT_SHARE = (10, 32), 1 / 16


class Gatherer(OutputAnalyzer):
    """Takes all that an analyzer does, and keeps an eye on the model, but never decides.

    `opening` has the first values that it was given. The model is `built` once it has returned.
    """

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.opening: list[float] = []
        self.built = False

    @property
    def observations(self) -> int:
        return self._run.observations

    def summary(self, length: float, blocks: int, salt: int) -> CopySummary:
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
        return build_report(RunData.begin(Settings()))

    def _decide(self, time: float | None) -> None:
        self._call_roll(time)

    def _feed(
        self, name: str, kind: Kind, values: Floats, times: Floats, below: Floats | None = None
    ) -> Stream:
        self.opening.extend(values[: _OPENING - len(self.opening)].tolist())
        return super()._feed(name, kind, values, times, below)

    def _visit(self, stream: Stream, time: float | None) -> None:
        self.opening.extend(stream.values[: _OPENING - len(self.opening)])
        stream.flush()
        if not self.built and stream.taken > _MOST_WHILE_BUILT:
            raise TypeError(
                f"The model has made {_MOST_WHILE_BUILT:,} observations without returning. It must "
                "return an adapter that has yet to run. For a loop of your own, yield its values "
                "from a generator, and return LoopAdapter(generator, analyzer)."
            )
        stream.wait(max(int(_GROWTH_BETWEEN_VISITS * stream.taken), _FEWEST_BETWEEN_VISITS))
        self._keep_watch(time)


@dataclass(frozen=True)
class CopyTask:
    """The task of making a copy, by the number of its `Job`. The `cap` is on all copies."""

    seeded: Seeded
    settings: Settings
    until: float | None
    cap: float = math.inf

    @property
    def base(self) -> float:
        """The length that level 0 begins with."""
        return _FIRST_SHARE * self.until if self.until else _FIRST_LENGTH

    @property
    def furthest(self) -> float:
        """The length at which a probe gives up."""
        return _PROBE_SHARE * (self.until or min(self.cap, 2.0**53))

    def seed(self, job: CopyId) -> int:
        seed = self.seeded.argument(job.origin.number)
        assert isinstance(seed, int)
        return seed

    def __call__(self, number: int) -> dict[str, Any]:
        job, gatherer = CopyId.numbered(number), Gatherer(self.settings)
        model: Builder = self.seeded.model  # type: ignore[assignment]
        adapter, length = built(model, gatherer, self.seed(job)), job.length(self.base)
        start, gatherer.built = adapter.now, True
        report = _run_to(adapter, start + length)
        furthest = 0 if job.level else self.furthest * job.stretch
        while gatherer.observations < _PROBED and 2 * length <= furthest and not _is_over(report):
            report = _run_to(adapter, start + (length := 2 * length))
        summary = replace(gatherer.summary(length, BLOCKS, number), warnings=report.warnings)
        silent = gatherer.silent()
        least, most = (times * length / job.stretch for times in _PATIENCE)
        limit = start + min(max(least, _PATIENT_SHARE * (self.until or 0)), most)
        while silent and not _is_over(report) and adapter.now < limit:
            report = _run_to(adapter, min(start + 1.25 * (adapter.now - start), limit))
            silent = {name: at for name, at in gatherer.silent().items() if silent.get(name) == at}
        if _is_over(report):
            silent = silent or dict.fromkeys(summary.products or [""], adapter.now)
        else:
            silent = {name: silent[name] for name in gatherer.ceased() if name in silent}
        overtime = max(adapter.now - start - length, 0.0)
        summary = replace(summary, ceased=silent, overtime=overtime)
        return {"job": number, "copy": summary.as_data(), "opening": gatherer.opening}


def _is_over(report: Report) -> bool:
    return report.ending is Ending.NO_EVENTS


def _run_to(adapter: Adapter, until: float) -> Report:
    report = adapter.run(until, extend="never")
    if report.ending is Ending.INTERRUPTED:
        raise KeyboardInterrupt
    return report
