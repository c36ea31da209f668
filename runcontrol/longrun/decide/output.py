"""One product's output from a long run or a pool, and the intervals for its rows."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

from runcontrol.core.report import Kind, Status
from runcontrol.core.rows import RowKey
from runcontrol.core.settings import Goal, Settings
from runcontrol.core.statistics.base import Score
from runcontrol.core.verdict import ConfidenceInterval, Finding
from runcontrol.longrun.collect.batch_means import Cells
from runcontrol.longrun.collect.distribution import DistributionData
from runcontrol.longrun.collect.histogram import HistogramSample
from runcontrol.longrun.collect.late_warmup import LateWarmup
from runcontrol.longrun.collect.ratio_sums import RatioCells, Unpaired
from runcontrol.longrun.collect.time_slices import TimeSlices
from runcontrol.longrun.decide.diagnosis import Diagnosis, diagnose, warmup_of
from runcontrol.longrun.decide.given_warmup import StartLeft, holding_later, start_left
from runcontrol.longrun.decide.mean import in_cycles, mean_interval
from runcontrol.longrun.decide.output_series import OutputSeries
from runcontrol.longrun.decide.percentiles import SteadyDistribution, percentile_interval
from runcontrol.longrun.decide.ratios import linearised, ratio_interval
from runcontrol.longrun.decide.shares import share_interval

# A long run's estimator gives the interval for a goal.
IntervalFor = Callable[[Goal], ConfidenceInterval]


@dataclass(frozen=True)
class ProductOutput:
    """The `Output` that statistics are given. The data must not change while it is in use.

    Of all `observations`, a warm-up has `dropped` some, and it is `warm` if that is over. A ratio
    has `ratio_cells`, and a product with derived rows has a `distribution`. A level or a rate has
    `slices` of time, and was first observed at `first_time`. `sample` is for a histogram. With
    the `late_warmup` of one that the user gave, that is checked for being too short.
    """

    name: str
    kind: Kind
    observations: int
    dropped: int
    warm: bool
    series: OutputSeries
    distribution: DistributionData | None = None
    ratio_cells: RatioCells | None = None
    unpaired: Unpaired | None = None
    sample: HistogramSample | None = None
    slices: TimeSlices | None = None
    first_time: float = 0.0
    late_warmup: LateWarmup | None = None

    def rows(self, settings: Settings) -> list[RowKey]:
        if self.ratio_cells:
            return [RowKey(self.name, "ratio")]
        return [RowKey(self.name), *(settings.rows(self.name) if self.distribution else ())]

    def finding(self, key: RowKey, goal: Goal) -> Finding:
        if self.state:
            return Finding(key, ConfidenceInterval(state=self.state), goal)
        interval = key.estimator(self)(goal)
        if self._start_left:
            later, allowed = key.estimator(self._cut_later)(goal), goal.allowed(interval.value or 0)
            interval = holding_later(interval, later, self._start_left, allowed, self.series.count)
        return Finding(key, interval, goal)

    @cached_property
    def _start_left(self) -> StartLeft | None:
        if self.late_warmup is None or not self.series.count:
            return None
        cells = linearised(self.ratio_cells, 0) if self.ratio_cells else self.series.cells
        kept = self.observations - self.dropped
        return start_left(cells, self.late_warmup, kept, self.series.calibration) if cells else None

    @cached_property
    def _cut_later(self) -> "ProductOutput":
        assert self._start_left
        series = replace(self.series, known_start=self._start_left.start)
        return replace(self, series=series, late_warmup=None)

    @property
    def state(self) -> Status | None:
        """Why there is nothing to estimate from, if so."""
        if not self.observations:
            return Status.NO_DATA
        if not (self.warm or self.series.count or self.series.tail[0]):
            return Status.WARMING_UP
        return None

    @cached_property
    def diagnosis(self) -> Diagnosis:
        return diagnose(self.series, warmup_of(self.series))

    @cached_property
    def steady(self) -> SteadyDistribution | None:
        """Its distribution past the warm-up, once a sketch of that has begun."""
        if self.distribution is None or not self.distribution.ranks.count:
            return None
        return SteadyDistribution(self.distribution.ranks, self.diagnosis)

    def mean(self) -> IntervalFor:
        return lambda _: mean_interval(self.diagnosis)

    def ratio(self) -> IntervalFor:
        cells = self.ratio_cells
        assert cells
        return lambda _: ratio_interval(cells, self.unpaired, self.series)

    def share(self, limit: float) -> IntervalFor:
        assert self.distribution
        within = next(each for each in self.distribution.limits if each.limit == limit)
        return partial(share_interval, within, self.diagnosis)

    def percentile(self, rank: float) -> IntervalFor:
        assert self.distribution
        if self.steady:
            return partial(percentile_interval, rank, self.steady)
        snapshots = self.distribution.snapshots
        so_far = snapshots.so_far() if snapshots else None
        return lambda _: self.diagnosis.without_interval(so_far.quantile(rank) if so_far else None)

    def mean_of(self, score: Score) -> IntervalFor:
        return partial(self._mean_of, score)

    def _mean_of(self, score: Score, goal: Goal) -> ConfidenceInterval:
        """Each row of the sketch gives a cell of scores, and those are judged as any series."""
        if self.distribution is None or self.steady is None or self.diagnosis.too_short:
            return self.diagnosis.without_interval(None)
        sketch = self.distribution.ranks
        table, weights, _ = sketch.parts()[0]
        scores = score(table, self.steady.distribution)
        means = scores @ weights
        squares = (scores - means[:, None]) ** 2 @ weights * sketch.width
        series = self.series.of_observations(Cells(sketch.width, means, squares), goal)
        skip = math.ceil(self.steady.cut / sketch.width)
        return in_cycles(mean_interval(diagnose(series, skip)), self.series.density)
