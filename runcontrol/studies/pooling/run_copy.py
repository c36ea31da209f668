"""Making one copy: the model runs for a set length, and nothing judges it on the way."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from runcontrol.adapters.base import Adapter
from runcontrol.core.report import Ending, Kind, Report
from runcontrol.core.settings import Settings
from runcontrol.engine.seeds import whole_seed_for
from runcontrol.longrun.collect.collector import Collector
from runcontrol.longrun.collect.stream import Stream
from runcontrol.stats.arrays import Floats
from runcontrol.studies.long_run import LongRun
from runcontrol.studies.pooling.plan import CopyId
from runcontrol.studies.pooling.summary import CopySummary, summarised

BLOCKS = 192
# A probe begins with this share of the plan, or this length if there is none. It doubles until it
# has so many observations, or has used this share of the plan.
_FIRST_SHARE, _FIRST_LENGTH, _PROBED, _PROBE_SHARE = 2.0**-30, 2.0**-10, 256, 1 / 64
_OPENING = 32
# A model may warm itself up before it returns, but one that runs until it is told to stop never is.
_MOST_WHILE_BUILT = 1_000_000


class CopyCollector(Collector):
    """Keeps the output of one copy, and hands it over in brief.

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
        self._watch.read_schedule()
        return summarised(self._run, length, blocks, salt)

    def silent(self) -> dict[str, float]:
        """The important products whose silence is unusual, and when each was last heard of."""
        return self._watch.silent()

    def _feed(
        self,
        name: str,
        kind: Kind,
        values: Floats,
        times: Floats,
        below: Floats | None = None,
        arrivals: Floats | None = None,
        *,
        durations: bool = False,
    ) -> Stream:
        if name not in self._run.pairs:  # A ratio of two products only repeats their values.
            self.opening.extend(values[: _OPENING - len(self.opening)].tolist())
        return super()._feed(name, kind, values, times, below, arrivals, durations=durations)

    def _visit(self, stream: Stream, time: float | None) -> None:
        self.opening.extend(stream.values[: _OPENING - len(self.opening)])
        super()._visit(stream, time)
        if not self.built and stream.taken > _MOST_WHILE_BUILT:
            raise TypeError(
                f"The model has made {_MOST_WHILE_BUILT:,} observations without returning. It must "
                "return an adapter that has yet to run. For a loop of your own, yield its values "
                "from a generator, and return LoopAdapter(generator, analyzer)."
            )


@dataclass(frozen=True)
class CopyTask:
    """The task of making a copy, by the number of its `CopyId`. The `cap` is on all copies."""

    model: LongRun
    study_seed: int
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
        return whole_seed_for(self.study_seed, job.origin.number)

    def __call__(self, number: int) -> dict[str, Any]:
        return self.make(CopyId.numbered(number), CopyCollector(self.settings))

    def make(self, job: CopyId, collector: CopyCollector) -> dict[str, Any]:
        return self.model.drive(collector, self.seed(job), partial(self._run, job, collector))

    def _run(self, job: CopyId, collector: CopyCollector, adapter: Adapter) -> dict[str, Any]:
        length, number = job.length(self.base), job.number
        start, collector.built = adapter.now, True
        report = _run_to(adapter, start + length)
        furthest = 0 if job.level else self.furthest * job.stretch
        while collector.observations < _PROBED and 2 * length <= furthest and not _is_over(report):
            length *= 2
            report = _run_to(adapter, start + length)
        summary = replace(collector.summary(length, BLOCKS, number), warnings=report.warnings)
        # A copy that has fallen silent goes on, to tell a pause from a deadlock.
        silent = collector.silent()
        limit = start + self.settings.calibration.silent_copy * length / job.stretch
        while silent and not _is_over(report) and adapter.now < limit:
            report = _run_to(adapter, min(start + 1.25 * (adapter.now - start), limit))
            silent = {name: at for name, at in collector.silent().items() if silent.get(name) == at}
        if _is_over(report):
            silent = silent or dict.fromkeys(summary.products or [""], adapter.now)
        else:
            silent = {name: silent[name] for name in collector.ceased() if name in silent}
        if silent:
            warnings = dict.fromkeys([*summary.warnings, *adapter.who_waits()])
            summary = replace(summary, warnings=tuple(warnings))
        overtime = max(adapter.now - start - length, 0.0)
        summary = replace(summary, ceased=silent, overtime=overtime)
        return {"job": number, "copy": summary.as_data(), "opening": collector.opening}


def _is_over(report: Report) -> bool:
    return report.ending is Ending.NO_EVENTS


def _run_to(adapter: Adapter, until: float) -> Report:
    report = adapter.run(until, extend="never")
    if report.ending is Ending.INTERRUPTED:
        raise KeyboardInterrupt
    return report
