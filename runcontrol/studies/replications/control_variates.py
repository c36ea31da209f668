"""A study's means, corrected by measures whose true means are known.

These are control variates (Lavenberg and Welch, 1981), with the jackknife against the bias of
fitting them to the same runs (Nelson, 1990).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from runcontrol.core.calibration import Calibration
from runcontrol.stats.arrays import Floats
from runcontrol.stats.intervals import skewness, t_quantile
from runcontrol.stats.regression import pseudo_values, telling_columns
from runcontrol.tools.formatting import number


@dataclass(frozen=True)
class ControlledMean:
    """A corrected mean.

    `left` and `skew` are the spread and the skew of its pseudo-values. `extreme` is the size of a
    run that the fit may fail to explain.
    """

    mean: float
    left: float
    skew: float
    extreme: float

    def spread(self, runs: int, confidence: float) -> float:
        """The spread to reckon with after so many runs.

        A fit is at its best on the runs that it has seen, and a line that suits those may not suit
        the extreme ones to come. So allow for runs that it does not explain at all: as many as may
        be due when none has come, which is 3 at 95%. `benchmarks.study_tuning` tries other counts.
        """
        unseen = -math.log(1 - confidence)
        return math.sqrt(self.left**2 + unseen * self.extreme**2 / runs)


class ControlVariates:
    """How far each control lay from its `known` mean in each run. `table` has their results."""

    def __init__(
        self, known: Mapping[str, float], table: Mapping[str, Floats], c: Calibration
    ) -> None:
        self.known, self.calibration = known, c
        errors = np.array([table[name] - mean for name, mean in known.items()])
        self.runs, self.offsets = errors.shape[1], errors.mean(axis=1)
        self.wrong = usable = np.zeros(len(known), bool)
        if self.runs >= c.study_floor:
            middle = np.partition(errors, self.runs // 2)[:, [self.runs // 2]]
            differing = np.count_nonzero(errors != middle, axis=1)
            # A few runs that differ show neither a slope nor a spread.
            varied = differing >= c.handful
            self.wrong = self._beyond_chance(errors) & (varied | (differing == 0))
            usable = varied & ~self.wrong
        self.errors: Floats = errors[usable].T

    def _beyond_chance(self, errors: Floats) -> NDArray[np.bool_]:
        limit = t_quantile(1 - self.calibration.false_alarms / len(errors), self.runs - 1)
        noise = errors.std(axis=1, ddof=1) / math.sqrt(self.runs)
        rounding = 1e-10 * np.abs(list(self.known.values()))
        return np.asarray(np.abs(self.offsets) > limit * noise + rounding)

    def correct(self, values: Floats) -> ControlledMean | None:
        """The mean of a result of each run, if any control tells of it."""
        if len(values) != self.runs or not self.errors.size:
            return None
        mean, spread = float(values.mean()), float(values.std(ddof=1))
        scaled = (values - mean) / spread
        picked = _beyond_doubt(scaled, self.errors, self.calibration.shown_chance)
        if not picked:
            return None
        pseudo = spread * pseudo_values(scaled, self.errors[:, picked])
        mean += float(pseudo.mean())
        if not values.min() < mean < values.max():
            return None
        left = float(pseudo.std(ddof=1))
        explained = max(1 - (left / spread) ** 2, 0.0)
        # The kurtosis is at least 1 + skew², so some runs lie that many variances out.
        extreme = spread * math.sqrt(explained * (1 + skewness(values) ** 2))
        return ControlledMean(mean, left, skewness(pseudo), extreme)

    def warnings(self) -> list[str]:
        """One for each control that is left out because of its stated mean."""
        return [
            f"The control {name!r} is dropped: it averages {number(mean + offset, abs(offset))} "
            f"in {self.runs:,} runs, which is too far from the stated mean of {mean:,.10g}. "
            "Check that mean. If the control has rare large values, name their cause in `events`."
            for (name, mean), offset, wrong in zip(
                self.known.items(), self.offsets.tolist(), self.wrong, strict=True
            )
            if wrong
        ]


def _beyond_doubt(deviations: Floats, columns: Floats, false_picks: float) -> list[int]:
    """The telling columns, up to the last that useless ones would hardly ever match.

    A study looks after every run, and would stop just when a useless column happened to fit.
    """
    picked = telling_columns(deviations, columns)
    if not picked:
        return []
    chosen = columns[:, picked]
    gains = (deviations @ np.linalg.qr(chosen - chosen.mean(axis=0))[0]) ** 2
    left, level = float(deviations @ deviations), 1 - false_picks / columns.shape[1]
    kept = 0
    for count, gain in enumerate(gains.tolist(), 1):
        left, freedom = left - gain, len(deviations) - count - 1
        if gain * freedom > t_quantile(level, freedom) ** 2 * left:
            kept = count
    return picked[:kept]
