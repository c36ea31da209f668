"""A few of a sample's own values that stand for all of it, each with a share as its weight.

The ranks from 0 to 1 are cut into strata, and one value is taken at a varying place in each. So
the share under any limit is right on average, at whatever scale, offset and ties, and the error is
noise that the spread between samples shows. Strata are narrow near the ranks that matter.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from runcontrol.stats.arrays import Floats

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # The golden ratio's fraction, in 64 bits.
_BLOCK = np.uint64(21)
# The share of the strata that is spread evenly, whatever the focus.
_EVEN = 0.25

# Values this close, as a share of their size and at most, differ by the rounding of a clock.
ROUNDING, MOST_ROUNDING = 1e-9, 1e-6


def largest_so_far(values: Floats, before: float = 0.0) -> Floats:
    sizes: Floats = np.maximum.accumulate(np.maximum(np.abs(values), before))
    return sizes


def at_or_under(values: Floats, limit: float, sizes: Floats) -> NDArray[np.bool_]:
    """A value that is read off a clock, or held in 32 bits, may be over by rounding alone."""
    narrow = float(np.float32(limit)) if abs(limit) < 1000 else limit
    under: NDArray[np.bool_] = values <= limit + np.minimum(ROUNDING * sizes, MOST_ROUNDING)
    return under | np.equal(values, narrow)


@lru_cache(maxsize=256)
def strata(count: int, size: int, focus: tuple[float, ...]) -> Floats:
    """The edges of `count` strata for a sample of `size`; one for each value, if that is fewer.

    A stratum's width grows with its distance from the nearest rank in `focus`, down to what
    such a sample can resolve. That keeps its error a small part of the sample's own.
    """
    if size <= count or not focus:
        return np.linspace(0, 1, min(size, count) + 1)
    centres = np.array(focus)[:, None]
    finest = np.sqrt(centres * (1 - centres) / size) + 1 / size
    ranks = np.unique(np.clip(centres + finest * np.sinh(np.linspace(-20, 20, 401)), 0, 1))
    crowding = np.arcsinh((ranks - centres) / finest).sum(axis=0)
    crowding = (crowding - crowding[0]) / (crowding[-1] - crowding[0])
    mixed = _EVEN * ranks + (1 - _EVEN) * crowding
    edges: Floats = np.interp(np.linspace(0, 1, count + 1), mixed, ranks)
    return edges


def offsets(first: int, count: int) -> Floats:
    """A number from 0 to 1 for each of so many things, numbered from `first`.

    They are even within each block, so that errors cancel, and each block has a shift of its own,
    so that they keep in step with no pattern. They need no random generator.
    """
    numbers = np.arange(first + 1, first + count + 1, dtype=np.uint64)
    turns = (numbers + (numbers // _BLOCK) ** 3) * _GOLDEN
    fractions: Floats = ((turns >> np.uint64(40)) + 0.5) / 2**24
    return fractions


def places(edges: Floats, first: int, samples: int) -> Floats:
    """For each of so many samples, numbered from `first`, the rank to take in each stratum."""
    ranks: Floats = edges[:-1] + np.diff(edges) * offsets(first, samples)[:, None]
    return ranks


def picked(samples: Floats, ranks: Floats) -> Floats:
    """From each row of `samples`, its values at the same row of `ranks`."""
    ordered = np.sort(samples, axis=1)
    return np.take_along_axis(ordered, (ranks * samples.shape[1]).astype(np.intp), axis=1)


def picked_by_weight(samples: Floats, weights: Floats, ranks: Floats) -> Floats:
    """As `picked`, where the columns of `samples` have `weights` that add up to 1."""
    order = np.argsort(samples, axis=1)
    shifts = np.arange(len(samples))[:, None]
    totals = weights[order].cumsum(axis=1)
    totals[:, -1] = 1
    found = np.searchsorted((totals + shifts).ravel(), ranks + shifts)
    chosen: Floats = np.take_along_axis(samples, order.ravel()[found], axis=1)
    return chosen


class EmpiricalDistribution:
    """The distribution of all the values of a table, whose `weights` have any total."""

    def __init__(self, values: Floats, weights: Floats) -> None:
        order = np.argsort(values, axis=None)
        self.values = values.ravel()[order]
        self.shares = weights.ravel()[order].cumsum()
        self.shares /= self.shares[-1]

    @property
    def mean(self) -> float:
        return float(np.diff(self.shares, prepend=0) @ self.values)

    @property
    def standard_deviation(self) -> float:
        return float(np.sqrt(np.diff(self.shares, prepend=0) @ (self.values - self.mean) ** 2))

    def quantile(self, share: float) -> float:
        """The least value that this share of all is at or under."""
        place = int(np.searchsorted(self.shares, share - 1e-12))
        return self.values.item(min(place, len(self.values) - 1))

    def share(self, limit: float) -> float:
        """The share of all that is at or under `limit`."""
        place = int(np.searchsorted(self.values, limit, side="right"))
        return self.shares.item(place - 1) if place else 0.0
