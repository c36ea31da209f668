"""The steel plant worked out with arrays: the same coils and times, many times faster.

The tests hold it to the SimPy model. It makes studies over hundreds of seeds affordable.
"""

import numpy as np

from runcontrol.adapters import Adapter
from runcontrol.models import steel_plant
from runcontrol.models.steel_plant import ROUTE_OF, ROUTES, STATIONS

_VISITS = np.array([[station in route for route in ROUTES] for station in range(len(STATIONS))])
_SETUPS = [station.setup / 1440 for station in STATIONS]


def finished(seed, days, demand=1.0):
    """The times, products and cycle times of the good coils finished before `days`."""
    blocks, clock = [], 0.0
    for block in steel_plant.draw_coils(seed, demand):
        blocks.append(block)
        if (clock := clock + block.gaps.sum()) > days:
            break
    gaps, products, work, scrapped = map(np.concatenate, zip(*blocks, strict=True))
    released = gaps.cumsum()
    times, good = released.copy(), np.ones(len(gaps), bool)
    for station, setup in enumerate(_SETUPS):
        coils = np.flatnonzero(good & _VISITS[station][ROUTE_OF[products - 1]])
        coils = coils[np.argsort(times[coils], kind="stable")]
        busy = work[coils, station] + setup * (np.diff(products[coils], prepend=0) != 0)
        total = busy.cumsum()
        times[coils] = total + np.maximum.accumulate(times[coils] - total + busy)
        good[coils] &= ~scrapped[coils, station]
    coils = np.flatnonzero(good & (times < days))
    coils = coils[np.argsort(times[coils], kind="stable")]
    return times[coils], products[coils], 24 * (times - released)[coils]


class _Playback:
    """A `Simulator` that hands over a leg's coils product by product, and so cannot halt."""

    def __init__(self, analyzer, seed, demand):
        self.analyzer, self.seed, self.demand, self.clock = analyzer, seed, demand, 0.0
        self.known_until, self.coils = 0.0, None

    def now(self):
        return self.clock

    def advance(self, until, pulse):
        if until > self.known_until:
            self.known_until = 2 * until
            self.coils = finished(self.seed, self.known_until, self.demand)
        leg = slice(*np.searchsorted(self.coils[0], [self.clock, until]))
        times, products, hours = (column[leg] for column in self.coils)
        for product in np.unique(products):
            self.analyzer.observe_many(
                product, hours[products == product], times[products == product]
            )
        self.clock = until
        return True

    def idle(self, until):
        pass

    def halt(self):
        pass


def array_plant(analyzer, seed, demand=1.0):
    """The plant as `measure_savings` takes a model."""
    return Adapter(_Playback(analyzer, seed, demand), analyzer)
