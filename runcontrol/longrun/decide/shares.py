"""The interval for the share of a long run's values that is at or under a limit.

A share near 0 or 1 rests on a few episodes, or on none, and cannot tell how large they are. The
raw values can: exceptions come in clusters about as long as the product's memory. So a share
takes its warm-up and its guards from the raw values. Its interval is at least the exact one of
Clopper and Pearson (1934), with a cluster as a trial.
"""

import math
from dataclasses import dataclass

from scipy import special

from runcontrol.core.report import Failure
from runcontrol.core.settings import Goal
from runcontrol.core.shortages import Recurrence
from runcontrol.core.verdict import Arms, ConfidenceInterval
from runcontrol.longrun.collect.distribution import Within
from runcontrol.longrun.decide.allowances import WORTH_SAYING
from runcontrol.longrun.decide.diagnosis import Diagnosis
from runcontrol.longrun.decide.guards import drift_spans
from runcontrol.longrun.decide.mean import growth_for, unsettled
from runcontrol.longrun.decide.standard_error import StandardError, estimate_variance
from runcontrol.longrun.decide.truncation import truncate
from runcontrol.stats.arrays import Floats

_FEWEST_CELLS = 32
_ROUNDING = 1e-12


def scale_of(count: int, raw: Diagnosis) -> float:
    """How many of `count` values there are for each of the raw series, which may be of cycles."""
    return count / max(raw.series.count, 1)


@dataclass(frozen=True, slots=True)
class ClusteredShare:
    """A `share` of `size` values, of which there are `scale` for each of the `raw` series.

    It has an `error` of its own, unless it is alike in all cells.
    """

    share: float
    size: int
    error: StandardError | None
    raw: Diagnosis
    scale: float

    @classmethod
    def of(
        cls, share: float, cells: Floats, width: int, raw: Diagnosis, scale: float
    ) -> "ClusteredShare":
        """From the shares in `cells` of `width` values."""
        c, size, error = raw.series.calibration, max(len(cells) * width, 1), None
        mean = cells.mean() if len(cells) >= _FEWEST_CELLS else 0.0
        if _ROUNDING < mean < 1 - _ROUNDING:
            deviations = (cells - mean) / math.sqrt(mean * (1 - mean))
            if deviations.any():
                error = StandardError.of(estimate_variance(deviations, width, size, 1, c), c)
        return cls(min(max(share, 0.0), 1.0), size, error, raw, scale)

    @property
    def cluster(self) -> float:
        """How many values count as one: by the raw values' memory, until its own is well known."""
        c = self.raw.series.calibration
        borrowed = c.borrowed_margin * max(self.raw.memory * self.scale, 1)
        if not self.error:
            return borrowed
        own = self.size / self.error.effective
        episodes = self.error.effective * min(self.share, 1 - self.share)
        return own + max(borrowed - own, 0) / (1 + episodes / c.borrowed_episodes)

    @property
    def failures(self) -> tuple[Failure, ...]:
        """Its own memory may be longer than noisy raw values show."""
        fewest = self.raw.series.calibration.fewest_spans
        if not self.raw.failures and self.error and self.error.spans < fewest:
            return (Failure("memory", self.error.spans, fewest),)
        return self.raw.failures

    @property
    def growth(self) -> float:
        """Roughly the factor by which the run must grow for the guards to pass."""
        own = self.raw.series.calibration.fewest_spans / self.error.spans if self.error else 1.0
        return max(self.raw.growth, own)

    @property
    def drifts(self) -> bool:
        raw = self.raw
        # One long episode of a rare exception is no drift.
        if not self.error or not 0.1 < self.share < 0.9 or raw.failures:
            return raw.drifts
        fewest = drift_spans(raw.series.count, raw.series.calibration)
        return raw.drifts or self.error.spans < fewest

    def arms(self, confidence: float, growth: float = 1.0) -> Arms:
        """The wider of the guarded interval and the exact one, with room for a pile-up."""
        clusters, tail = self.size * growth / self.cluster, (1 - confidence) / 2
        low = _exact_arm(self.share, clusters, tail)
        high = _exact_arm(1 - self.share, clusters, tail)
        if self.error:
            spread = math.sqrt(self.share * (1 - self.share))
            down, up = self.error.arms(confidence, growth)
            low, high = max(low, spread * down), max(high, spread * up)
        return low + self._room / growth, high + self._room / growth

    def pile_up(self, confidence: float) -> Recurrence | None:
        """What may pile up, if much of the interval is room for that."""
        return self.raw.rarest if self._room > WORTH_SAYING * max(self.arms(confidence)) else None

    @property
    def _room(self) -> float:
        return self.raw.series.calibration.pile_up_share * self.raw.pile_up_risk


def _exact_arm(share: float, trials: float, tail: float) -> float:
    """How far under a `share` of independent `trials` the chance may lie."""
    hits = share * trials
    if hits < _ROUNDING:
        return 0.0
    return share - float(special.betaincinv(hits, trials - hits + 1, tail))


def share_interval(within: Within, raw: Diagnosis, goal: Goal) -> ConfidenceInterval:
    cells = within.cells
    tail = within.slices.tail() if within.slices else (0.0, 0.0)
    if not cells.count:
        return raw.without_interval(min(max(tail[1], 0.0), 1.0) if tail[0] else None)
    scale = scale_of(cells.count, raw)
    skip = math.ceil(round(raw.cut * scale) / cells.width)
    kept = truncate(cells, min(skip, len(cells.means) - 1), tail)
    value = round(kept.mean, 12)
    if raw.too_short:
        return raw.without_interval(value)
    shares = kept.deviations + kept.mean - kept.ragged
    share = ClusteredShare.of(value, shares, kept.width, raw, scale)
    if share.drifts:
        return unsettled(value, raw, share.failures)
    value, growth = share.share, share.growth
    low, high = share.arms(goal.confidence)
    allowed = goal.allowed(value)
    if allowed:
        growth = max(growth, growth_for(lambda more: share.arms(goal.confidence, more), allowed))
    return ConfidenceInterval(
        value,
        (min(low, value), min(high, 1 - value)),
        trusted=not share.failures,
        failures=share.failures,
        needed=raw.series.count * growth,
        spread=math.sqrt(value * (1 - value)),
        spread_known=not share.failures,
        cut=raw.cut,
        pile_up=share.pile_up(goal.confidence),
    )
