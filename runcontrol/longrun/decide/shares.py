"""The interval for the share of a long run's values that is at or under a limit.

A share near 0 or 1 rests on a few episodes, or on none, and cannot tell how large they are. The
raw values can: exceptions come in clusters about as long as the product's memory. So a share
takes its warm-up, its guards and a cap on its spans from the raw values. Its interval is at least
the exact one of Clopper and Pearson (1934), with a cluster as a trial.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

from scipy import special

from runcontrol.core.report import Failure
from runcontrol.core.settings import Goal
from runcontrol.core.shortages import Recurrence
from runcontrol.core.verdict import Arms, ConfidenceInterval
from runcontrol.longrun.collect.distribution import Within
from runcontrol.longrun.decide.allowances import WORTH_SAYING
from runcontrol.longrun.decide.correction import Correction, correction_of, mature_fit
from runcontrol.longrun.decide.diagnosis import Diagnosis
from runcontrol.longrun.decide.guards import drift_spans
from runcontrol.longrun.decide.mean import growth_for, unsettled
from runcontrol.longrun.decide.standard_error import StandardError, estimate_variance
from runcontrol.longrun.decide.truncation import TruncatedSeries, truncate
from runcontrol.stats.arrays import Floats

_ROUNDING = 1e-12


def scale_of(count: int, raw: Diagnosis) -> float:
    """How many of `count` values there are for each of the raw series, which may be of cycles."""
    return count / max(raw.series.count, 1)


@dataclass(frozen=True, slots=True)
class ClusteredShare:
    """A `share` of `size` values, of which there are `scale` for each of the `raw` series.

    It has an `error` of its own, unless it is alike in all cells. Control variates may give a
    `correction`, which is then in the `share` already.
    """

    share: float
    size: int
    error: StandardError | None
    raw: Diagnosis
    scale: float
    kept: TruncatedSeries | None = None
    correction: Correction | None = None

    @classmethod
    def of(
        cls, share: float, cells: Floats, width: int, cut: int, raw: Diagnosis, scale: float
    ) -> "ClusteredShare":
        """From the shares in `cells` of `width` values, which begin after the `cut`."""
        c, size, share = raw.series.calibration, max(len(cells) * width, 1), min(max(share, 0), 1)
        mean = cells.mean() if len(cells) >= c.fewest_batches else 0.0
        if not (_ROUNDING < mean < 1 - _ROUNDING and (cells - mean).any()):
            return cls(float(share), size, None, raw, scale)
        kept = TruncatedSeries(
            cut, size, mean, math.sqrt(mean * (1 - mean)), width, cells - mean, 0
        )
        estimates = estimate_variance(kept.deviations / kept.spread, width, size, c)
        error = StandardError.of(estimates, c)
        if raw.error:  # In a calm spell, few values cross the limit, and they show little memory.
            error = replace(error, spans=min(error.spans, raw.error.spans))
        return cls(float(share), size, error, raw, scale, kept)

    def controlled(self) -> Correction | None:
        """What the model's inputs make of it, once it rests on enough episodes to fit them to."""
        series = self.raw.series
        if self.failures or self.episodes < series.calibration.fewest_episodes:
            return None
        assert self.kept
        assert self.error
        return correction_of(self.kept, self.error, series, self.scale)

    def corrected(self, correction: Correction | None, confidence: float) -> "ClusteredShare":
        """With that correction, if it is the tighter."""
        if not (correction and self.kept and correction.is_tighter(confidence)):
            return self
        share = self.share + correction.fit.shift * self.kept.spread
        return replace(self, share=share, correction=correction) if 0 < share < 1 else self

    @property
    def episodes(self) -> float:
        """How many clusters of values lie on its rarer side."""
        return self.error.effective * min(self.share, 1 - self.share) if self.error else 0.0

    @property
    def cluster(self) -> float:
        """How many values count as one: by the raw values' memory, until its own is well known."""
        c = self.raw.series.calibration
        borrowed = c.borrowed_margin * max(self.raw.memory * self.scale, 1)
        if not self.error:
            return borrowed
        own = self.size / self.error.effective
        return own + max(borrowed - own, 0) / (1 + self.episodes / c.fewest_episodes)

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
        if self.correction:
            clusters /= self.correction.variance_left
        low = _exact_arm(self.share, clusters, tail)
        high = _exact_arm(1 - self.share, clusters, tail)
        if self.error:
            spread = math.sqrt(self.share * (1 - self.share))
            down, up = (self.correction or self.error).arms(confidence, growth)
            low, high = max(low, spread * down), max(high, spread * up)
        stretch = self.raw.start_stretch(growth)
        low, high = stretch * low, stretch * high
        # Where the bursts are high values, a pile-up lowers the share that is under a limit.
        if self.raw.error and self.raw.error.skew > 0:
            return low + self._room / growth, high
        return low, high + self._room / growth

    def gain_over(self, plain: "ClusteredShare", confidence: float) -> float:
        """How many times as long a run the `plain` share needs, to be as precise."""
        if not self.correction:
            return 1.0
        return growth_for(partial(plain.arms, confidence), max(self.arms(confidence)))

    def pile_up(self, confidence: float) -> Recurrence | None:
        """What may pile up, if much of the interval is room for that."""
        return self.raw.rarest if self._room > WORTH_SAYING * max(self.arms(confidence)) else None

    @property
    def _room(self) -> float:
        # A pile-up is over any limit for about a quarter of the gap between two rare things.
        return self.raw.pile_up_risk / (4 * self.raw.series.calibration.events)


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
    plain = ClusteredShare.of(value, shares, kept.width, kept.cut, raw, scale)
    if plain.drifts:
        return unsettled(value, raw, plain.failures)
    correction = plain.controlled()
    share = plain.corrected(correction, goal.confidence)
    value, growth = share.share, share.growth
    low, high = share.arms(goal.confidence)
    allowed = goal.allowed(value)
    if allowed:
        growth = max(growth, growth_for(partial(share.arms, goal.confidence), allowed))
    return ConfidenceInterval(
        value,
        (min(low, value), min(high, 1 - value)),
        trusted=not share.failures,
        failures=share.failures,
        needed=raw.series.count * growth,
        spread=math.sqrt(value * (1 - value)),
        spread_known=not share.failures,
        cut=raw.cut,
        plain_mean=plain.share if share.correction else None,
        gain=share.gain_over(plain, goal.confidence),
        fit=mature_fit(correction),
        pile_up=share.pile_up(goal.confidence),
    )
