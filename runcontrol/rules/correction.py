"""A product's mean, corrected by the luck of the model's own draws."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from runcontrol.rules import constants as c
from runcontrol.rules.evidence import Evidence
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
class Correction:
    """How far the mean moves, and the variance that is left, in units of single values.

    The variance is estimated as if the `rows` were independent, lag by lag, and in batches.
    `skew` is that of the corrected mean.
    """

    shift: float
    variances: tuple[float, float, float]
    skew: float
    rows: int

    def arms(self, plain: Evidence, confidence: float, growth: float = 1.0) -> tuple[float, float]:
        """As `Evidence.arms`, given that of the `plain` mean."""
        independent, lagged, batched = self.variances
        variance = max(lagged, c.MIDDLE_WEIGHT * batched, independent / 2)
        left = max(variance * plain.effective, c.LEAST_VARIANCE_LEFT)
        bias = 1 + c.BIAS / (plain.spans * growth)
        error = math.sqrt(left * bias / (plain.effective * growth))
        arm = c.CORRECTED_MARGIN * t_quantile(confidence, self.rows - 1) * error
        # The more the inputs explain, the less is left of the plain mean's skew.
        carried = c.CARRIED_STRETCH * plain.stretch / growth**2 * math.sqrt(min(left, 1))
        stretch = carried + c.CORRECTED_LEAN * abs(self.skew) / math.sqrt(growth)
        return plain.sided(arm * (1 + c.SHORT_ARM_SHARE * stretch), arm * (1 + stretch))


def correct(edges: Floats, sums: Floats, controls: Controls) -> Correction | None:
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
    return Correction(float(pseudo.sum()), variances, skewness(pseudo) / rows**0.5, rows)
