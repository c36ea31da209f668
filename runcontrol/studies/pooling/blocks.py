"""A copy's series in a few blocks, and those of many copies laid end to end as one series."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from runcontrol.longrun.collect.batch_means import Cells
from runcontrol.longrun.collect.quantile_sketch import QuantileSketch, SketchRows, row_edges
from runcontrol.stats.arrays import Floats, running_total
from runcontrol.stats.ranks import EmpiricalDistribution, places
from runcontrol.tools.stored import Stored

_CELLS, _ROWS = 768, 256


@dataclass(frozen=True, slots=True)
class BlockMeans:
    """Each block has so many values as its weight, their mean, and their squared deviations."""

    weights: Stored
    means: Stored
    squares: Stored

    @classmethod
    def of(cls, cells: Cells, most: int, tail: tuple[float, float] = (0.0, 0.0)) -> Self:
        """In about `most` blocks at most. `tail` is the unfinished last slice of a level."""
        weights = np.full(len(cells.means), float(cells.width))
        blocks = np.column_stack(((weights, cells.means, cells.squares), cells.rest(), (*tail, 0)))
        weights, means, squares = blocks[:, blocks[0] > 0]
        size = math.ceil(len(weights) / most)
        if size <= 1:
            return cls(weights, means, squares)
        groups, gaps = np.arange(len(weights)) // size, means - means[0]
        added = partial(np.add.reduceat, indices=np.arange(0, len(weights), size))
        totals = added(weights)
        centres = added(weights * gaps) / totals
        squares = added(squares + weights * (gaps - centres[groups]) ** 2)
        return cls(totals, means[0] + centres, squares)

    @property
    def size(self) -> float:
        return float(self.weights.sum())

    @property
    def mean(self) -> float:
        return float(self.means[0] + self.weights @ (self.means - self.means[0]) / self.size)

    def past(self, share: float) -> "BlockMeans":
        """Without that share at the start, to the nearest whole value."""
        ends = self.weights.cumsum()
        left = np.minimum(ends - int(share * self.size + 0.25), self.weights)
        kept = left > 0
        return BlockMeans(left[kept], self.means[kept], (self.squares * left / self.weights)[kept])

    def sums(self, shares: Floats, centre: float) -> Floats:
        """What the parts between those shares of the series add to its mean, about a `centre`."""
        positions = running_total(self.weights)
        totals = running_total(self.weights * (self.means - centre))
        sums: Floats = np.diff(np.interp(shares * positions[-1], positions, totals)) / positions[-1]
        return sums

    def stretches(self, shares: Floats) -> Floats:
        """The means between those shares of the series."""
        means: Floats = self.means[0] + self.sums(shares, self.means[0]) / np.diff(shares)
        return means


def joined_cells(tracks: Sequence[BlockMeans], spans: Sequence[float]) -> Cells:
    """The series end to end, each with a weight in proportion to its span."""
    parts = [(track, span) for track, span in zip(tracks, spans, strict=True) if track.size]
    if not parts:
        return Cells()
    weights = np.concatenate([t.weights * (span / t.size) for t, span in parts])
    means = np.concatenate([t.means for t, _ in parts])
    squares = np.concatenate([t.squares * (span / t.size) for t, span in parts])
    size = max(sum(t.size for t, _ in parts), 1.0)
    scale, centre = size / weights.sum(), float(np.median(means))
    weights, gaps = weights * scale, means - centre
    # Cells finer than the blocks would show a memory that is not there.
    width = max(int(size // _CELLS), int(size / len(weights) + 0.5), 1)
    cells = max(int(size / width + 1e-6), 1)
    edges, positions = np.linspace(0, size, cells + 1), running_total(weights)
    shifts, moments = (
        np.diff(np.interp(edges, positions, running_total(terms))) * cells / size
        for terms in (weights * gaps, squares * scale + weights * gaps**2)
    )
    return Cells(width, centre + shifts, np.maximum(moments - shifts**2, 0) * width)


@dataclass(frozen=True, slots=True)
class BlockQuantiles:
    """A series of `size` values as equal `rows`, each of which is a few of its own values."""

    size: float
    rows: int
    weights: Stored
    values: Stored

    @classmethod
    def of(cls, ranks: QuantileSketch, most: int, salt: int) -> Self:
        """In `most` rows at most. Copies with another `salt` pick at other places."""
        return cls(*_regrouped(ranks.parts(), ranks.count, most, ranks.focus, salt * most))

    @classmethod
    def of_pool(cls, pool: EmpiricalDistribution) -> Self:
        """One row, for a level that has changed too seldom to be read at intervals."""
        return cls(1.0, 1, np.diff(pool.shares, prepend=0), pool.values)

    def past(self, share: float) -> "BlockQuantiles":
        skip = min(int(share * self.rows + 0.5), self.rows - 1)
        left = self.rows - skip
        values = self.values[skip * len(self.weights) :]
        return BlockQuantiles(self.size * left / self.rows, left, self.weights, values)


def joined_ranks(
    picks: Sequence[BlockQuantiles], spans: Sequence[float], focus: tuple[float, ...]
) -> QuantileSketch:
    """As `joined_cells`, for percentiles."""
    if not picks:
        return QuantileSketch(focus)
    parts = [
        SketchRows(p.values.reshape(p.rows, -1), p.weights, span / p.rows)
        for p, span in zip(picks, spans, strict=True)
    ]
    most = min(sum(p.rows for p in picks), _ROWS)
    size, rows, _, values = _regrouped(parts, sum(p.size for p in picks), most, focus, 0)
    return QuantileSketch(focus, max(int(size // rows), 1), rows, values)


def _regrouped(
    parts: Sequence[SketchRows],
    size: float,
    most: int,
    focus: tuple[float, ...],
    first: int,
) -> tuple[float, int, Floats, Floats]:
    """The fields of `BlockQuantiles`, for `parts` in a row that have that `size` in all."""
    rows = max(min(int(size), most), 1)
    starts = running_total(np.array([len(part.table) * part.width for part in parts], float))
    starts *= rows / starts[-1]
    pieces = []
    for (table, shares, _), start, end in zip(parts, starts, starts[1:], strict=False):
        if start == end:
            continue
        # An old row that lies across two new ones counts in part for each.
        old = np.linspace(start, end, len(table) + 1)
        edges = np.union1d(old, np.arange(np.ceil(start), end))
        middles = (edges[1:] + edges[:-1]) / 2
        values = table[np.clip(old.searchsorted(middles) - 1, 0, len(table) - 1)]
        targets = np.repeat(np.floor(middles), len(shares))
        pieces.append((values.ravel(), targets, np.outer(np.diff(edges), shares).ravel()))
    values, targets, weights = map(np.concatenate, zip(*pieces, strict=True))
    order, edges = np.lexsort((values, targets)), row_edges(max(int(size // rows), 1), focus)
    wanted = np.arange(rows)[:, None] + places(edges, first, rows)
    found = np.minimum(weights[order].cumsum().searchsorted(wanted), len(order) - 1)
    return size, rows, np.diff(edges), values[order[found]].ravel()
