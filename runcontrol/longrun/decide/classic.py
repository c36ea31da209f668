"""The classic rule: ten batch means, and one batch size for all products.

It is that of Mullarkey, Gavirneni and Morrice (2000). Batches count as independent once they pass
a t-test on values one batch apart, and the test of Fishman (1978) on their means.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Literal

from runcontrol.core.report import Check, Status
from runcontrol.core.rows import RowKey
from runcontrol.core.verdict import ConfidenceInterval, Finding, growth_to_target, is_constant
from runcontrol.longrun.collect.prefix_sums import BATCHES, STEP, LagMemo, fishman_failure
from runcontrol.longrun.collect.series import ClassicSeries
from runcontrol.longrun.collect.stream import Stream
from runcontrol.longrun.decide.constant_output import with_single_exceptions
from runcontrol.longrun.decide.diagnosis import diagnose
from runcontrol.longrun.decide.mean import mean_interval
from runcontrol.longrun.decide.output import ProductOutput
from runcontrol.longrun.decide.run_output import RunOutput
from runcontrol.stats.intervals import t_quantile


@dataclass(slots=True, eq=False)
class ClassicRule:
    """Judges every important product on its first ten batches, so their order cannot matter.

    `passed` has the products of the decision to stop. `Rule` describes the methods.
    """

    detect_warmup: ClassVar[bool] = False

    name: Literal["classic"] = "classic"
    batch_size: int = STEP
    passed: set[str] = field(default_factory=set)

    def ready(self, output: RunOutput, stream: Stream, trace: list[Check]) -> bool:
        self.postpone(stream, output.settings.floor)
        return stream.series.count >= stream.series.due

    def holding(self, output: RunOutput, streams: Sequence[Stream], trace: list[Check]) -> set[str]:
        while True:
            short = {stream.name for stream in streams if not self.ready(output, stream, trace)}
            if short or self._step(output, streams, trace):
                return short

    def postpone(self, stream: Stream, count: int) -> None:
        self.batch_size = max(self.batch_size, math.ceil(count / (BATCHES * STEP)) * STEP)
        stream.series.due = BATCHES * self.batch_size

    def findings(
        self, output: RunOutput, product: ProductOutput, *, deciding: bool, holding: bool
    ) -> list[Finding]:
        key, stream = RowKey(product.name), output.run.streams[product.name]
        if product.state:
            return [product.finding(key, output.goal(key))]
        interval = self._reported(output, stream, deciding=deciding, holding=holding)
        return [Finding(key, interval, output.goal(key))]

    def _reported(
        self, output: RunOutput, stream: Stream, *, deciding: bool, holding: bool
    ) -> ConfidenceInterval:
        """The interval for a report, with what the guarded rule has to say of the same data."""
        series = _series(stream)
        size = series.count // BATCHES
        if deciding:
            size = min(size, self.batch_size)
        wanted = max(BATCHES * self.batch_size, output.settings.floor)
        if size < STEP:
            return ConfidenceInterval(_mean_so_far(stream), needed=wanted)
        # Batches no shorter than those that have passed need no second chance to fail.
        tested = holding or stream.name not in self.passed
        own = _batch_means(output, stream, size, tested=tested)
        if tested:
            own = _with_lag_test(own, stream, size, None)
        same_data = output.series(stream, series.guarded(BATCHES * size))
        guarded = own._replace(interval=mean_interval(diagnose(same_data, 0)))
        status = own.status
        if guarded.status is Status.UNSETTLED and not (deciding and status.met):
            return guarded.interval
        interval = replace(own.interval, bounds=guarded.interval.bounds, state=status)
        if not deciding:  # The few values that fill no batch count towards the mean too.
            interval = replace(interval, value=_mean_so_far(stream))
        if status.met and not holding:
            return replace(interval, doubt=_doubt(guarded))
        if status.met:
            status = Status.TOO_FEW
        elif guarded.status is Status.NEAR_ZERO:
            status = Status.NEAR_ZERO
        needed = max(interval.needed or 0, wanted, series.count + 1)
        return replace(interval, state=status, needed=needed, trusted=guarded.interval.trusted)

    def _step(self, output: RunOutput, streams: Sequence[Stream], trace: list[Check]) -> bool:
        """Judge at the present batch size. True to stop; otherwise it moves to the next size."""
        size = self.batch_size
        findings = [_batch_means(output, stream, size) for stream in streams]
        following = size + STEP
        if _independent(findings):
            jump = max(map(_batch_size_needed, findings))
            # The lag test takes a pass over the data. Where the next batch size is the same
            # whatever it says, it is left out.
            if jump > following or all(finding.status.met for finding in findings):
                findings = [
                    _with_lag_test(finding, stream, size, _series(stream).memo)
                    for finding, stream in zip(findings, streams, strict=True)
                ]
                if _independent(findings):
                    following = max(following, jump)
        for finding, stream in zip(findings, streams, strict=True):
            unused = round((stream.series.count - BATCHES * size) * stream.density)
            trace.append(finding.check(stream.observations - unused))
        if all(finding.status.met for finding in findings):
            self.passed = {stream.name for stream in streams}
            return True
        self.batch_size = following
        return False


def _series(stream: Stream) -> ClassicSeries:
    assert isinstance(stream.series, ClassicSeries)
    return stream.series


def _independent(findings: list[Finding]) -> bool:
    return all(finding.interval.state is not Status.CORRELATED for finding in findings)


def _mean_so_far(stream: Stream) -> float | None:
    count, (share, last) = stream.series.count, stream.tail
    if not count:
        return last if share else None
    mean, _ = _series(stream).prefixes.moments(count)
    return mean + (last - mean) * share / (count + share)


def _batch_means(output: RunOutput, stream: Stream, size: int, *, tested: bool = True) -> Finding:
    """Student's interval on ten batches of that size. They may be `tested` by Fishman's test."""
    key, prefixes, count = RowKey(stream.name), _series(stream).prefixes, BATCHES * size
    goal = output.goal(key)
    mean, spread = prefixes.moments(count)
    if is_constant(mean, spread, goal):
        constant = with_single_exceptions(mean, spread, count, 0, goal)
        return Finding(key, replace(constant, batch_size=size), goal)
    means = prefixes.batch_means(size)
    centre = sum(means) / BATCHES
    variance = sum([(y - centre) ** 2 for y in means]) / (BATCHES - 1)
    arm = t_quantile(goal.confidence, BATCHES - 1) * math.sqrt(variance / BATCHES)
    failures = fishman_failure(means, goal.confidence) if tested else ()
    allowed = goal.allowed(mean)
    interval = ConfidenceInterval(
        mean,
        (arm, arm),
        trusted=True,
        failures=failures,
        needed=count * growth_to_target(arm, allowed) if arm >= allowed else None,
        spread=spread,
        state=Status.CORRELATED if failures else None,
        batch_size=size,
    )
    return Finding(key, interval, goal)


def _with_lag_test(finding: Finding, stream: Stream, size: int, memo: LagMemo | None) -> Finding:
    interval = finding.interval
    if not interval.trusted or interval.state is Status.CONSTANT:
        return finding
    failures = _series(stream).prefixes.lag_failure(size, finding.goal.confidence, memo)
    if not failures:
        return finding
    failed = replace(interval, state=Status.CORRELATED, failures=failures + interval.failures)
    return finding._replace(interval=failed)


def _batch_size_needed(finding: Finding) -> int:
    """The first multiple of ten above the size that independent values would need."""
    interval, goal = finding.interval, finding.goal
    allowed = goal.allowed(interval.value or 0.0)
    if not allowed:
        return 0
    arm = t_quantile(goal.confidence, BATCHES - 1) * interval.spread / math.sqrt(BATCHES)
    return (int(min(growth_to_target(arm, allowed), 1e15)) // STEP + 1) * STEP


def _doubt(guarded: Finding) -> str | None:
    if guarded.interval.trusted:
        return None
    return (
        f"the guarded rule would not have trusted this interval ({guarded.status.value}), "
        'so it may be far too narrow. Use rule="guarded" for intervals that keep their level.'
    )
