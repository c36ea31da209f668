"""Regressing a product's output on the luck of the model's own draws.

These are control variates (Lavenberg and Welch, 1981) on batches of one run (Añonuevo and Nelson,
1988). The jackknife removes the bias of fitting them to the same batches.

All the controls are used where there are rows enough, and else the main one of each input. Picking
those that seem to matter is the last resort. It drops the term for long repairs in just the runs
that have had too few, and the jackknife does not see that choice.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from runcontrol.core.calibration import Calibration
from runcontrol.inputs.pieces import Codes
from runcontrol.stats.arrays import Floats
from runcontrol.stats.intervals import z_quantile
from runcontrol.stats.regression import pseudo_values, telling_columns, unexplained
from runcontrol.stats.variance import initial_sequence

# In place of an input's code: the column is one of the model's state, and not of its draws.
OF_STATE = -1


class Columns(NamedTuple):
    """Running totals that stay near zero whatever the model does, with a row for each moment.

    Each column is of one of the `inputs`, and is weighted by one of the run's `levels`. Those count
    from 1, and 0 is for the work in process or for no weight. The `main` columns are those of
    the work in process. A column is `stated` if the user gave the mean of its input. It is of the
    `squares` of the draws or not. For an input with a long tail, `unseen` has the share of its
    variance that may be owed to larger draws than have come.
    """

    totals: Floats
    inputs: Codes
    levels: Codes
    main: NDArray[np.bool_]
    stated: NDArray[np.bool_]
    squares: NDArray[np.bool_]
    unseen: Floats


class Controls(NamedTuple):
    """Some `columns`, and the `positions` that a product's series had come to at their moments."""

    positions: Floats
    columns: Columns


@dataclass(frozen=True, slots=True)
class ControlFit:
    """How far the mean moves, and the variance that is left to it.

    These are in units of single values. The fit is `doubtful` if a control is further from its
    assumed mean than is usual, though not so far as to be dropped. It is of the `values` of some
    rows to `columns` of those `inputs`. The inputs were `picked` if there were too many.
    """

    shift: float
    variance: float
    doubtful: bool
    picked: bool
    values: Floats
    columns: Floats
    inputs: Codes

    def best_gain(self) -> float:
        """The factor by which the controls shorten a run long enough to know their slopes."""
        return 1 / max(unexplained(self.values, self.columns), 1e-9)

    def beyond_chance(self, c: Calibration) -> bool:
        """The F-test of the regression, lest a variance that is low by luck pass for a gain."""
        rows, slopes = self.columns.shape
        freedom = rows - slopes - 1
        ratio = max((self.best_gain() * (rows - 1) - freedom) / slopes, 0.0)
        return bool(special.fdtrc(slopes, freedom, ratio) < c.false_doubts)

    def telling_inputs(self) -> set[int]:
        """The inputs that clearly explain some of the output."""
        return set(self.inputs[telling_columns(self.values, self.columns)].tolist()) - {OF_STATE}


def fit_controls(
    edges: Floats, sums: Floats, controls: Controls, c: Calibration
) -> ControlFit | None:
    """The fit to a series whose deviations add up to `sums` at the positions `edges`."""
    positions, (totals, inputs, levels, main, stated, squares, unseen) = controls
    positions = np.minimum(positions, edges[-1])
    # Draws come before the output that they cause, so a row runs on until the series has moved.
    moments = np.flatnonzero((np.diff(positions, prepend=-1) > 0) & (positions >= edges[0]))
    if len(moments) <= 2 * c.fewest_batches:
        return None
    # The first row leaves out the draws of a warm-up, and the last takes in the latest ones.
    moments[0], moments[-1] = moments[1] - 1, len(positions) - 1
    lengths = np.diff(positions[moments])
    if lengths.sum() ** 2 < c.fewest_batches * (lengths @ lengths):
        return None  # The draws have come so unevenly that a few rows are most of the run.
    values = np.diff(np.interp(positions[moments], edges, sums))
    columns = np.diff(totals[moments], axis=0)
    size, varied = float(edges[-1] - positions[moments[0]]), columns.any(axis=0)
    varied &= ~_wandering(columns, controls.columns, c)
    varied &= ~np.isin(inputs, stale_inputs(columns, controls.columns, c))

    def corrected(chosen: NDArray[np.bool_]) -> tuple[float, float]:
        own = columns[:, chosen]
        # The noisier the fit, the more it keeps to the main columns.
        shrinkage = np.where(main[chosen], 0, unexplained(values, own) * len(values) / 2)
        both = [_jackknifed(values, own, shrinkage, first) for first in (2, 3)]
        shift, variance = np.mean(both, axis=0).tolist()
        return shift, variance

    def fit_to(chosen: NDArray[np.bool_], *, picked: bool) -> ControlFit:
        own, (shift, variance) = columns[:, chosen], corrected(chosen)
        variance += _unseen_draws(values, own, inputs[chosen], unseen[chosen])
        # The square of a long tail is mostly owed to draws that have not come. They add what the
        # fit says in a queue, and nothing under a cap. Two standard errors must hold either.
        in_tails = squares & (unseen > 0)
        if np.any(chosen & in_tails):
            variance += ((shift - corrected(chosen & ~in_tails)[0]) / 2) ** 2
        doubtful = _off_their_means(columns[:, chosen & stated], c)
        return ControlFit(
            shift / size, variance / size**2, doubtful, picked, values, own, inputs[chosen]
        )

    plain, of_state = varied & (levels == 0), varied & main & (inputs == OF_STATE)
    if np.array_equal(plain, of_state):
        return None
    offered = plain
    if not _within_reach(plain, values) and _within_reach(plain & main, values):
        offered = plain & main
    chosen = _picked(values, columns, of_state, offered, inputs)
    fit = fit_to(chosen, picked=not np.array_equal(chosen, offered))
    of_levels = varied & (levels > 0) & np.isin(inputs, [OF_STATE, *fit.inputs])
    with_levels = _picked(values, columns, chosen, chosen | of_levels, levels)
    if np.array_equal(with_levels, chosen):
        return fit
    # More slopes are more ways to be wrong about a busy spell that has not come.
    wider = fit_to(with_levels, picked=fit.picked)
    return wider if wider.variance * c.least_gain < fit.variance else fit


