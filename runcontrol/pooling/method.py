"""Taking copies in the order of the plan, and changing the plan when they are too short."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from statistics import median
from typing import Any

from runcontrol.control import ONLY_ZEROS, only_zeros
from runcontrol.pooling import guards
from runcontrol.pooling.copying import Copying
from runcontrol.pooling.joining import Member
from runcontrol.pooling.plan import (
    FEWEST_COPIES,
    LEVELS,
    RETRIALS,
    TRIAL_COPIES,
    Job,
    Plan,
)
from runcontrol.pooling.pool import Pool
from runcontrol.pooling.summary import Summary
from runcontrol.report import Check, Copy, Ending, PooledReport, Report
from runcontrol.tools.formatting import number

_MOST_LEVELS_AT_ONCE = 4
# Copies this many levels under those that are long enough are left out.
_FORGOTTEN = 3
# A copy that stands apart is tried again, up to this share of the plan, to see if it comes back.
_PATIENT_SHARE = 1 / 4
_RETRIALS_WITHOUT_PLAN = 2


class Pooling:
    """The engine's `Method` for the copies of a `task`, up to a `cap` on all their time."""

    def __init__(self, task: Copying, cap: float) -> None:
        self.task, self.cap, self.settings = task, cap, task.settings
        self.warnings: list[str] = []
        self.copies: list[Copy] = []
        self.members: dict[Job, Member] = {}
        self.trace: list[Check] = []
        self._arrived: dict[Job, Summary] = {}
        self._issued: set[Job] = set()
        self._taken: set[Job] = set()
        self._ending: Ending | None = None
        self._note, self._due, self._passed, self._spent = "", 0.0, False, 0.0
        self._next: Job | None = Job(0, 0)
        self._follow(Plan())
        self._pool = Pool([], self.settings, 1)

    most_runs = LEVELS * RETRIALS * 2**40

    @property
    def runs(self) -> int:
        return len(self.copies)

    def numbers(self) -> Iterator[int]:
        """For the workers, who ask ahead: the next jobs of whatever the plan is by then."""
        while job := next(self._ahead, None):
            if job not in self._issued:
                self._issued.add(job)
                yield job.number

    def wants(self, number: int) -> bool:
        if (job := Job.numbered(number)) not in self.plan:
            self._issued.discard(job)
        return job in self.plan

    def add(self, results: Mapping[str, Any]) -> None:
        self._arrived[Job.numbered(results["job"])] = Summary.from_data(results["copy"])
        while not self._ending and self._next in self._arrived:
            job = self._next
            assert job
            self._take(job, self._arrived.pop(job))
            self._next = next((job for job in self._order if job not in self._taken), None)
            fits = self._next and self._spent + self._next.length(self.task.base) <= self.cap
            if not (fits or self._ending):
                self._ending = Ending.CAP

    def ending(self) -> Ending | None:
        return self._ending

    def _follow(self, plan: Plan) -> None:
        self.plan, self._order, self._ahead = plan, iter(plan), iter(plan)

    def _take(self, job: Job, summary: Summary) -> None:
        seed = self.task.seed(job)
        self.copies.append(Copy(seed=seed, length=summary.length + summary.overtime))
        self._taken.add(job)
        self._spent += self.copies[-1].length
        if job.retrial and not summary.ceased:
            self._after_retrial(job, summary)
            return
        first = self.members.get(job.origin)
        label = first.label if first else f"copy {self.runs} (seed {seed})"
        self.members[job.origin] = Member(label, summary, job.luck)
        self._pool = pool = self._pooled()
        least = FEWEST_COPIES if self._passed else TRIAL_COPIES
        if summary.ceased:
            self._ending = Ending.CEASED
        elif len(pool.current) >= least and self._spent >= self._due:
            self._judge(pool)

    def _pooled(self) -> Pool:
        return Pool(list(self.members.values()), self.settings, guards.LENIENT**self._passed)

    def _judge(self, pool: Pool) -> None:
        if pool.apart:
            odd = next(iter(pool.apart.values()))[0]
            self._retry(next(job for job, member in self.members.items() if member is odd))
            return
        if any(short.growth == math.inf for short in pool.shortfalls if short.spoilt):
            self._ending, self._note = Ending.DECLINED, "More copies would not help."
        elif shortfalls := pool.shortfalls:
            levels = math.ceil(math.log2(min(max(s.growth for s in shortfalls), 1e9)))
            levels = min(max(levels, 1), _MOST_LEVELS_AT_ONCE)
            self._lengthen(self.plan.level + levels, spoilt=any(s.spoilt for s in shortfalls))
        elif not self._passed:
            self._passed = True
            self._follow(replace(self.plan, warmup=_warmup_share(pool)))
        elif (growth := pool.decide(self.trace)) is None:
            self._ending = Ending.CONVERGED
        else:
            self._due = self._spent * growth
            if self._spent >= (self.task.until or math.inf) and only_zeros(self.report()):
                self._ending, self._note = Ending.DECLINED, ONLY_ZEROS

    def _retry(self, origin: Job) -> None:
        """Make the same copy far longer, unless that has been done for long enough."""
        tried = max(job for job in self._taken if job.origin == origin)
        again, until = tried._replace(retrial=tried.retrial + 1), self.task.until
        patient = tried.retrial < (RETRIALS - 1 if until else _RETRIALS_WITHOUT_PLAN)
        if until and tried.retrial:
            patient &= tried.length(self.task.base) < _PATIENT_SHARE * until
        if patient and self._spent + again.length(self.task.base) <= self.cap:
            self._follow(replace(self.plan, retrial=again))
        else:
            self._ending = Ending.DECLINED
            self._note = f"More copies would not help: {self.members[origin].label} stays apart."

    def _after_retrial(self, job: Job, summary: Summary) -> None:
        """If the copy has come back, the model has spells that are too long for the others."""
        first, name = self.members[job.origin], next(iter(self._pool.apart))
        others = [member for member in self._pool.current if member is not first]
        if name in summary.products and not guards.came_back(summary, first.summary, others, name):
            self._retry(job.origin)
            return
        self.members[job.origin] = first._replace(summary=summary)
        self._lengthen(max(job.rank - 1, self.plan.level + 1))

    def _lengthen(self, level: int, *, spoilt: bool = False) -> None:
        """Go on with longer copies, of which enough must fit under the cap."""
        level = min(level, LEVELS - 1)
        while level > self.plan.level and not self._fits(level):
            level -= 1
        if level <= self.plan.level:
            self._ending = Ending.CAP
            return
        # Those so far stay in, past a later start: to forget a bad spell would flatter the rest.
        shortest = math.inf if spoilt else Job(level - _FORGOTTEN, 0).length(self.task.base) * 1.5
        self.members = {
            job: member._replace(current=False)
            for job, member in self.members.items()
            if member.summary.length >= shortest
        }
        self._passed, self._due = False, 0.0
        self._follow(Plan(level))

    def _fits(self, level: int) -> bool:
        lengths = (Job(level, place).length(self.task.base) for place in range(TRIAL_COPIES))
        return self._spent + sum(lengths) <= self.cap

    def report(self, *, ending: Ending | None = None) -> PooledReport:
        pool = self._pool
        report = pool.report(self.trace, decided=ending is Ending.CONVERGED, noun="copies")
        if ending is Ending.CAP and not self._note:
            self._note = f"The copies reached their cap: raise max_until (now {number(self.cap)})."
        report = replace(
            report,
            ending=ending,
            ending_note=self._note if self._ending else "",
            planned=self.task.until,
            length=self._spent,
            seed=self.task.seeded.seed,
            warnings=(*report.warnings, *self.warnings),
        )
        plain = {field.name: getattr(report, field.name) for field in fields(Report)}
        return PooledReport(**plain, copies=tuple(self.copies))


def _warmup_share(pool: Pool) -> float:
    """How much of a copy goes to the longest warm-up of a product, given or found."""
    return max(
        median(
            1 - (1 - p.cut) * (1 - p.dropped / p.observations)
            for member in pool.current
            if (p := member.summary.products.get(name)) and p.observations
        )
        for name in pool.important
    )
