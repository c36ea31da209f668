"""What control variates make of the mean of a series: a shift, and a shorter interval."""

import math
from dataclasses import dataclass, replace

import numpy as np

from runcontrol.core.calibration import Calibration
from runcontrol.core.verdict import Arms
from runcontrol.inputs.control_variates import OF_STATE, ControlFit, Controls, fit_controls
from runcontrol.longrun.decide.output_series import OutputSeries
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
    keeps_skew: bool = False

    @property
    def variance_left(self) -> float:
        """The share of the plain mean's variance that the controls do not explain."""
        least = self.plain.calibration.least_variance_left
        return max(self.fit.variance * self.plain.effective, least)

    @property
    def error(self) -> StandardError:
        """That of the corrected mean.

        Of each bad spell, inputs leave only a share unexplained. So less is left of what an
        interval allows for few spans and for skew; and all of it, where they explain nothing.
        """
        plain = self.plain
        # Inputs that were picked to suit the spells so far may not suit the next.
        left = 1.0 if self.fit.picked else min(self.variance_left, 1)
        effective = plain.effective / (self.variance_left * plain.calibration.jackknife_share)
        skew = plain.skew if self.keeps_skew else plain.skew * left
        return replace(plain, effective=effective, spans=plain.spans / math.sqrt(left), skew=skew)

    def arms(self, confidence: float, growth: float = 1.0) -> Arms:
        """For a doubtful fit, they are long enough to hold the plain mean's interval too.

        That one is right if a control's stated mean is wrong, and the corrected one if it is luck.
        """
        low, high = self.error.arms(confidence, growth)
        if not self.fit.doubtful:
            return low, high
        plain_low, plain_high = self.plain.arms(confidence, growth)
        shift = self.fit.shift / math.sqrt(growth)
        return max(low, plain_low + shift), max(high, plain_high - shift)

    def is_tighter(self, confidence: float) -> bool:
        of_draws = bool(np.any(self.fit.inputs != OF_STATE))
        narrower = max(self.error.arms(confidence)) < max(self.plain.arms(confidence))
        return of_draws and narrower and self.fit.beyond_chance(self.plain.calibration)


def mature_fit(correction: Correction | None) -> ControlFit | None:
    """Its fit, if that shows what the inputs are worth. Rows within the memory show too little."""
    if correction and correction.plain.spans >= correction.plain.calibration.ample_spans:
        return correction.fit
    return None


def correction_of(
    kept: TruncatedSeries, error: StandardError, series: OutputSeries, scale: float = 1.0
) -> Correction | None:
    """That of the mean of what is `kept`, which has `scale` values for each of the `series`.

    There is none in a short run, whose draws have not yet shown what their long tails do.
    """
    controls = series.controls_by(scale)
    if controls is None or series.count * series.density < series.calibration.short_run:
        return None
    fit = fit_to(kept, controls(), series.calibration)
    return Correction(fit, error, series.keeps_skew) if fit else None


def fit_to(kept: TruncatedSeries, controls: Controls, c: Calibration) -> ControlFit | None:
    sums = running_total((kept.deviations - kept.ragged) / kept.spread) * kept.width
    edges = kept.cut + kept.width * np.arange(float(len(sums)))
    end = kept.cut + kept.size
    if edges[-1] < end:
        edges, sums = np.append(edges, end), np.append(sums, 0.0)
    return fit_controls(edges, sums, controls, c)