def stale_inputs(changes: Floats, columns: Columns, c: Calibration) -> Codes:
    """The inputs whose draws go with the state before them, so that they are not new luck.

    Two generators with one seed do that. It is a t test of the weighted totals against zero. Draws
    that lack their rare large values move those as far as their plain total, which is allowed for.
    """
    inputs, scores = columns.inputs, _scores(changes)
    is_weighted = columns.main | (columns.levels > 0)
    weighted, plain = is_weighted & (inputs != OF_STATE), ~(is_weighted | columns.squares)
    of_plain = np.zeros(inputs.max() + 1)
    np.maximum.at(of_plain, inputs[plain], scores[plain])
    limit = z_quantile(1 - c.false_alarms / max(int(weighted.sum()), 1))
    return np.unique(inputs[weighted][scores[weighted] > limit + of_plain[inputs[weighted]]])


def _scores(steps: Floats) -> Floats:
    """How many standard errors the total of each column lies from zero."""
    scaled = steps / np.maximum(np.abs(steps).max(axis=0, initial=0), 1e-300)
    errors = np.sqrt(np.einsum("ij,ij->j", scaled, scaled))
    return np.asarray(np.abs(scaled.sum(axis=0)) / np.maximum(errors, 1e-300))


def _unseen_draws(values: Floats, columns: Floats, inputs: Codes, unseen: Floats) -> float:
    """The variance that a fit explains only if it holds for larger draws than have come.

    It does not if the model caps them, as in `min(stay, 90)`.
    """
    share = 0.0
    for code in np.unique(inputs[unseen > 0]):
        own = inputs == code
        share += max(1 - unexplained(values, columns[:, own]), 0) * unseen[own].max()
    return float(share * (values @ values))


def _wandering(changes: Floats, columns: Columns, c: Calibration) -> NDArray[np.bool_]:
    """The columns of weights that have no steady level, so that their changes do not add up to 0.

    A level may be a running total of the output itself, which the fit would then take out whole.
    So a level must outlast its own memory, by the ratio of von Neumann (1941). The work in process
    is taken to settle where the output does, unless it plainly keeps rising.
    """
    of_state = np.flatnonzero(columns.inputs == OF_STATE)
    steps = changes[:, of_state]
    steps = steps / np.maximum(np.abs(steps).max(axis=0), 1e-300)
    squares, paths = np.einsum("ij,ij->j", steps, steps), steps.cumsum(axis=0)
    rising = _scores(steps) > z_quantile(1 - c.false_alarms)
    slow = squares < 2 * c.fewest_spans * paths.var(axis=0)
    levels = columns.levels[of_state]
    wandering = np.isin(columns.levels, levels[(rising | slow) & (levels > 0)])
    wandering[of_state] |= np.any(rising & (levels == 0))
    return wandering


def _jackknifed(
    values: Floats, columns: Floats, shrinkage: Floats, first: int
) -> tuple[float, float]:
    """The corrected total and its variance, from the rows in pairs after the `first`.

    An effect that spills into the next row is lost to the fit, so rows are paired in both ways.
    """
    starts = np.append(0, np.arange(first, len(values) - 1, 2))
    pseudo = pseudo_values(
        np.add.reduceat(values, starts), np.add.reduceat(columns, starts), shrinkage
    )
    deviations, rows = pseudo - pseudo.mean(), len(pseudo)
    variance = max(rows * initial_sequence(deviations), float(deviations @ deviations) / 2)
    return float(pseudo.sum()), variance


def _within_reach(offered: NDArray[np.bool_], values: Floats) -> bool:
    """Fitting p slopes to n rows multiplies the variance by about n / (n − p)."""
    return 3 * int(np.count_nonzero(offered)) <= len(values)


def _picked(
    values: Floats,
    columns: Floats,
    always: NDArray[np.bool_],
    offered: NDArray[np.bool_],
    groups: Codes,
) -> NDArray[np.bool_]:
    """All the `offered` columns; or if those are too many for the rows, the `groups` that tell."""
    if _within_reach(offered, values) or np.array_equal(offered, always):
        return offered
    chosen = always
    for group in groups[offered][telling_columns(values, columns[:, offered])]:
        more = chosen | (offered & (groups == group))
        if not _within_reach(more, values):
            break
        chosen = more
    return chosen


def _off_their_means(columns: Floats, c: Calibration) -> bool:
    """A t test of each control's total against zero, at one level for them all."""
    rows, count = columns.shape
    if not count:
        return False
    limit = z_quantile(1 - c.false_doubts / count)
    scaled = columns / np.abs(columns).max(axis=0)
    errors = scaled.std(axis=0, ddof=1) * rows**0.5
    return bool(np.any(np.abs(scaled.sum(axis=0)) > limit * errors))
