"""A series of any length, summarised in a bounded number of equal cells.

The cells are batch means whose size doubles as the run grows (Yeh and Schmeiser, 2000).
"""

from dataclasses import dataclass, field

import numpy as np

from runcontrol.stats.arrays import Floats, in_rows, no_values
from runcontrol.tools.stored import Stored

MOST_CELLS = 1024
_PIECE = 1024


def _summarise(rows: Floats) -> tuple[Floats, Floats]:
    means = rows.sum(axis=1) / rows.shape[1]
    deviations = rows - means[:, None]
    return means, np.einsum("ij,ij->i", deviations, deviations)


@dataclass(slots=True, eq=False)
class Cells:
    """The mean and the sum of squared deviations of each stretch of `width` values.

    Neighbours merge when the cells are full. Deviations are from each cell's own mean, so
    neither a large offset nor a wild start costs precision. A cell wider than a piece is
    built up in `partial` (count, mean, squares), and `loose` has the values short of a piece.
    """

    width: int = 1
    means: Stored = field(default_factory=no_values)
    squares: Stored = field(default_factory=no_values)
    partial: tuple[int, float, float] = (0, 0.0, 0.0)
    loose: Stored = field(default_factory=no_values)

    @property
    def count(self) -> int:
        return len(self.means) * self.width + self.partial[0] + len(self.loose)

    def extend(self, values: Floats) -> None:
        while len(values):
            room = MOST_CELLS * self.width - self.count
            self._fill(values[:room])
            values = values[room:]
            if len(self.means) == MOST_CELLS:
                self._merge()

    def rest(self) -> tuple[int, float, float]:
        """The count, mean and squares of the values after the last whole cell."""
        if not len(self.loose):
            return self.partial
        mean = float(self.loose.sum()) / len(self.loose)
        deviations = self.loose - mean
        return _joined(self.partial, len(self.loose), mean, float(deviations @ deviations))

    def _fill(self, values: Floats) -> None:
        if len(self.loose):
            values = np.concatenate((self.loose, values))
        rows = in_rows(values, min(self.width, _PIECE))
        self.loose = values[rows.size :].copy()
        means, squares = _summarise(rows)
        if self.width > _PIECE:
            means, squares = self._join_pieces(means, squares)
        self.means = np.concatenate((self.means, means))
        self.squares = np.concatenate((self.squares, squares))

    def _join_pieces(self, means: Floats, squares: Floats) -> tuple[Floats, Floats]:
        whole = []
        for mean, square in zip(means.tolist(), squares.tolist(), strict=True):
            self.partial = _joined(self.partial, _PIECE, mean, square)
            if self.partial[0] == self.width:
                whole.append(self.partial)
                self.partial = (0, 0.0, 0.0)
        return np.array([cell[1] for cell in whole]), np.array([cell[2] for cell in whole])

    def _merge(self) -> None:
        first, second = self.means[::2], self.means[1::2]
        between = (first - second) ** 2 * (self.width / 2)
        self.squares = self.squares[::2] + self.squares[1::2] + between
        self.means = (first + second) / 2
        self.width *= 2


def _joined(
    held: tuple[int, float, float], count: int, mean: float, squares: float
) -> tuple[int, float, float]:
    """The count, mean and squares of two sets of values (Chan, Golub and LeVeque, 1983)."""
    total = held[0] + count
    gap = mean - held[1]
    share = count / total
    return total, held[1] + gap * share, held[2] + squares + gap * gap * share * held[0]
