"""A product's mean, corrected by the luck of the model's own draws."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from runcontrol.core import calibration as c
from runcontrol.longrun.decide.standard_error import StandardError
from runcontrol.stats.arrays import Floats
from runcontrol.stats.intervals import skewness, t_quantile
from runcontrol.stats.regression import pseudo_values, telling_columns
from runcontrol.stats.variance import batched_sequence, initial_sequence


class Controls(NamedTuple):
    """Running totals that stay near zero whatever the model does, at some moments of a run.

    `totals` has a row for each moment. `positions` says how far the product's series had come.
    """

    positions: Floats
    totals: Floats


@dataclass(frozen=True, slots=True)
class ControlFit:
    """How far the mean moves, and the variance that is left, in units of single values.

    The variance is estimated as if the `rows` were independent, lag by lag, and in batches.
    `skew` is that of the corrected mean.
    """

    shift: float
    variances: tuple[float, float, float]
    skew: float
    rows: int


@dataclass(frozen=True, slots=True)
class CorrectedMean:
    """The interval that a `correction` gives, in units of single values, beside the `plain` one."""

    correction: ControlFit
    plain: StandardError
    confidence: float

    @property
    def left(self) -> float:
        """The share of the plain mean's variance that is left."""
        independent, lagged, batched = self.correction.variances
        variance = max(lagged, c.MIDDLE_WEIGHT * batched, independent / 2)
        return max(variance * self.plain.effective, c.LEAST_VARIANCE_LEFT)

    @property
    def shift(self) -> float:
        """How far the mean moves.

        A run is likeliest to stop in a calm spell, short of its share of bad ones. So the mean
        moves further, to the side of the skew.
        """
        pull = c.OWN_PULL * self.correction.skew + c.CARRIED_PULL * self._carried(self.plain.skew)
        return self.correction.shift + pull * self._unstretched(1)

    def stretch(self, growth: float = 1.0) -> float:
        own = c.CORRECTED_LEAN * abs(self.correction.skew) / math.sqrt(growth)
        return own + c.CARRIED_STRETCH * self._carried(self.plain.stretch) / growth**2

    def arms(self, growth: float = 1.0) -> tuple[float, float]:
        """Both arms, which are alike. With `growth`, those of a run that many times as long."""
        arm = self._unstretched(growth) * (1 + self.stretch(growth))
        return arm, arm

    def _carried(self, effect: float) -> float:
        """The more the inputs explain, the less is left of the plain mean's skew."""
        return effect * math.sqrt(min(self.left, 1))

    def _unstretched(self, growth: float) -> float:
        t = t_quantile(self.confidence, self.correction.rows - 1)
        bias = 1 + c.BIAS / (self.plain.spans * growth)
        return (
            c.CORRECTED_MARGIN * t * math.sqrt(self.left * bias / (self.plain.effective * growth))
        )


def correct(edges: Floats, sums: Floats, controls: Controls) -> ControlFit | None:
    """The correction of a series whose deviations add up to `sums` at the positions `edges`."""
    positions = np.minimum(controls.positions, edges[-1])
    # Draws come before the output that they cause, so a row runs on until the series has moved.
    moments = np.flatnonzero((np.diff(positions, prepend=-1) > 0) & (positions >= edges[0]))
    if (rows := len(moments) - 1) < c.FEWEST_ROWS:
        return None
    # The first row leaves out the draws of a warm-up, and the last takes in the latest ones.
    moments[0], moments[-1] = moments[1] - 1, len(positions) - 1
    values = np.diff(np.interp(positions[moments], edges, sums))
    columns = np.diff(controls.totals[moments], axis=0)
    if not (picked := telling_columns(values, columns)):
        return None
    pseudo = pseudo_values(values, columns[:, picked]) / (edges[-1] - positions[moments[0]])
    deviations = pseudo - pseudo.mean()
    variances = (
        float(deviations @ deviations),
        rows * initial_sequence(deviations),
        rows * batched_sequence(deviations, c.MIDDLE_BATCH),
    )
    return ControlFit(float(pseudo.sum()), variances, skewness(pseudo) / rows**0.5, rows)
