"""The rule of Mullarkey, Gavirneni and Morrice: ten batches, and one batch size for all."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from runcontrol.core.report import Check, Failure, Status
from runcontrol.core.verdict import (
    Finding,
    Subject,
    constant_finding,
    growth_to_target,
    is_constant,
)
from runcontrol.longrun.collect.prefix_sums import BATCHES, STEP, LagMemo, Prefixes, fishman_failure
from runcontrol.longrun.decide.guarded import GuardedRule, GuardedSeries
from runcontrol.stats.arrays import Floats
from runcontrol.stats.intervals import t_quantile


@dataclass(slots=True, eq=False)
class ClassicSeries:
    """Every value of a product."""

    rule: Literal["classic"] = "classic"
    due: int = BATCHES * STEP
    prefixes: Prefixes = field(default_factory=Prefixes)
    memo: LagMemo = field(default_factory=LagMemo)

    @property
    def count(self) -> int:
        return self.prefixes.shifted.size

    def extend(self, values: Floats) -> None:
        self.prefixes.extend(values)

    def outline(self) -> tuple[Floats, int]:
        return self.guarded(self.count).outline()

    def period(self) -> int | None:
        return self.guarded(self.count).period()

    def guarded(self, count: int) -> GuardedSeries:
        """The first `count` values, as the guarded rule would have kept them."""
        series = GuardedSeries()
        series.extend(self.prefixes.shifted.values[:count] + self.prefixes.origin)
        return series


@dataclass(slots=True, eq=False)
class ClassicRule:
    """Judges every important product on its first 10·B values, so their order cannot matter."""

    name: Literal["classic"] = "classic"
    batch_size: int = STEP
    passed: set[str] = field(default_factory=set)

    def open(self) -> ClassicSeries:
        return ClassicSeries()

    def ready(self, subject: Subject, trace: list[Check]) -> bool:
        self.batch_size = max(self.batch_size, -(-subject.floor // (BATCHES * STEP)) * STEP)
        subject.series.due = BATCHES * self.batch_size
        return subject.series.count >= subject.series.due

    def decide(self, subjects: Sequence[Subject], trace: list[Check]) -> list[str]:
        while not (short := [s.name for s in subjects if not self.ready(s, trace)]):
            if self._step(subjects, trace):
                break
        return short

    def postpone(self, subject: Subject, count: int) -> None:
        self.ready(subject._replace(floor=count), [])

    def find(self, subject: Subject, *, decided: bool, holding: bool) -> Finding:
        series = _series(subject)
        size = series.count // BATCHES
        if decided:
            size = min(size, self.batch_size)
        wanted = max(BATCHES * self.batch_size, subject.floor)
        if size < STEP:
            return Finding(Status.TOO_FEW, _mean_so_far(subject), needed=wanted)
        guarded = subject._replace(series=series.guarded(BATCHES * size))
        guards = GuardedRule(detect_warmup=False).judge(guarded)
        # Batches no shorter than those that have passed need no second chance to fail.
        if subject.name in self.passed and not holding:
            finding = _judge(subject, size, tested=False)
        else:
            finding = _with_lag_test(_judge(subject, size), subject, size, None)
        if not decided:  # The few values that fill no batch count towards the mean too.
            finding = replace(finding, mean=_mean_so_far(subject))
        finding = replace(finding, bounds=guards.bounds)
        if guards.status is Status.UNSETTLED and not (decided and finding.status.met):
            return guards
        if finding.status.met and not holding:
            return replace(finding, doubt=_doubt(guards))
        status = Status.TOO_FEW if finding.status.met else finding.status
        if guards.status is Status.NEAR_ZERO and not finding.status.met:
            status = guards.status
        needed = max(finding.needed or 0, wanted, series.count + 1)
        return replace(finding, status=status, needed=needed, trusted=guards.trusted)

    def _step(self, subjects: Sequence[Subject], trace: list[Check]) -> bool:
        """Judge at the present batch size: stop, or move to the next one."""
        size = self.batch_size
        findings = [_judge(subject, size) for subject in subjects]
        following = size + STEP
        if all(finding.status is not Status.CORRELATED for finding in findings):
            jump = max(map(_batch_size_needed, subjects, findings))
            # The lag test takes a pass over the data. Where the next batch size is the same
            # whatever it says, it is left out.
            if jump > following or all(finding.status.met for finding in findings):
                findings = [
                    _with_lag_test(finding, subject, size, _series(subject).memo)
                    for finding, subject in zip(findings, subjects, strict=True)
                ]
                if all(finding.status is not Status.CORRELATED for finding in findings):
                    following = max(following, jump)
        for finding, subject in zip(findings, subjects, strict=True):
            unused = round((subject.series.count - BATCHES * size) * subject.density)
            trace.append(finding.check(subject.name, subject.goal, subject.observations - unused))
        if all(finding.status.met for finding in findings):
            self.passed = {subject.name for subject in subjects}
            return True
        self.batch_size = following
        return False


def _series(subject: Subject) -> ClassicSeries:
    assert isinstance(subject.series, ClassicSeries)
    return subject.series


def _mean_so_far(subject: Subject) -> float | None:
    count, (share, last) = subject.series.count, subject.tail
    if not count:
        return last if share else None
    mean, _ = _series(subject).prefixes.moments(count)
    return mean + (last - mean) * share / (count + share)


def _judge(subject: Subject, size: int, *, tested: bool = True) -> Finding:
    """Fishman's test and the width of the interval, at one batch size."""
    prefixes, goal, count = _series(subject).prefixes, subject.goal, BATCHES * size
    mean, spread = prefixes.moments(count)
    if is_constant(mean, spread, goal):
        return replace(constant_finding(mean, spread, count, 0, goal), batch_size=size)
    means = prefixes.batch_means(size)
    centre = sum(means) / BATCHES
    variance = sum([(y - centre) ** 2 for y in means]) / (BATCHES - 1)
    arm = t_quantile(goal.confidence, BATCHES - 1) * math.sqrt(variance / BATCHES)
    failures = fishman_failure(means, goal.confidence) if tested else ()
    status, needed = Status.CORRELATED if failures else Status.CONVERGED, None
    if arm >= (allowed := goal.allowed(mean)):
        needed = count * growth_to_target(arm, allowed)
        if not failures:
            status = Status.TOO_WIDE
        failures += (Failure("width", arm, allowed),)
    return Finding(status, mean, spread, (arm, arm), True, 0, size, needed, failures)


def _with_lag_test(finding: Finding, subject: Subject, size: int, memo: LagMemo | None) -> Finding:
    if not finding.trusted or finding.status is Status.CONSTANT:
        return finding
    failures = _series(subject).prefixes.lag_failure(size, subject.goal.confidence, memo)
    if not failures:
        return finding
    return replace(finding, status=Status.CORRELATED, failures=failures + finding.failures)


def _batch_size_needed(subject: Subject, finding: Finding) -> int:
    """The first multiple of ten above the size that independent values would need."""
    if not (allowed := subject.goal.allowed(finding.mean or 0.0)):
        return 0
    arm = t_quantile(subject.goal.confidence, BATCHES - 1) * finding.spread / math.sqrt(BATCHES)
    return (int(min(growth_to_target(arm, allowed), 1e15)) // STEP + 1) * STEP


def _doubt(guards: Finding) -> str | None:
    if guards.trusted:
        return None
    return (
        f"the guarded rule would not have trusted this interval ({guards.status.value}), "
        'so it may be far too narrow. Use rule="guarded" for intervals that keep their level.'
    )
