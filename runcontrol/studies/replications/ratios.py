"""A ratio of two sums over the runs. A share of all their parts is one too."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from runcontrol.core.report import Failure, Status
from runcontrol.core.settings import Goal
from runcontrol.core.verdict import Finding
from runcontrol.stats.arrays import Floats
from runcontrol.stats.intervals import student_half_width
from runcontrol.studies.replications.mean import Measure, floor, judge_mean
from runcontrol.studies.replications.settings import StudySettings
from runcontrol.studies.replications.ties import Sides, mostly_alike

# A ratio is far from normal until its denominator is known to within this share of itself.
_VAGUEST = 0.5
# Runs of unequal weight must be worth this share of the floor in equal ones.
_WORTH = 0.9


@dataclass(frozen=True)
class RatioOfSums:
    """The sum of `tops` over that of `bottoms`, which have an entry for each run."""

    tops: Floats
    bottoms: Floats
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
        if mostly_alike(int(np.count_nonzero(off)), len(off)):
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

    def runs_to_steady(
        self, confidence: float, settings: StudySettings, *, stopping: bool
    ) -> float:
        """How many runs the denominator needs: more, where the study is `stopping` itself."""
        if self.value is None or (count := len(self.bottoms)) < 2:
            return math.inf
        vague = student_half_width(self.bottoms, confidence) / abs(float(self.bottoms.mean()))
        return max(
            count * (vague / _VAGUEST) ** 2, stopping * _WORTH * floor(settings) * self.leverage
        )

    def find(
        self, goal: Goal, settings: StudySettings, base: "RatioOfSums | None" = None
    ) -> Finding:
        """Where it stands; or its difference from `base`, on the same runs."""
        both = (self, base) if base else (self,)
        if any(side.value is None for side in both):
            return Finding(Status.TOO_FEW, failures=(Failure("denominator", 0.0, 0.0),))
        finding = judge_mean(self._measure(goal, base), settings)
        if (count := len(self.tops)) < 2:
            return finding
        stopping = not settings.runs
        needed = max(
            side.runs_to_steady(goal.confidence, settings, stopping=stopping) for side in both
        )
        if count >= needed:
            return finding
        needed = max(needed, finding.needed or 0, floor(settings))
        failures = (*finding.failures, Failure("denominator", count, needed))
        return replace(
            finding, status=Status.TOO_FEW, trusted=False, needed=needed, failures=failures
        )

    def _measure(self, goal: Goal, base: "RatioOfSums | None") -> Measure:
        if base is None:
            return Measure("", self.values, True, goal, share=self.bounded, leverage=self.leverage)
        return Measure(
            "",
            self.values - base.values,
            True,
            goal,
            Sides(base.values, self.values),
            share=self.bounded and base.bounded,
            leverage=max(self.leverage, base.leverage),
        )
