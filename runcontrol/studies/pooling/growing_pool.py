"""Taking copies in the order of the plan, and changing the plan when they are too short."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile
from statistics import median

from runcontrol.core.report import Copy, Ending, Status
from runcontrol.studies.pooling import guards
from runcontrol.studies.pooling.plan import FEWEST_COPIES, LEVELS, TRIAL_COPIES, CopyId, Plan
from runcontrol.studies.pooling.pool import Pool
from runcontrol.studies.pooling.run_copy import CopyTask
from runcontrol.studies.pooling.summary import CopySummary
from runcontrol.studies.pooling.truncation import PooledCopy

# Copies this many levels under those that are long enough are left out.
_FORGOTTEN = 3
# Copies over this many levels longer than the one that is waited for would mostly be made in vain.
_LEVELS_AHEAD = 3


class GrowingPool:
    """The copies of a `task`, up to its cap on all their time. It knows nothing of targets.

    Attributes
    ----------
    pooled, taken
        The copies that count, by their origins; and every job that has been made.
    passed
        Whether copies of the plan's length have passed the guards.
    spent, due
        The simulated time of all copies, and that at which they are next checked.
    ended, note
        How it has ended, if it has, and why in words.
    """

    def __init__(self, task: CopyTask) -> None:
        self.task, self.cap, self.settings = task, task.cap, task.settings
        self.calibration = task.settings.calibration
        self.copies: list[Copy] = []
        self.pooled: dict[CopyId, PooledCopy] = {}
        self.taken: set[CopyId] = set()
        self.ended: Ending | None = None
        self.note, self.due, self.passed, self.spent = "", 0.0, False, 0.0
        self.plan = Plan()
        self.pool = Pool([], self.settings, passed=False)

    def ahead(self) -> list[CopyId]:
        """The job that is wanted now, and those that idle workers may begin."""
        jobs = self.untaken()
        first = next(jobs)
        last = first.level + _LEVELS_AHEAD if self.plan.level else first.level
        return [first, *takewhile(lambda job: job.level <= last, jobs)]

    def untaken(self) -> Iterator[CopyId]:
        return (job for job in self.plan if job not in self.taken)

    def take(self, job: CopyId, summary: CopySummary) -> None:
        seed = self.task.seed(job)
        self.copies.append(Copy(seed=seed, length=summary.length + summary.overtime))
        self.taken.add(job)
        self.spent += self.copies[-1].length
        if job.retrial and not summary.ceased:
            self._after_retrial(job, summary)
            return
        first = self.pooled.get(job.origin)
        label = first.label if first else f"copy {len(self.copies)} (seed {seed})"
        self.pooled[job.origin] = PooledCopy(label, summary, job.offset)
        self.pool = pool = self._pooled()
        if summary.ceased:
            self.ended = Ending.CEASED
            self.note = "" if summary.products else f"Nothing was observed in {label}."
        elif _far_too_short(pool) or self._is_due(pool):
            self._check(pool)

    def _is_due(self, pool: Pool) -> bool:
        if not self.passed:
            return len(pool.current) >= TRIAL_COPIES
        # Shorter copies from before count too, since they are in the pool. Probes see too little.
        count = sum(job.level > 0 for job in self.pooled)
        return count >= FEWEST_COPIES and self.spent >= self.due

    def _pooled(self) -> Pool:
        return Pool(list(self.pooled.values()), self.settings, passed=self.passed)

    def _check(self, pool: Pool) -> None:
        # The first copies differ in length, so their means are not compared.
        outliers = pool.outliers if self.plan.level else pool.starved
        if outliers:
            outlier = next(iter(outliers.values()))[0]
            job = next(job for job, copy in self.pooled.items() if copy is outlier)
            if job.level > self.plan.level:  # It may only have seen further than the others.
                self.lengthen(job.level)
            else:
                self._retry(job)
            return
        if any(short.growth == math.inf for short in pool.shortfalls if short.unusable):
            self.ended, self.note = Ending.DECLINED, "More copies would not help."
        elif pool.shortfalls or not self.plan.level:
            self.lengthen(self._level_for(pool), unusable=any(s.unusable for s in pool.shortfalls))
        elif not self.passed:
            self.passed = True
            self.pool = self._pooled()
            if self._is_due(self.pool):
                self._check(self.pool)
        else:
            self._on_sound(pool)

    def _on_sound(self, pool: Pool) -> None:
        """A check has found nothing wrong. Set when the next is `due`."""
        self.due = math.inf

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
        tried = max(job for job in self.taken if job.origin == origin)
        again, until = tried._replace(retrial=tried.retrial + 1), self.task.until
        # A deadlock can pile up parts without end, so a starved copy gets one more try only.
        worth_trying = tried.retrial < (1 if self.pool.starved else self.calibration.most_retrials)
        if until and tried.retrial:
            worth_trying &= again.length(self.task.base) <= until
        if worth_trying and self.spent + again.length(self.task.base) <= self.cap:
            self.plan = replace(self.plan, retrial=again)
        else:
            self.ended = Ending.DECLINED
            self.note = f"More copies would not help: {self.pooled[origin].label} stays apart."

    def _after_retrial(self, job: CopyId, summary: CopySummary) -> None:
        """If the copy has come back, the model has spells that are too long for the others."""
        first, name = self.pooled[job.origin], next(iter(self.pool.outliers))
        others = [copy for copy in self.pool.current if copy is not first]
        if not guards.came_back(summary, first.summary, others, name, self.calibration):
            self._retry(job.origin)
            return
        self.pooled[job.origin] = first._replace(summary=summary)
        self.lengthen(self._level_of(summary.length, 1 / 2))

    def lengthen(self, level: int, *, unusable: bool = False) -> None:
        """Go on with longer copies, of which enough must fit under the cap."""
        level = min(level, LEVELS - 1)
        while level > self.plan.level and not self._fits(level):
            level -= 1
        if level <= self.plan.level:
            self.ended = Ending.CAP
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
        self.passed, self.due = False, 0.0
        self.plan = Plan(level)

    def _fits(self, level: int) -> bool:
        lengths = (CopyId(level, place).length(self.task.base) for place in range(TRIAL_COPIES))
        return self.spent + sum(lengths) <= self.cap


def _far_too_short(pool: Pool) -> bool:
    """Whether two trial copies already show that, so that no more need be made."""
    return len(pool.current) == 2 and any(
        short.growth > 2 or short.status is Status.UNSETTLED for short in pool.short_of_data
    )
