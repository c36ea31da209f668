"""A pool's procedure: more copies, until their intervals are tight."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from runcontrol.adapters.run_loop import ONLY_ZEROS, only_zeros
from runcontrol.core.advice import at_cap
from runcontrol.core.report import Check, Ending, PooledReport
from runcontrol.studies.pooling.growing_pool import GrowingPool
from runcontrol.studies.pooling.plan import LEVELS, RETRIALS, CopyId
from runcontrol.studies.pooling.pool import Pool
from runcontrol.studies.pooling.run_copy import CopyTask
from runcontrol.studies.pooling.summary import CopySummary
from runcontrol.tools.formatting import number


class PoolingProcedure(GrowingPool):
    """The engine's `Method` for the copies of a `task`."""

    most_runs = LEVELS * RETRIALS * 2**40

    def __init__(self, task: CopyTask, time_unit: str = "") -> None:
        super().__init__(task)
        self.time_unit = time_unit
        self.warnings: list[str] = []
        self.trace: list[Check] = []

    @property
    def runs(self) -> int:
        return len(self.copies)

    def upcoming(self) -> list[int]:
        return [job.number for job in self.ahead()]

    def add(self, results: Mapping[str, Any]) -> None:
        self.take(CopyId.numbered(results["job"]), CopySummary.from_data(results["copy"]))
        job = next(self.untaken(), None)
        fits = job is not None and self.spent + job.length(self.task.base) <= self.cap
        if not (self.ended or fits):
            self.ended = Ending.CAP

    def ending(self) -> Ending | None:
        return self.ended

    def _on_sound(self, pool: Pool) -> None:
        growth = pool.decide(self.trace)
        if growth is None:
            self.ended = Ending.CONVERGED
            return
        self.due = self.spent * growth
        past_plan = self.spent >= (self.task.until or math.inf)
        if past_plan and only_zeros(self.report(), self.calibration):
            self.ended, self.note = Ending.DECLINED, ONLY_ZEROS

    def report(self, *, ending: Ending | None = None) -> PooledReport:
        decided = ending is Ending.CONVERGED
        builder = self.pool.reporting(decided=decided, noun="copies", unit=self.time_unit)
        builder.warnings += self.warnings
        report = builder.finish(
            PooledReport,
            decided=decided,
            ending=ending,
            ending_note=self.note if self.ended else "",
            planned=self.task.until,
            length=self.spent,
            time_unit=self.time_unit,
            seed=self.task.study_seed,
            trace=tuple(self.trace),
            copies=tuple(self.copies),
        )
        if self.ended is Ending.CAP and not self.note:
            remedy = f"raise max_until (now {number(self.cap)})"
            report = replace(
                report, ending_note=at_cap(report, "The copies reached their cap", remedy)
            )
        return report
