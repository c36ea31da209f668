"""The (s, S) inventory of Law and Kelton (1991)."""

from collections.abc import Iterator

import numpy as np

from runcontrol.stats.arrays import Floats

__all__ = ["MEAN_COST", "costs", "run"]

MEAN_COST = 112.1076
_LOW, _HIGH = 17, 57


def costs(rng: np.random.Generator) -> Iterator[float]:
    """The cost of each period, without end, from a full stock.

    Demand is Poisson with mean 25. Below 17, the stock is made up to 57 at once, for 32 plus
    3 a unit. Each unit left at the close costs 1, and each unit owed costs 5.
    """
    stock = _HIGH
    while True:
        for demand in rng.poisson(25, 256).tolist():
            cost = 0
            if stock < _LOW:
                cost, stock = 32 + 3 * (_HIGH - stock), _HIGH
            stock -= demand
            yield cost + max(stock, -5 * stock)


def run(rng: np.random.Generator, periods: int = 100) -> Floats:
    """The costs of the first `periods`."""
    return np.fromiter(costs(rng), np.float64, periods)
