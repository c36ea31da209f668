"""Runs that are copies of each other, as when several machines use the same seeds."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from runcontrol.stats.arrays import Floats

Numbers = NDArray[np.intp]

# Copies that widen an interval by less than this share of its variance are passed over.
_SLIGHT = 0.1
# With fewer distinct results, the order of the runs says nothing: they may have been tallied.
FEWEST_DISTINCT = 8
_BEYOND_CHANCE = 1e-9
_FEWEST_REPEATED, _MOST_READ, _LAGS = 3, 50, 5


class Copies(NamedTuple):
    """Of so many `runs`, so many are `distinct`, and all are `worth` so many independent ones.

    They are `exhausted` if the later half has brought no new result.
    """

    runs: int
    distinct: int
    worth: float
    exhausted: bool


def find_copies(columns: Sequence[Floats]) -> Copies | None:
    """Among runs that have a result in each of the `columns`.

    One measure may repeat while the others vary, if only a part of the model has a seed that
    repeats. That counts only if it repeats in order.
    """
    whole = _copies_in(np.column_stack(columns), any_order=True)
    if whole or len(columns) == 1:
        return whole
    each = (_copies_in(column[:, np.newaxis], any_order=False) for column in columns)
    return min(filter(None, each), key=lambda copies: copies.worth, default=None)


def _copies_in(table: Floats, *, any_order: bool) -> Copies | None:
    results, kinds, counts = np.unique(table, axis=0, return_inverse=True, return_counts=True)
    if not 1 < len(results) < len(table):
        return None
    fine = _too_fine_to_repeat(results, counts)
    if not fine and len(results) < FEWEST_DISTINCT:
        return None
    groups = kinds.ravel() if fine and any_order else _repeats_in_order(kinds.ravel(), counts)
    if groups is None:
        return None
    _, firsts, sizes = np.unique(groups, return_index=True, return_counts=True)
    worth = len(table) ** 2 / float(sizes @ sizes)  # The effective sample size of Kish (1965).
    if worth * (1 + _SLIGHT) > len(table):
        return None
    return Copies(len(table), len(sizes), worth, bool(firsts.max() < len(table) / 2))


def has_random_digits(value: float) -> bool:
    """Whether a number has the digits of a random draw: not those of 7.25, 10/3 or 3.333333."""
    if abs(float(f"{value:.5g}") - value) <= 1e-13 * abs(value):
        return False
    if abs(Fraction(value).limit_denominator(10_000) - value) <= 1e-13 * abs(value):
        return False
    simple = float(Fraction(value).limit_denominator(20))
    return all(float(f"{simple:.{digits}g}") != value for digits in range(6, 16))


def _too_fine_to_repeat(results: Floats, counts: Numbers) -> bool:
    """Whether several results that have come more than once look like draws from a continuum.

    A model with few possible results, such as a count times a price, repeats them by chance. It
    shows in the gaps between them, which repeat too, or change smoothly.
    """
    for column in results.T:
        values = np.unique(column[counts > 1])
        drawn = sum(map(has_random_digits, values[:_MOST_READ].tolist()))
        if drawn < max(_FEWEST_REPEATED, min(len(values), _MOST_READ) / 2):
            continue
        gaps = np.sort(np.diff(values))
        alike = np.count_nonzero(np.diff(gaps) <= 1e-5 * gaps[1:])
        if alike < len(gaps) / 5 and not _smoothly_spaced(np.unique(column)):
            return True
    return False


def _smoothly_spaced(values: Floats) -> bool:
    """Whether many gaps are within a quarter of the next. Among random draws, one in nine is."""
    close = np.abs(np.diff(np.log(np.diff(values)))) < np.log(1.25)
    return bool(close.sum() >= max(3, 0.4 * len(close)))


def _repeats_in_order(kinds: Numbers, counts: Numbers) -> Numbers | None:
    """The first run that each is a copy of, if runs repeat at a fixed distance beyond chance.

    That shows copies of coarse results too, such as counts.
    """
    runs = len(kinds)
    by_chance = float(counts @ counts) / runs**2
    order = np.argsort(kinds, kind="stable")
    # The distances from each run to the next few with its result. The true one is the commonest.
    distances = np.concatenate(
        [
            (order[step:] - order[:-step])[kinds[order[step:]] == kinds[order[:-step]]]
            for step in range(1, min(_MOST_READ, runs))
        ]
    )
    for lag in sorted(np.argsort(-np.bincount(distances), kind="stable")[:_LAGS].tolist()):
        same = np.flatnonzero(kinds[lag:] == kinds[: runs - lag])
        if lag and special.bdtrc(len(same) - 1, runs - lag, by_chance) < _BEYOND_CHANCE:
            groups = np.arange(runs)
            for run in same.tolist():
                groups[run + lag] = groups[run]
            return groups
    return None
