"""Taking copies in the order of the plan, and changing the plan when they are too short."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import takewhile
from statistics import median
from typing import Any

from runcontrol.adapters.run_loop import ONLY_ZEROS, only_zeros
from runcontrol.core.advice import at_cap
from runcontrol.core.report import Check, Copy, Ending, PooledReport, Status
from runcontrol.studies.pooling import guards
from runcontrol.studies.pooling.plan import (
    FEWEST_COPIES,
    LEVELS,
    RETRIALS,
    TRIAL_COPIES,
    CopyId,
    Plan,
)
from runcontrol.studies.pooling.pool import Pool
from runcontrol.studies.pooling.run_copy import CopyTask
from runcontrol.studies.pooling.summary import CopySummary
from runcontrol.studies.pooling.truncation import PooledCopy
from runcontrol.tools.formatting import number

# Copies this many levels under those that are long enough are left out.
_FORGOTTEN = 3
# Copies over this many levels longer than the one that is waited for would mostly be made in vain.
_LEVELS_AHEAD = 3


class PoolingProcedure:
    """The engine's `Method` for the copies of a `task`, up to its cap on all their time."""

    def __init__(self, task: CopyTask, time_unit: str = "") -> None:
        self.task, self.cap, self.settings = task, task.cap, task.settings
        self.time_unit, self.calibration = time_unit, task.settings.calibration
        self.warnings: list[str] = []
        self.copies: list[Copy] = []
        self.pooled: dict[CopyId, PooledCopy] = {}
        self.trace: list[Check] = []
        self._taken: set[CopyId] = set()
        self._ending: Ending | None = None
        self._note, self._due, self._passed, self._spent = "", 0.0, False, 0.0
        self.plan = Plan()
        self._pool = Pool([], self.settings, passed=False)

    most_runs = LEVELS * RETRIALS * 2**40

    @property
    def runs(self) -> int:
        return len(self.copies)

    def upcoming(self) -> list[int]:
        """The job that is wanted now, and those that idle workers may begin."""
        jobs = self._untaken()
        first = next(jobs)
        last = first.level + _LEVELS_AHEAD if self.plan.level else first.level
        return [job.number for job in (first, *takewhile(lambda job: job.level <= last, jobs))]

    def add(self, results: Mapping[str, Any]) -> None:
        self._take(CopyId.numbered(results["job"]), CopySummary.from_data(results["copy"]))
        job = next(self._untaken(), None)
        fits = job is not None and self._spent + job.length(self.task.base) <= self.cap
        if not (self._ending or fits):
            self._ending = Ending.CAP

    def ending(self) -> Ending | None:
        return self._ending

    def _untaken(self) -> Iterator[CopyId]:
        return (job for job in self.plan if job not in self._taken)

    def _take(self, job: CopyId, summary: CopySummary) -> None:
        seed = self.task.seed(job)
        self.copies.append(Copy(seed=seed, length=summary.length + summary.overtime))
        self._taken.add(job)
        self._spent += self.copies[-1].length
        if job.retrial and not summary.ceased:
            self._after_retrial(job, summary)
            return
        first = self.pooled.get(job.origin)
        label = first.label if first else f"copy {self.runs} (seed {seed})"
        self.pooled[job.origin] = PooledCopy(label, summary, job.offset)
        self._pool = pool = self._pooled()
        if summary.ceased:
            self._ending = Ending.CEASED
            self._note = "" if summary.products else f"Nothing was observed in {label}."
        elif _far_too_short(pool) or self._is_due(pool):
            self._check(pool)

    def _is_due(self, pool: Pool) -> bool:
        if not self._passed:
            return len(pool.current) >= TRIAL_COPIES
        # Shorter copies from before count too, since they are in the pool. Probes see too little.
        count = sum(job.level > 0 for job in self.pooled)
        return count >= FEWEST_COPIES and self._spent >= self._due

    def _pooled(self) -> Pool:
        return Pool(list(self.pooled.values()), self.settings, passed=self._passed)

    def _check(self, pool: Pool) -> None:
        # The first copies differ in length, so their means are not compared.
        outliers = pool.outliers if self.plan.level else pool.starved
        if outliers:
            outlier = next(iter(outliers.values()))[0]
            job = next(job for job, copy in self.pooled.items() if copy is outlier)
            if job.level > self.plan.level:  # It may only have seen further than the others.
                self._lengthen(job.level)
            else:
                self._retry(job)
            return
        if any(short.growth == math.inf for short in pool.shortfalls if short.unusable):
            self._ending, self._note = Ending.DECLINED, "More copies would not help."
        elif pool.shortfalls or not self.plan.level:
            self._lengthen(self._level_for(pool), unusable=any(s.unusable for s in pool.shortfalls))
        elif not self._passed:
            self._passed = True
            self._pool = self._pooled()
            if self._is_due(self._pool):
                self._check(self._pool)
        else:
            self._check_targets(pool)

    def _check_targets(self, pool: Pool) -> None:
        growth = pool.decide(self.trace)
        if growth is None:
            self._ending = Ending.CONVERGED
            return
        self._due = self._spent * growth
        past_plan = self._spent >= (self.task.until or math.inf)
        if past_plan and only_zeros(self.report(), self.calibration):
            self._ending, self._note = Ending.DECLINED, ONLY_ZEROS

    def _level_for(self, pool: Pool) -> int:
        """The level of copies that should make up for the shortfalls of these."""
        c, summaries = self.calibration, [copy.summary for copy in pool.current]
        length = median(summary.length for summary in summaries)
        growth = min(max([2, *(short.growth for short in pool.shortfalls)]), c.most_copy_growth)
        most = median(max([1, *map(summary.count, summary.products)]) for summary in summaries)
        if most > 1:  # A given warm-up must not take more of a copy than it may of one long run.
            given = max(self.settings.warmup_end / length, self.settings.warmup_count / most)
            growth = max(growth, given / c.unsettled_warmup)
        return self._level_of(length, growth)

    def _level_of(self, length: float, growth: float) -> int:
        """The first further level whose copies are `growth` times those of about that length."""
        level = round(math.log2(length / self.task.base)) + math.ceil(math.log2(growth))
        return max(level, self.plan.level + 1)

    def _retry(self, origin: CopyId) -> None:
        """Make the same copy far longer, unless that has been done for long enough."""
        tried = max(job for job in self._taken if job.origin == origin)
        again, until = tried._replace(retrial=tried.retrial + 1), self.task.until
        # A deadlock can pile up parts without end, so a starved copy gets one more try only.
        worth_trying = tried.retrial < (1 if self._pool.starved else self.calibration.most_retrials)
        if until and tried.retrial:
            worth_trying &= again.length(self.task.base) <= until
        if worth_trying and self._spent + again.length(self.task.base) <= self.cap:
            self.plan = replace(self.plan, retrial=again)
        else:
            self._ending = Ending.DECLINED
            self._note = f"More copies would not help: {self.pooled[origin].label} stays apart."

    def _after_retrial(self, job: CopyId, summary: CopySummary) -> None:
        """If the copy has come back, the model has spells that are too long for the others."""
        first, name = self.pooled[job.origin], next(iter(self._pool.outliers))
        others = [copy for copy in self._pool.current if copy is not first]
        if not guards.came_back(summary, first.summary, others, name, self.calibration):
            self._retry(job.origin)
            return
        self.pooled[job.origin] = first._replace(summary=summary)
        self._lengthen(self._level_of(summary.length, 1 / 2))

    def _lengthen(self, level: int, *, unusable: bool = False) -> None:
        """Go on with longer copies, of which enough must fit under the cap."""
        level = min(level, LEVELS - 1)
        while level > self.plan.level and not self._fits(level):
            level -= 1
        if level <= self.plan.level:
            self._ending = Ending.CAP
            return
        # Those so far stay in, past a later start: to forget a bad spell would flatter the rest.
        shortest = (
            math.inf if unusable else CopyId(level - _FORGOTTEN, 0).length(self.task.base) * 1.5
        )
        self.pooled = {
            job: copy._replace(current=job.level >= level)
            for job, copy in self.pooled.items()
            if copy.summary.length >= shortest
        }
        self._passed, self._due = False, 0.0
        self.plan = Plan(level)

    def _fits(self, level: int) -> bool:
        lengths = (CopyId(level, place).length(self.task.base) for place in range(TRIAL_COPIES))
        return self._spent + sum(lengths) <= self.cap

    def report(self, *, ending: Ending | None = None) -> PooledReport:
        decided = ending is Ending.CONVERGED
        builder = self._pool.reporting(decided=decided, noun="copies", unit=self.time_unit)
        builder.warnings += self.warnings
        report = builder.finish(
            PooledReport,
            decided=decided,
            ending=ending,
            ending_note=self._note if self._ending else "",
            planned=self.task.until,
            length=self._spent,
            time_unit=self.time_unit,
            seed=self.task.study_seed,
            trace=tuple(self.trace),
            copies=tuple(self.copies),
        )
        if self._ending is Ending.CAP and not self._note:
            remedy = f"raise max_until (now {number(self.cap)})"
            report = replace(
                report, ending_note=at_cap(report, "The copies reached their cap", remedy)
            )
        return report


def _far_too_short(pool: Pool) -> bool:
    """Whether two trial copies already show that, so that no more need be made."""
    return len(pool.current) == 2 and any(
        short.growth > 2 or short.status is Status.UNSETTLED for short in pool.short_of_data
    )
