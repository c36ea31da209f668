"""A sequential test that a mean is above 0, which stays valid however often it is looked at.

It is a test by betting (Waudby-Smith and Ramdas, 2024). The evidence is the logarithm of what a
capital of 1 would have become by a bet on each run in turn. If the mean is not above 0, the chance
that the capital ever reaches 1/α is at most α (Ville, 1939). The bets here are sized by the
variance of the same runs, so that holds only nearly; `benchmarks.choosing` measures it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from runcontrol.core.calibration import Calibration
from runcontrol.stats.arrays import Floats


class Reach(NamedTuple):
    """How far under and over the mean a run not yet seen may lie. Infinite means "wait"."""

    down: Any
    up: Any


def log_evidence(
    runs: int, mean: Any, variance: Any, reach: Any, aim: Any, penalty: float, c: Calibration
) -> Floats:
    """For each element, the better of two bets. Neither risks more than all on a run `reach` lower.

    One is the best for a true mean of `aim`. The other suits the mean that was seen, and is
    charged the `penalty` for that hindsight. It ends a plain case early.
    """
    unit = np.maximum(reach, 1e-9 * (np.abs(mean) + np.sqrt(variance)) + 1e-300)
    mean, noise = mean / unit, variance / unit / unit + c.unseen_runs / runs

    def log_capital(guess: Any) -> Floats:
        bet = np.clip(guess, 0, noise) / noise
        gain = bet * (mean - bet * noise / 2)
        return np.asarray(runs * np.where(gain > 0, np.log1p(np.abs(gain)), gain))

    aimed = np.minimum(aim / np.maximum(unit, 1e-12 * aim), noise)
    fitted = np.where(mean > aimed, log_capital(mean) - penalty, -np.inf)
    return np.asarray(np.maximum(log_capital(aimed), fitted))


def reach_of(
    table: Floats, tolerance: float, floor: int, c: Calibration, *, share: bool = False
) -> Reach:
    """For each row of results, of which higher ones are better. A `share` spans 1 at most.

    Under `floor` runs, nothing is concluded from a row whose results are nearly all the same.
    """
    runs = table.shape[1]
    deviations = table - table.mean(axis=1, keepdims=True)
    down, up = -deviations.min(axis=1), deviations.max(axis=1)
    deviations /= np.maximum(np.maximum(down, up), 1e-300)[:, None]
    squares = deviations * deviations
    skew = (squares * deviations).mean(axis=1) / np.maximum(squares.mean(axis=1), 1e-9) ** 1.5
    # The longer a tail looks, the more of it is still unseen. 1 + skew² is the least kurtosis.
    stretch = np.minimum(1 + skew**2, c.most_reach)
    down, up = down * np.where(skew < 0, stretch, 1), up * np.where(skew > 0, stretch, 1)
    usual = np.partition(table, runs // 2, axis=1)[:, runs // 2]
    rounding = 1e-10 * np.abs(usual)
    differing = np.count_nonzero(np.abs(table - usual[:, None]) > rounding[:, None], axis=1)
    for row in np.flatnonzero(differing < min(c.handful, runs / 2)):
        seen = Reach(down[row], up[row]) if differing[row] else Reach(0.0, 0.0)
        down[row], up[row] = _assumed_reach(
            table[row], usual[row], seen, c.unseen_tolerances * tolerance, runs < floor, share
        )
    return Reach(down, up)


def _assumed_reach(
    values: Floats, usual: float, seen: Reach, from_zero: float, early: bool, share: bool
) -> Reach:
    """Runs that nearly all have the `usual` value say little of the others.

    Zeros do not even show the unit, so a run may lie `from_zero` away from them.
    """
    sizes = np.abs(values)
    top = 1.0 if share else float(sizes.max())
    if share or (top in (1, 100) and np.isin(sizes, (0, top)).all()):
        # A bet that risks all on one failure loses more by it than its variance shows.
        return Reach(*(min(max(top, far), 2 * top) for far in seen))
    if early:
        # A scenario must not win on a constant that a rare bad run would spoil.
        return Reach(math.inf, max(seen.up, abs(usual) or math.inf))
    if not usual:
        size = max(1.0, from_zero)
    elif abs(usual) in (1, 100):
        size = abs(usual)
    else:
        size = 0.0
    return Reach(max(seen.down, size), max(seen.up, size))
