"""Evidence that a mean is above 0, which stays valid however often it is looked at.

It is the logarithm of what a gambler would have made of 1 by betting on each run in turn. If the
mean is not above 0, the chance that this ever reaches 1/α is at most α: Ville's inequality. The
stakes here are set with hindsight of the variance, so that holds only nearly, and is measured.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from runcontrol.stats.arrays import Floats

# Tuned by `python -m benchmarks.choosing_tuning`, on other results than the benchmark's.
UNSEEN_RUNS = 0.5
SKEW_REACH = 2.0
SLIGHT_SKEW = 0.5
MOST_STRETCH = 3.0

# As for means: an outcome of 3 runs in 100 shows within so many runs, 39 times in 40.
PATIENCE = 120
_HANDFUL = 10
_TOLERANCES = 100


class Reach(NamedTuple):
    """How far under and over the mean a run not yet seen may lie. Infinite means "wait"."""

    down: Any
    up: Any


def evidence(runs: int, mean: Any, variance: Any, reach: Any, aim: Any, boldness: float) -> Floats:
    """For each element, the better of two bets. Neither risks more than all on a run `reach` lower.

    One is the best for a true mean of `aim`. The other suits the mean that was seen, and is
    charged `boldness` for that hindsight. It ends a plain case early.
    """
    unit = np.maximum(reach, 1e-9 * (np.abs(mean) + np.sqrt(variance)) + 1e-300)
    mean, noise = mean / unit, variance / unit / unit + UNSEEN_RUNS / runs

    def winnings(guess: Any) -> Floats:
        stake = np.clip(guess, 0, noise) / noise
        gain = stake * (mean - stake * noise / 2)
        return np.asarray(runs * np.where(gain > 0, np.log1p(np.abs(gain)), gain))

    aimed = np.minimum(aim / np.maximum(unit, 1e-12 * aim), noise)
    bold = np.where(mean > aimed, winnings(mean) - boldness, -np.inf)
    return np.asarray(np.maximum(winnings(aimed), bold))


def reach_of(table: Floats, tolerance: float, patience: int, *, share: bool = False) -> Reach:
    """For each row of results, of which higher ones are better. A `share` spans 1 at most."""
    runs = table.shape[1]
    off = table - table.mean(axis=1, keepdims=True)
    down, up = -off.min(axis=1), off.max(axis=1)
    off /= np.maximum(np.maximum(down, up), 1e-300)[:, None]
    squares = off * off
    skew = (squares * off).mean(axis=1) / np.maximum(squares.mean(axis=1), 1e-9) ** 1.5
    # The longer a tail looks, the more of it is still unseen.
    stretch = np.clip(1 + SKEW_REACH * (np.abs(skew) - SLIGHT_SKEW), 1, MOST_STRETCH)
    down, up = down * np.where(skew < 0, stretch, 1), up * np.where(skew > 0, stretch, 1)
    usual = np.partition(table, runs // 2, axis=1)[:, runs // 2]
    rounding = 1e-10 * np.abs(usual)
    differing = np.count_nonzero(np.abs(table - usual[:, None]) > rounding[:, None], axis=1)
    for row in np.flatnonzero(differing < min(_HANDFUL, runs / 2)):
        seen = Reach(down[row], up[row]) if differing[row] else Reach(0.0, 0.0)
        down[row], up[row] = _of_alike(
            table[row], usual[row], seen, tolerance, runs < patience, share
        )
    return Reach(down, up)


def _of_alike(
    values: Floats, usual: float, seen: Reach, tolerance: float, early: bool, share: bool
) -> Reach:
    """Runs that are nearly all alike say little of the others, so the size is assumed."""
    sizes = np.abs(values)
    top = 1.0 if share else float(sizes.max())
    if share or (top in (1, 100) and np.isin(sizes, (0, top)).all()):
        # A bet that risks all on one failure loses more by it than its variance shows.
        return Reach(*(min(max(top, far), 2 * top) for far in seen))
    if usual:
        # A scenario must not win on a constant that a rare bad run would spoil.
        size = abs(usual) * (early or abs(usual) in (1, 100))
        return Reach(math.inf if early else max(seen.down, size), max(seen.up, size))
    size = math.inf if early else max(1.0, _TOLERANCES * tolerance)
    return Reach(max(seen.down, size), max(seen.up, size))
