"""The share of a product that is at or under a limit, judged with what its raw values show.

A share near 0 or 1 rests on a few episodes, or on none, and cannot tell how large they are. The
raw values can: exceptions come in clusters about as long as the product's memory.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from scipy import special

from runcontrol.core import calibration as c
from runcontrol.core.report import Failure, Status
from runcontrol.core.settings import Goal
from runcontrol.core.verdict import Finding
from runcontrol.longrun.collect.batch_means import Cells
from runcontrol.longrun.decide.mean import Standing, drifting, growth_for
from runcontrol.longrun.decide.pile_ups import WORTH_SAYING, Recurrence
from runcontrol.longrun.decide.standard_error import StandardError, read, weigh
from runcontrol.longrun.decide.truncation import keep
from runcontrol.stats.arrays import Floats

_FEWEST_CELLS = 32
_ROUNDING = 1e-12


class Borrowed(NamedTuple):
    """A product's `standing`, for a series that has `scale` values for each of the product's."""

    standing: Standing
    scale: float

    @property
    def cut(self) -> int:
        return round(self.standing.cut * self.scale)


@dataclass(frozen=True, slots=True)
class Share:
    """A `share` of `size` values. There is `evidence` on it unless it is alike all through."""

    share: float
    size: int
    evidence: StandardError | None
    borrowed: Borrowed

    @classmethod
    def of(cls, share: float, cells: Floats, width: int, borrowed: Borrowed) -> "Share":
        """From the shares in `cells` of `width` values."""
        size, evidence = max(len(cells) * width, 1), None
        if len(cells) >= _FEWEST_CELLS and _ROUNDING < (mean := cells.mean()) < 1 - _ROUNDING:
            deviations = (cells - mean) / math.sqrt(mean * (1 - mean))
            if deviations.any():
                evidence = weigh(read(deviations, width, size, 1))
        return cls(min(max(share, 0.0), 1.0), size, evidence, borrowed)

    @property
    def cluster(self) -> float:
        """How many values count as one: by the product's memory, until its own is well known."""
        lent = c.BORROWED_MARGIN * max(self.borrowed.standing.memory * self.borrowed.scale, 1)
        if not self.evidence:
            return lent
        own = self.size / self.evidence.effective
        episodes = self.evidence.effective * min(self.share, 1 - self.share)
        return own + max(lent - own, 0) / (1 + episodes / c.BORROWED_EPISODES)

    @property
    def failures(self) -> tuple[Failure, ...]:
        """Its own memory may be longer than noisy raw values show."""
        spans = self.evidence.spans if self.evidence else math.inf
        own = (Failure("memory", spans, c.FEWEST_SPANS),) * (spans < c.FEWEST_SPANS)
        return self.borrowed.standing.failures or own

    @property
    def growth(self) -> float:
        """Roughly the factor by which the run must grow for the guards to pass."""
        own = c.FEWEST_SPANS / self.evidence.spans if self.evidence else 1.0
        return max(self.borrowed.standing.growth, own)

    @property
    def drifts(self) -> bool:
        standing = self.borrowed.standing
        # One long episode of a rare exception is no drift.
        if not self.evidence or not 0.1 < self.share < 0.9 or standing.failures:
            return standing.drifts
        return standing.drifts or self.evidence.spans < drifting(standing.length)

    def arms(self, confidence: float, growth: float = 1.0) -> tuple[float, float]:
        """The wider of the guarded interval, and Clopper and Pearson's on the clusters."""
        clusters, tail = self.size * growth / self.cluster, (1 - confidence) / 2
        low, high = (_exact_arm(share, clusters, tail) for share in (self.share, 1 - self.share))
        if self.evidence:
            spread = math.sqrt(self.share * (1 - self.share))
            down, up = self.evidence.arms(confidence, growth)
            low, high = max(low, spread * down), max(high, spread * up)
        return low + self._room / growth, high + self._room / growth

    def pile_up(self, confidence: float) -> Recurrence | None:
        """What may pile up, if much of the interval is room for that."""
        much = self._room > WORTH_SAYING * max(self.arms(confidence))
        return self.borrowed.standing.rarest if much else None

    @property
    def _room(self) -> float:
        return c.PILE_UP_SHARE * self.borrowed.standing.pile_up


def _exact_arm(share: float, trials: float, tail: float) -> float:
    """How far under a `share` of independent `trials` the chance may lie."""
    if (hits := share * trials) < _ROUNDING:
        return 0.0
    return share - float(special.betaincinv(hits, trials - hits + 1, tail))


def share_finding(cells: Cells, tail: tuple[float, float], lent: Borrowed, goal: Goal) -> Finding:
    """`cells` are of 1 for a value within the limit and 0 for one over it, or averages of those."""
    standing = lent.standing
    if not cells.count:
        return standing.too_few(min(max(tail[1], 0.0), 1.0) if tail[0] else None)
    kept = keep(cells, min(-(-lent.cut // cells.width), len(cells.means) - 1), tail)
    value = round(kept.mean, 12)
    if standing.length < c.FEWEST_FOR_INTERVAL:
        return standing.too_few(value)
    share = Share.of(value, kept.deviations + kept.mean - kept.ragged, kept.width, lent)
    if share.drifts:
        return Finding(Status.UNSETTLED, value, cut=standing.cut, failures=share.failures)
    low, high = share.arms(goal.confidence)
    arms = min(low, share.share), min(high, 1 - share.share)
    finding = judged(share.share, arms, share.failures, share.growth, standing, goal)
    finding = replace(finding, pile_up=share.pile_up(goal.confidence))
    if not (allowed := goal.allowed(share.share)):
        return replace(finding, status=Status.NEAR_ZERO) if finding.trusted else finding
    growth = growth_for(lambda growth: share.arms(goal.confidence, growth), allowed)
    return replace(finding, needed=standing.length * max(share.growth, growth))


def judged(
    value: float,
    arms: tuple[float, float],
    failures: tuple[Failure, ...],
    growth: float,
    standing: Standing,
    goal: Goal,
) -> Finding:
    """The finding on a derived row, which `failures` keep from being trusted."""
    arm, allowed, trusted = max(arms), goal.allowed(value), not failures
    if arm and arm >= allowed:
        failures += (Failure("width", arm, allowed),)
    status = Status.TOO_FEW if not trusted else Status.TOO_WIDE if failures else Status.CONVERGED
    return Finding(
        status,
        value,
        arms=arms,
        trusted=trusted,
        cut=standing.cut,
        needed=standing.length * growth,
        failures=failures,
    )
