"""Tests of whether values in a row are independent."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import special

from runcontrol.stats.arrays import Floats


def correlation_t(r: float, pairs: int) -> float:
    """The size of the t statistic of a Pearson correlation `r`."""
    return abs(r) * math.sqrt((pairs - 2) / max(1 - r * r, 1e-16))


def fishman_z(means: Sequence[float]) -> float:
    """C_n of batch means (Fishman, 1978), standardised. It is large if neighbours are alike."""
    n = len(means)
    centre = sum(means) / n
    spread = sum([(y - centre) ** 2 for y in means])
    if not spread:
        return 0.0
    steps = sum([(b - a) ** 2 for a, b in pairwise(means)])
    return (1 - steps / (2 * spread)) * math.sqrt((n * n - 1) / (n - 2))


def rank_von_neumann_z(values: Floats) -> float:
    """The same statistic on ranks (Bartels, 1982), which no single wild value can sway."""
    return fishman_z(_ranks(values).tolist())


def stretches_z(values: Floats) -> float:
    """Large if the values other than the commonest come in few stretches.

    It is the runs test of Wald and Wolfowitz (1940) with its exact chance, which holds for rare
    events too, as a standard normal score.
    """
    kinds, counts = np.unique(values, return_counts=True)
    other = values != kinds[counts.argmax()]
    n, k = len(values), int(other.sum())
    if not k:
        return 0.0
    stretches = np.arange(1, other[0] + np.count_nonzero(other[1:] > other[:-1]) + 1)
    ways = _log_choose(k - 1, stretches - 1) + _log_choose(n - k + 1, stretches)
    log_chance = float(special.logsumexp(ways) - _log_choose(n, np.array(k)))
    return -float(special.ndtri_exp(min(log_chance, math.log(0.5))))


def _log_choose(n: int, k: NDArray[np.intp]) -> Floats:
    return np.asarray(-math.log(n + 1) - special.betaln(n - k + 1, k + 1), dtype=float)


def shrinking_steps_z(values: Floats) -> float:
    """Large if the steps between neighbours get smaller, as those of a running average do.

    It is the rank correlation of their sizes with time (Spearman, 1904), standardised.
    """
    sizes = _ranks(np.abs(np.diff(values)))
    if not np.ptp(sizes):
        return 0.0
    return -float(np.corrcoef(sizes, np.arange(len(sizes)))[0, 1]) * math.sqrt(len(sizes) - 1)


def _ranks(values: Floats) -> Floats:
    """Equal values share their mean rank."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks: Floats = (counts.cumsum() - (counts - 1) / 2)[places]
    return ranks
