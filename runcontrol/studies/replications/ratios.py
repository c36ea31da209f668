"""A ratio of two sums over the runs. A share of all their parts is one too.

Its error comes from the jackknife, as Iglehart (1975) advises for ratios from a simulation.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from runcontrol.core.calibration import Calibration
from runcontrol.core.report import Failure
from runcontrol.core.settings import Goal
from runcontrol.core.verdict import ConfidenceInterval
from runcontrol.stats.arrays import Floats
from runcontrol.stats.intervals import z_quantile
from runcontrol.studies.replications.mean import MeanOfRuns
from runcontrol.studies.replications.settings import StudySettings
from runcontrol.studies.replications.ties import mostly_alike


@dataclass(frozen=True)
class RatioOfSums:
    """The sum of `tops` over that of `bottoms`, which have an entry for each run."""

    tops: Floats
    bottoms: Floats
    calibration: Calibration
    share: bool = False

    @cached_property
    def value(self) -> float | None:
        bottom = float(self.bottoms.sum())
        if abs(bottom) <= 1e-12 * float(np.abs(self.bottoms).sum()):
            return None
        return float(self.tops.sum()) / bottom

    @cached_property
    def values(self) -> Floats:
        """A number for each run. Their mean is the ratio, and their spread gives its error."""
        tops, bottoms = self.tops, self.bottoms
        if self.value is None:
            return np.zeros(len(tops))
        if not np.ptp(bottoms):
            return tops / bottoms
        # Runs with one and the same ratio must stay alike, to be judged as such.
        own = tops[bottoms != 0] / bottoms[bottoms != 0]
        usual = float(np.partition(own, len(own) // 2)[len(own) // 2])
        off = tops - usual * bottoms
        off[np.abs(off) <= 1e-12 * np.abs(tops)] = 0
        if mostly_alike(int(np.count_nonzero(off)), len(off), self.calibration):
            return usual + off / float(bottoms.mean())
        # The jackknife's pseudo-values, which allow for one long run's pull on the ratio.
        rest = np.maximum(1 - bottoms / bottoms.sum(), 1 / len(tops))
        pulls = (tops - self.value * bottoms) / (rest * bottoms.sum()) * (len(tops) - 1)
        return np.asarray(self.value + pulls - pulls.mean())

    @property
    def leverage(self) -> float:
        """How many times the average run's weight the run of a typical part has."""
        sizes = np.abs(self.bottoms)
        return float(((sizes / sizes.mean()) ** 2).mean()) if sizes.any() else 1.0

    @property
    def bounded(self) -> bool:
        return self.share or bool(((self.tops >= 0) & (self.tops <= self.bottoms)).all())

    def runs_to_steady(self, settings: StudySettings) -> float:
        """How many runs the denominator needs, since a ratio is far from normal until then.

        It must be shown to differ from zero. And the runs' total weight must be known as well as a
        count the size of the floor: where most weigh nothing, about so many must weigh something.
        """
        if self.value is None or len(self.bottoms) < 2:
            return math.inf
        c, variation = self.calibration, float((self.bottoms / self.bottoms.mean()).var(ddof=1))
        for_sign = variation * z_quantile(1 - c.shown_chance / c.looks) ** 2
        return max(for_sign, settings.fewest_runs * (self.leverage - 1))

    def interval(
        self, goal: Goal, settings: StudySettings, base: "RatioOfSums | None" = None
    ) -> ConfidenceInterval:
        """For the ratio; or for its difference from `base`, on the same runs."""
        both, count = (self, base) if base else (self,), len(self.tops)
        if any(side.value is None for side in both):
            return ConfidenceInterval(failures=(Failure("denominator", 0.0, 0.0),))
        interval = self._as_mean().interval(goal, settings, base._as_mean() if base else None)
        if count < 2:
            return interval
        needed = max(side.runs_to_steady(settings) for side in both)
        if count >= needed:
            return interval
        needed = max(needed, interval.needed or 0, settings.fewest_runs)
        return interval.distrusted(Failure("denominator", count, needed), needed)

    def _as_mean(self) -> MeanOfRuns:
        return MeanOfRuns(self.values, share=self.bounded, leverage=self.leverage)
