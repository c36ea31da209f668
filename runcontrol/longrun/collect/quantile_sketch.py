"""A series of any length as a bounded table of its own values, a row for each equal stretch."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from runcontrol.stats.arrays import Floats, in_rows, no_values
from runcontrol.stats.ranks import EmpiricalDistribution, picked, picked_by_weight, places, strata
from runcontrol.tools.stored import Stored

_MOST_ROWS, _PIECE = 384, 4096
_STRATA, _STRATA_FOR_EACH, _FINER = 36, 12, 4


def row_edges(width: int, focus: tuple[float, ...], finer: int = 1) -> Floats:
    """The strata of a row that stands for `width` values."""
    return strata(finer * (_STRATA + _STRATA_FOR_EACH * len(focus)), width, focus)


class SketchRows(NamedTuple):
    """Each row of the `table` stands for `width` values, and its columns have `weights`."""

    table: Floats
    weights: Floats
    width: float


class TruncatedSketch(NamedTuple):
    """Whole rows of `width` values, whose columns have `weights`; and the `pool` of all values."""

    table: Floats
    weights: Floats
    width: int
    pool: EmpiricalDistribution

    def shares(self, limit: float) -> Floats:
        """The share of each row that is at or under `limit`."""
        under: Floats = (self.table <= limit) @ self.weights
        return under


@dataclass(slots=True, eq=False)
class QuantileSketch:
    """Each of the `rows` stands for `width` values, most exactly near the ranks in `focus`.

    Neighbours merge when the table is full. A row wider than a piece is built up in `partial`,
    from so many `pieces`, and `loose` has the values short of a piece. `made` counts summaries,
    so that each takes other places.
    """

    focus: tuple[float, ...]
    width: int = 1
    rows: int = 0
    table: Stored = field(default_factory=no_values)
    partial: Stored = field(default_factory=no_values)
    pieces: int = 0
    loose: Stored = field(default_factory=no_values)
    made: int = 0

    @property
    def count(self) -> int:
        return self.rows * self.width + self.pieces * _PIECE + len(self.loose)

    def extend(self, values: Floats) -> None:
        while len(values):
            room = _MOST_ROWS * self.width - self.count
            self._fill(values[:room])
            values = values[room:]
            if self.rows == _MOST_ROWS:
                self._merge()

    def parts(self) -> list[SketchRows]:
        """All the values in order: the whole rows, and then what has come since."""
        weights, loose = np.diff(self._edges()), len(self.loose)
        partial = np.diff(self._edges(_FINER))[: len(self.partial)]
        return [
            SketchRows(self.table.reshape(self.rows, len(weights)), weights, self.width),
            SketchRows(self.partial[None], partial, self.pieces * _PIECE),
            SketchRows(self.loose[None], np.full(loose, 1 / max(loose, 1)), loose),
        ]

    def past(self, cut: int) -> TruncatedSketch:
        """All but the rows that the first `cut` values reach into."""
        whole, *rest = self.parts()
        first_row = math.ceil(cut / self.width)
        parts = [whole._replace(table=whole.table[first_row:]), *rest]
        pool = EmpiricalDistribution(
            np.concatenate([part.table.ravel() for part in parts]),
            np.concatenate([np.tile(p.weights * p.width, len(p.table)) for p in parts]),
        )
        return TruncatedSketch(parts[0].table, whole.weights, self.width, pool)

    def _edges(self, finer: int = 1) -> Floats:
        return row_edges(self.width, self.focus, finer)

    def _places(self, samples: int, finer: int = 1) -> Floats:
        self.made += samples
        return places(self._edges(finer), self.made - samples, samples)

    def _fill(self, values: Floats) -> None:
        if len(self.loose):
            values = np.concatenate((self.loose, values))
        pieces = in_rows(values, min(self.width, _PIECE))
        self.loose = values[pieces.size :].copy()
        if self.width > _PIECE:
            for piece in pieces:
                self._add_piece(piece)
        elif len(pieces):
            self._append(picked(pieces, self._places(len(pieces))))

    def _add_piece(self, piece: Floats) -> None:
        weights = np.diff(self._edges(_FINER))
        summary = picked(piece[None], self._places(1, _FINER))
        self.pieces += 1
        whole = self.pieces * _PIECE == self.width
        if self.pieces > 1:
            weights = np.concatenate((weights * (self.pieces - 1), weights)) / self.pieces
            both = np.concatenate((self.partial, summary[0]))[None]
            summary = picked_by_weight(both, weights, self._places(1, 1 if whole else _FINER))
        self.partial = summary[0]
        if whole:
            self._append(summary)
            self.partial, self.pieces = no_values(), 0

    def _append(self, rows: Floats) -> None:
        self.table = np.concatenate((self.table, rows.ravel()))
        self.rows += len(rows)

    def _merge(self) -> None:
        weights = np.tile(np.diff(self._edges()) / 2, 2)
        self.rows, self.width = self.rows // 2, self.width * 2
        if len(self._edges()) <= self.width:
            pairs = self.table.reshape(self.rows, -1)
            self.table = picked_by_weight(pairs, weights, self._places(self.rows)).ravel()
