"""The rows of a study, before they are judged."""

import math
from collections.abc import Collection
from typing import NamedTuple

from runcontrol.core.rows import RowKey
from runcontrol.core.settings import Goal
from runcontrol.core.verdict import Finding
from runcontrol.stats.arrays import Floats
from runcontrol.stats.intervals import z_quantile
from runcontrol.studies.replications.output import StudyEstimator
from runcontrol.studies.replications.settings import StudySettings


def derived_keys(settings: StudySettings, measures: Collection[str]) -> list[RowKey]:
    """The rows beside the means that these measures give."""
    keys = [key for measure in measures for key in settings.rows(measure)]
    for name, parts in (settings.ratios or {}).items():
        if all(part in measures for part in parts):
            keys.append(RowKey(name, "ratio"))
    return keys


class StudyRow(NamedTuple):
    """A statistic of one scenario, its `own`; or the difference of that from a `base`."""

    key: RowKey
    goal: Goal
    important: bool
    own: StudyEstimator
    base: StudyEstimator | None = None

    @property
    def values(self) -> Floats:
        return self.own.values - self.base.values if self.base else self.own.values

    def finding(self, settings: StudySettings) -> Finding:
        return Finding(self.key, self.own.interval(self.goal, settings, self.base), self.goal)

    @property
    def has_no_target(self) -> bool:
        """Whether its target is a share of something that has been 0 in every run."""
        if self.key.statistic == "percentile" and not self.base:
            return False  # It may yet be shown to be exactly 0.
        only_zeros = not (self.base or self.own).values.any()
        return only_zeros and not self.goal.allowed(float(self.values.mean()))

    def out_of_reach(self, settings: StudySettings) -> bool:
        """Whether it has no target, and what its zeros may hide is too rare to give one in time."""
        count, goal = len(self.own.values), self.goal
        if count < max(settings.fewest_runs, settings.calibration.patient_study):
            return False
        # A mean of k rare events is known to within z/√k of itself at best.
        most_events = settings.budget * -math.log((1 - goal.confidence) / 2) / count
        hopeless = (goal.tightness or 0.0) * math.sqrt(most_events) < z_quantile(goal.confidence)
        return hopeless and self.has_no_target
