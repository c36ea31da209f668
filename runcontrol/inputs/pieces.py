"""Several pieces of a run's draws side by side, so that numpy sums them all in one go.

Early in a run a checkpoint comes every few dozen draws, and numpy's overhead for so few is many
times the work. Each piece is still summed on its own and in order, so no bit depends on which
pieces were taken together.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from runcontrol.stats.arrays import Floats

Codes = NDArray[np.intp]


class Piece(NamedTuple):
    """Columns of code, deviation and weight, and for each level its value at each draw.

    A piece that ends at a checkpoint has the `progress` of each stream there.
    """

    draws: Floats
    levels: Sequence[Floats] = ()
    progress: Sequence[float] | None = None


class JoinedPieces:
    """The draws of some pieces, in order.

    Attributes
    ----------
    codes, deviations, weights, places
        For each draw. Its place is that of its piece among the `count` pieces.
    ends
        The index of each piece's last draw.
    """

    def __init__(self, pieces: Sequence[Piece]) -> None:
        codes, self.deviations, self.weights = np.concatenate([p.draws for p in pieces], axis=1)
        sizes = np.array([piece.draws.shape[1] for piece in pieces])
        self.codes: Codes = codes.astype(np.intp)
        self.count, self.ends = len(pieces), sizes.cumsum() - 1
        self.places: Codes = np.arange(self.count).repeat(sizes)

    def totals(self, terms: Sequence[Floats | None], inputs: int) -> Floats:
        """The total of each term, by piece, input and term. `None` counts the draws."""
        cells, size = self.places * inputs + self.codes, self.count * inputs
        totals = np.array([np.bincount(cells, term, size) for term in terms], float)
        return totals.T.reshape(self.count, inputs, len(terms))


def after_each(earlier: Floats, added: Floats) -> Floats:
    """The running totals after each piece. Inputs that have no `earlier` totals start at 0."""
    added[0, : len(earlier)] += earlier
    return added.cumsum(axis=0)
