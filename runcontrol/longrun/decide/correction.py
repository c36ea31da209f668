"""What control variates make of the mean of a series: a shift, and a shorter interval."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from runcontrol.core.verdict import Arms
from runcontrol.inputs.control_variates import ControlFit, Controls, fit_controls
from runcontrol.longrun.decide.standard_error import StandardError
from runcontrol.longrun.decide.truncation import TruncatedSeries
from runcontrol.stats.arrays import running_total


@dataclass(frozen=True, slots=True)
class Correction:
    """The interval that a `fit` gives, in standard deviations of single values.

    `plain` is the error of the mean before the correction.
    """

    fit: ControlFit
    plain: StandardError

    @property
    def variance_left(self) -> float:
        """The share of the plain mean's variance that the controls do not explain."""
        least = self.plain.calibration.least_variance_left
        return max(self.fit.variance * self.plain.effective, least)

    def own_arms(self, confidence: float, growth: float = 1.0) -> Arms:
        return self.plain.arms(confidence, growth)

    def arms(self, confidence: float, growth: float = 1.0) -> Arms:
        """For a doubtful fit, they are long enough to hold the plain mean's interval too.

        That one is right if a control's stated mean is wrong, and the corrected one if it is luck.
        """
        low, high = self.own_arms(confidence, growth)
        if not self.fit.doubtful:
            return low, high
        plain_low, plain_high = self.plain.arms(confidence, growth)
        shift = self.fit.shift / math.sqrt(growth)
        return max(low, plain_low + shift), max(high, plain_high - shift)

    def is_tighter(self, confidence: float) -> bool:
        return max(self.own_arms(confidence)) < max(self.plain.arms(confidence))


def correction_of(
    kept: TruncatedSeries, error: StandardError, controls: Callable[[], Controls] | None
) -> Correction | None:
    """That of the mean of what is `kept`, if the model has inputs and the rows are enough."""
    if controls is None:
        return None
    sums = running_total((kept.deviations - kept.ragged) / kept.spread) * kept.width
    edges = kept.cut + kept.width * np.arange(float(len(sums)))
    end = kept.cut + kept.size
    if edges[-1] < end:
        edges, sums = np.append(edges, end), np.append(sums, 0.0)
    fit = fit_controls(edges, sums, controls(), error.calibration)
    return Correction(fit, error) if fit else None
