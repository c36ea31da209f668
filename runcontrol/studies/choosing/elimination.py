"""Where a scenario is dropped, once it can no longer be the best by more than the tolerance.

As in the procedure of Kim and Nelson (2001), all survivors get each run, and are compared by their
differences. They split the error rate evenly among the rivals of the best. Here the evidence from
all of a scenario's rivals is added up, and the weight of a rival that is dropped passes to the
others, much as in Frazier (2014). That needs no independence between the scenarios.

A scenario that misses a target is dropped by `ScenarioState.check_targets` instead.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from runcontrol.core.calibration import Calibration
from runcontrol.stats.arrays import Floats
from runcontrol.studies.choosing.sequential_test import Reach, log_evidence


class Dropped(NamedTuple):
    """Rows of the table: the best so far, those shown to be worse, and those only no better."""

    leader: int
    beaten: list[int]
    no_better: list[int]


class Elimination:
    """Among `count` scenarios, with that `risk` of dropping the best.

    If some may miss a target, the weights of dropped rivals do not `pass_on`.
    """

    def __init__(
        self, count: int, risk: float, calibration: Calibration, *, pass_on: bool = True
    ) -> None:
        self.calibration, self.pass_on = calibration, pass_on
        self.threshold = -math.log(risk)
        self.rivals = max(count - 1, 1)
        self.log_weights = np.full(count, -math.log(self.rivals))

    def drop_inferior(
        self,
        survivors: list[int],
        table: Floats,
        reach: Reach,
        tolerance: float,
        feasible: NDArray[np.bool_],
    ) -> Dropped:
        """`table` has a row of results for each of the `survivors`, and higher ones are better.

        Only a `feasible` scenario, which meets all targets, can put another out.
        """
        c, runs, means = self.calibration, table.shape[1], table.mean(axis=1)
        aim = c.bet_aim * tolerance  # The hardest case is a tie.
        leader = _leader(means, feasible)
        # In row i and column j: how far j is ahead of i, and the evidence that j gives against i.
        gaps, variances = means - means[:, None], _variances(table)
        reaches = np.maximum(reach.up[:, None], reach.down)
        against = log_evidence(
            runs, gaps + tolerance, variances, reaches, aim, c.hindsight_penalty, c
        )
        against[:, ~feasible] = -np.inf
        np.fill_diagonal(against, -np.inf)
        totals = _log_sums(against)
        not_ahead = gaps[:, leader] >= -_rounding(means)
        dropped = not_ahead & (self.log_weights[survivors] + totals >= self.threshold)
        dropped[leader] = False
        if not dropped.any():
            return Dropped(leader, [], [])
        if self.pass_on:
            # Each weight grows, up to 1, so that its evidence is the same without the dropped.
            boosts = totals - _log_sums(against[:, ~dropped])
            self.log_weights[survivors] = np.minimum(self.log_weights[survivors] + boosts, 0)
        to_leader = gaps[:, leader], variances[:, leader], reaches[:, leader]
        worse = log_evidence(runs, *to_leader, tolerance, c.hindsight_penalty, c)
        clearly_worse = worse >= self.threshold + math.log(self.rivals)
        return Dropped(
            leader,
            beaten=np.flatnonzero(dropped & clearly_worse).tolist(),
            no_better=np.flatnonzero(dropped & ~clearly_worse).tolist(),
        )


def _leader(means: Floats, feasible: NDArray[np.bool_]) -> int:
    """The first of the best."""
    return int(np.argmax(feasible & (means >= means[feasible].max() - _rounding(means))))


def _rounding(means: Floats) -> float:
    return 1e-14 * float(np.abs(means).max())


def _variances(table: Floats) -> Floats:
    """Of the difference between each two rows."""
    deviations = table - table.mean(axis=1, keepdims=True)
    products = deviations @ deviations.T / (table.shape[1] - 1)
    own = products.diagonal()
    return np.asarray(np.maximum(own[:, None] + own - 2 * products, 0))


def _log_sums(logs: Floats) -> Floats:
    tops = np.maximum(logs.max(axis=1), -1e300)
    return np.asarray(tops + np.log(np.exp(logs - tops[:, None]).sum(axis=1) + 1e-300))
