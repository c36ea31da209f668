"""Which scenarios can no longer be the best by more than the tolerance.

As in Kim and Nelson's procedure, all that are left get each run, and are held against each other
by their differences. They split the error rate evenly among the rivals of the best. Here a
scenario's evidence from all rivals is added up, and what was staked on a rival that drops out
passes to the others, much as in Frazier's procedure. That needs no independence between them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from runcontrol.stats.arrays import Floats
from runcontrol.studies.choosing.sequential_test import Reach, evidence

# Tuned by `python -m benchmarks.choosing_tuning`. A bet that aims at 2 tolerances is the quickest
# where the best leads by one, and never ends a tie. Kim and Nelson's aims at 1.
AIM = 1.7
BOLDNESS = 4.0


class Dropped(NamedTuple):
    """Rows of the table. The `beaten` are shown to be worse, the `matched` only to be no better."""

    leader: int
    beaten: list[int]
    matched: list[int]


class Race:
    """Among `count` scenarios. If some may miss a target, stakes do not `pass_on`."""

    def __init__(self, count: int, risk: float, *, pass_on: bool = True) -> None:
        self.enough, self.rivals, self.pass_on = -math.log(risk), max(count - 1, 1), pass_on
        self.stakes = np.full(count, -math.log(self.rivals))

    def screen(
        self,
        field: list[int],
        table: Floats,
        reach: Reach,
        tolerance: float,
        eligible: NDArray[np.bool_],
    ) -> Dropped:
        """`table` has the results of each scenario of the `field`, of which higher are better.

        Only the `eligible` can put another out.
        """
        runs, means = table.shape[1], table.mean(axis=1)
        leader = _leader(means, eligible)
        gaps, variances = means - means[:, None], _variances(table)
        reaches = np.maximum(reach.up[:, None], reach.down)
        against = evidence(runs, gaps + tolerance, variances, reaches, AIM * tolerance, BOLDNESS)
        against[:, ~eligible] = -np.inf
        np.fill_diagonal(against, -np.inf)
        totals = _log_sums(against)
        out = (self.stakes[field] + totals >= self.enough) & (gaps[:, leader] >= -_rounding(means))
        out[leader] = False
        if not out.any():
            return Dropped(leader, [], [])
        if self.pass_on:
            passed = totals - _log_sums(against[:, ~out])
            self.stakes[field] = np.minimum(self.stakes[field] + passed, 0)
        gap, variance, far = (cells[:, leader] for cells in (gaps, variances, reaches))
        worse = evidence(runs, gap, variance, far, tolerance, BOLDNESS)
        clear = worse >= self.enough + math.log(self.rivals)
        return Dropped(leader, *(np.flatnonzero(out & side).tolist() for side in (clear, ~clear)))


def _leader(means: Floats, eligible: NDArray[np.bool_]) -> int:
    """The first of the best."""
    return int(np.argmax(eligible & (means >= means[eligible].max() - _rounding(means))))


def _rounding(means: Floats) -> float:
    return 1e-14 * float(np.abs(means).max())


def _variances(table: Floats) -> Floats:
    """Of the difference between each two rows."""
    off = table - table.mean(axis=1, keepdims=True)
    products = off @ off.T / (table.shape[1] - 1)
    own = products.diagonal()
    return np.asarray(np.maximum(own[:, None] + own - 2 * products, 0))


def _log_sums(logs: Floats) -> Floats:
    tops = np.maximum(logs.max(axis=1), -1e300)
    return np.asarray(tops + np.log(np.exp(logs - tops[:, None]).sum(axis=1) + 1e-300))
