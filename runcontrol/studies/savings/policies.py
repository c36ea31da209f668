"""Ways to choose a run length, each played on a recording."""

import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from runcontrol.adapters.base import Builder, built
from runcontrol.core.report import Ending, Report
from runcontrol.core.rows import RowKey
from runcontrol.core.settings import Settings
from runcontrol.longrun.analyzer import OutputAnalyzer
from runcontrol.longrun.collect.prefix_sums import BATCHES
from runcontrol.longrun.collect.run_data import RunData
from runcontrol.stats.arrays import Floats, in_rows
from runcontrol.stats.intervals import student_half_width
from runcontrol.stats.ranks import at_or_under
from runcontrol.studies.savings.recording import Recording, ValuesOnlyAnalyzer

Bounds = tuple[float, float, float]


class Stop(NamedTuple):
    """Where a policy ended: its cost, and (low, mean, high) of each important product."""

    length: float
    seconds: float
    intervals: dict[str, Bounds | None]
    finished: bool = True

    def meets(self, settings: Settings) -> bool:
        def tight(name: str, low: float, mean: float, high: float) -> bool:
            return max(high - mean, mean - low) < settings.goal(name, 1).allowed(mean)

        found = self.intervals.items()
        return self.finished and bool(found) and all(b and tight(name, *b) for name, b in found)

    def coverage(self, truth: Mapping[str, float]) -> float:
        """The share of its intervals that hold the true mean."""
        held = 0
        for name, bounds in self.intervals.items():
            if bounds and bounds[0] <= truth[name] <= bounds[2]:
                held += 1
        return held / max(len(self.intervals), 1)


def important_rows(recording: Recording, settings: Settings) -> list[RowKey]:
    products = settings.products_named() or recording.names
    rows = (row for name in products for row in (RowKey(name), *settings.rows(name)))
    return list(filter(settings.is_important, rows))


def past_warmup(recording: Recording, settings: Settings, name: str, until: float) -> Floats:
    """A product's times and values, as two rows."""
    times, codes, values = recording.up_to(until)
    names = recording.names
    own = np.flatnonzero(codes == (names.index(name) if name in names else -1))
    own = own[times[own] + recording.start >= settings.warmup_end][settings.warmup_count :]
    return np.array([times[own], values[own]])


def series(recording: Recording, settings: Settings, row: RowKey, until: float) -> Floats:
    """What a rule would average: a product's values past the warm-up, or the means of cycles.

    For a share, each value counts as 1 if it is within the limit, and else as 0.
    """
    times, values = past_warmup(recording, settings, row.product, until)
    if row.at is not None:
        values = at_or_under(values, row.at, np.abs(values).max(initial=0.0)).astype(float)
    if not settings.cycle or not len(values):
        return np.asarray(values)
    run = RunData.begin(settings)
    run.origin, times = recording.start, times + recording.start
    converter = run.converter("value", times, 0)
    assert converter
    return converter.convert(values, times)


def fixed_length(recording: Recording, settings: Settings, length: float) -> Stop:
    """Run for `length`, and take ten batches of all that each product then has."""
    recording.up_to(length)
    rows = important_rows(recording, settings)
    intervals: dict[str, Bounds | None] = {row.name: None for row in rows}
    for row in rows:
        values = series(recording, settings, row, length)
        if len(values) >= BATCHES:
            means = in_rows(values, len(values) // BATCHES)[:BATCHES].mean(axis=1)
            mean, arm = float(means.mean()), student_half_width(means, settings.level(len(rows)))
            intervals[row.name] = (mean - arm, mean, mean + arm)
    return Stop(length, recording.seconds(length), intervals)


def fixed_count(recording: Recording, settings: Settings, count: int, *, every: bool) -> Stop:
    """Run until `every` product seen, or each important one, has `count` observations."""
    while True:
        names = [row.product for row in important_rows(recording, settings)]
        ends = []
        # The rarest first, since one that is short settles the matter.
        totals = np.bincount(recording.up_to(recording.reached)[1])
        rarest: Sequence[str] = [recording.names[code] for code in np.argsort(totals)]
        for name in [*(rarest if every else ()), *names]:
            times, _ = past_warmup(recording, settings, name, recording.reached)
            ends.append(times[count - 1] if len(times) >= count else np.inf)
            if ends[-1] == np.inf:
                break
        end = max(ends, default=np.inf)
        if end < np.inf or not recording.extend():
            return fixed_length(recording, settings, min(float(end), recording.cap))


def doubling(recording: Recording, settings: Settings, first: float, *, afresh: bool) -> Stop:
    """Double the length until the intervals are tight: by extending the run, or `afresh`."""
    length, total, seconds = first, 0.0, 0.0
    while True:
        stop = fixed_length(recording, settings, min(length, recording.cap))
        total, seconds = total + stop.length, seconds + stop.seconds
        if stop.meets(settings) or length >= recording.cap:
            return Stop(total, seconds, stop.intervals) if afresh else stop
        length *= 2


def by_rule(recording: Recording, settings: Settings) -> Stop:
    """Let an analyzer stop the run, on its output alone."""
    analyzer, seconds = OutputAnalyzer(settings.replace(events=None)), 0.0
    analyzer.advance(recording.start)
    for stretch in recording.replay():
        began = time.perf_counter()
        any(analyzer.observe(*observation) for observation in stretch)
        seconds += time.perf_counter() - began
        if analyzer.done:
            break
    report = analyzer.report()
    length = recording.cap if report.decided_at is None else report.decided_at - recording.start
    return Stop(length, seconds + recording.seconds(length), _intervals(report), analyzer.done)


def live(model: Builder, seed: int, settings: Settings, cap: float) -> Stop:
    """Simulate anew under an analyzer, which then sees the inputs, events and schedule too."""
    began = time.perf_counter()
    adapter = built(model, ValuesOnlyAnalyzer(settings), seed)
    start = adapter.now
    report = adapter.run(start + cap, extend="never")
    if report.ending is Ending.INTERRUPTED:
        raise KeyboardInterrupt
    length = (adapter.now if report.decided_at is None else report.decided_at) - start
    return Stop(length, time.perf_counter() - began, _intervals(report), report.converged)


def _intervals(report: Report) -> dict[str, Bounds | None]:
    intervals: dict[str, Bounds | None] = {e.name: None for e in report.estimates if e.important}
    for e in report.estimates:
        if e.important and e.low is not None and e.mean is not None and e.high is not None:
            intervals[e.name] = (e.low, e.mean, e.high)
    return intervals
