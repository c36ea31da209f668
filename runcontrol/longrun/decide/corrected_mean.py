"""The interval for a mean that control variates have corrected."""

import math
from dataclasses import dataclass

import numpy as np

from runcontrol.core.calibration import Calibration
from runcontrol.core.verdict import Arms
from runcontrol.inputs.control_variates import ControlFit, Controls, fit_controls
from runcontrol.longrun.decide.output_series import OutputSeries
from runcontrol.longrun.decide.standard_error import StandardError
from runcontrol.longrun.decide.truncation import TruncatedSeries
from runcontrol.stats.arrays import running_total
from runcontrol.stats.intervals import t_quantile


@dataclass(frozen=True, slots=True)
class CorrectedMean:
    """The interval that a `fit` gives, in standard deviations of single values.

    `plain` is the error of the mean before the correction.
    """

    fit: ControlFit
    plain: StandardError
    confidence: float

    @property
    def variance_left(self) -> float:
        """The share of the plain mean's variance that the controls do not explain."""
        c, variance = self.plain.calibration, self.fit.variance
        return max(variance * self.plain.effective, c.least_variance_left)

    @property
    def shift(self) -> float:
        """How far the mean moves.

        A run is likeliest to stop in a calm spell, short of its share of bad ones. So the mean
        moves further than the fit says, to the side of the skew.
        """
        c = self.plain.calibration
        pull = c.own_pull * self.fit.skew + c.carried_pull * self._carried(self.plain.skew)
        return self.fit.shift + pull * self._unstretched(1)

    def stretch(self, growth: float = 1.0) -> float:
        """The share by which skew lengthens the arms."""
        c = self.plain.calibration
        own = c.corrected_lean * abs(self.fit.skew) / math.sqrt(growth)
        return own + c.carried_stretch * self._carried(self.plain.stretch) / growth**2

    def arms(self, growth: float = 1.0) -> Arms:
        """Both arms, which are alike. With `growth`, those of a run that many times as long."""
        arm = self._unstretched(growth) * (1 + self.stretch(growth))
        return arm, arm

    def guarded_arms(self, growth: float = 1.0) -> Arms:
        """The arms; for a doubtful fit, long enough to hold the plain mean's interval too.

        That one is right if a control's assumed mean is wrong, and the corrected one if it is luck.
        """
        if not self.fit.doubtful:
            return self.arms(growth)
        low, high = self.plain.arms(self.confidence, growth)
        shift, arm = self.shift / math.sqrt(growth), max(self.arms(growth))
        return max(arm, low + shift), max(arm, high - shift)

    def arms_around_plain_mean(self, growth: float = 1.0) -> Arms:
        """The same interval, measured from the plain mean."""
        (low, high), shift = self.guarded_arms(growth), self.shift / math.sqrt(growth)
        return low - shift, high + shift

    def plain_mean_will_do(self, allowed: float) -> bool:
        """Whether a doubtful fit meets the target from there, so that doubt need not hold a run."""
        return self.fit.doubtful and max(self.arms_around_plain_mean()) <= allowed

    def _carried(self, effect: float) -> float:
        """The more the inputs explain, the less is left of the plain mean's skew."""
        return effect * math.sqrt(min(self.variance_left, 1))

    def _unstretched(self, growth: float) -> float:
        c, t = self.plain.calibration, t_quantile(self.confidence, self.fit.rows - 1)
        bias = 1 + c.bias / (self.plain.spans * growth)
        variance = self.variance_left * bias / (self.plain.effective * growth)
        return c.corrected_margin * t * math.sqrt(variance)


def corrected_mean(
    series: OutputSeries, kept: TruncatedSeries, error: StandardError
) -> CorrectedMean | None:
    """The mean as the model's inputs correct it, if that can be trusted and is the tighter."""
    c, confidence = series.calibration, series.goal.confidence
    fit = fit_to(kept, series.controls(), c) if series.controls else None
    if fit is None:
        return None
    corrected = CorrectedMean(fit, error, confidence)
    tighter = max(corrected.arms()) < max(error.arms(confidence))
    return corrected if tighter and corrected.stretch() <= c.most_corrected_stretch else None


def fit_to(kept: TruncatedSeries, controls: Controls, c: Calibration, step=1) -> ControlFit | None:
    sums = running_total((kept.deviations - kept.ragged) / kept.spread) * kept.width
    edges = kept.cut + kept.width * np.arange(float(len(sums)))
    end = kept.cut + kept.size
    if edges[-1] < end:
        edges, sums = np.append(edges, end), np.append(sums, 0.0)
    return fit_controls(edges, sums, controls, c, step)
