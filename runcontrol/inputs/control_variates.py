"""Regressing a product's output on the luck of the model's own draws.

These are control variates (Lavenberg and Welch, 1981) on batches of one run (Añonuevo and Nelson,
1988). The jackknife removes the bias of fitting them to the same batches.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from runcontrol.core.calibration import Calibration
from runcontrol.stats.arrays import Floats
from runcontrol.stats.intervals import skewness, z_quantile
from runcontrol.stats.regression import pseudo_values, telling_columns
from runcontrol.stats.variance import batched_sequence, initial_sequence


class Controls(NamedTuple):
    """Running totals that stay near zero whatever the model does, at some moments of a run.

    `totals` has a row for each moment. `positions` says how far the product's series had come.
    Unless `may_doubt`, no fit to them is doubtful.
    """

    positions: Floats
    totals: Floats
    may_doubt: bool = True


@dataclass(frozen=True, slots=True)
class ControlFit:
    """How far the mean moves, and the variance that is left, in units of single values.

    The variance is estimated as if the `rows` were independent, lag by lag, and in batches.
    `skew` is that of the corrected mean. The fit is `doubtful` if a control that it rests on is
    further from its assumed mean than is usual, though not so far as to be dropped.
    """

    shift: float
    variances: tuple[float, float, float]
    skew: float
    rows: int
    doubtful: bool


def fit_controls(
    edges: Floats, sums: Floats, controls: Controls, c: Calibration
) -> ControlFit | None:
    """The fit to a series whose deviations add up to `sums` at the positions `edges`."""
    positions = np.minimum(controls.positions, edges[-1])
    # Draws come before the output that they cause, so a row runs on until the series has moved.
    moments = np.flatnonzero((np.diff(positions, prepend=-1) > 0) & (positions >= edges[0]))
    rows = len(moments) - 1
    if rows < c.fewest_rows:
        return None
    # The first row leaves out the draws of a warm-up, and the last takes in the latest ones.
    moments[0], moments[-1] = moments[1] - 1, len(positions) - 1
    values = np.diff(np.interp(positions[moments], edges, sums))
    columns = np.diff(controls.totals[moments], axis=0)
    picked = telling_columns(values, columns)
    if not picked:
        return None
    pseudo = pseudo_values(values, columns[:, picked]) / (edges[-1] - positions[moments[0]])
    deviations = pseudo - pseudo.mean()
    variances = (
        float(deviations @ deviations),
        rows * initial_sequence(deviations),
        rows * batched_sequence(deviations, c.middle_batch),
    )
    skew = skewness(pseudo) / rows**0.5
    doubtful = controls.may_doubt and _off_their_means(columns[:, picked], c)
    return ControlFit(float(pseudo.sum()), variances, skew, rows, doubtful)


def _off_their_means(columns: Floats, c: Calibration) -> bool:
    """A t test of each control's total against zero, at one level for them all."""
    rows, count = columns.shape
    limit = z_quantile(1 - c.false_doubts / count)
    scaled = columns / np.abs(columns).max(axis=0)
    errors = scaled.std(axis=0, ddof=1) * rows**0.5
    return bool(np.any(np.abs(scaled.sum(axis=0)) > limit * errors))
