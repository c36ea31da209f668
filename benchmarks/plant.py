"""The steel plant worked out with arrays: the same coils and times, many times faster.

The tests hold it to the SimPy model. It makes studies over hundreds of seeds affordable.
"""

import numpy as np

from runcontrol.adapters import Adapter
from runcontrol.models import steel_plant
from runcontrol.models.steel_plant import (
    BREAKDOWNS,
    COILS_A_DAY,
    ROUTE_LUCK,
    ROUTE_OF,
    ROUTES,
    STATIONS,
    WORK_LUCK,
    Coils,
    Luck,
)
from runcontrol.studies.savings.recording import ValueRecorder

_VISITS = np.array([[station in route for route in ROUTES] for station in range(len(STATIONS))])
_SETUPS = [station.setup / 1440 for station in STATIONS]


def _flow(seed, days, demand):
    """The coils up to past `days`, when each came and left, which are good, and their starts."""
    blocks, clock = [], 0.0
    for block in steel_plant.draw_coils(seed, demand):
        blocks.append(block)
        if (clock := clock + block.gaps.sum()) > days:
            break
    drawn = Coils(*map(np.concatenate, zip(*blocks, strict=True)))
    released, products, starts = drawn.gaps.cumsum(), drawn.products, []
    times, good = released.copy(), np.ones(len(released), bool)
    for station, setup in enumerate(_SETUPS):
        coils = np.flatnonzero(good & _VISITS[station][ROUTE_OF[products - 1]])
        coils = coils[np.argsort(times[coils], kind="stable")]
        busy = drawn.work[coils, station] + setup * (np.diff(products[coils], prepend=0) != 0)
        total = busy.cumsum()
        times[coils] = total + np.maximum.accumulate(times[coils] - total + busy)
        good[coils] &= ~drawn.scrapped[coils, station]
        starts.append((coils, times[coils] - busy))
    return drawn, released, times, good, starts


def finished(seed, days, demand=1.0):
    """The times, products and cycle times of the good coils finished before `days`."""
    drawn, released, times, good, _ = _flow(seed, days, demand)
    coils = np.flatnonzero(good & (times < days))
    coils = coils[np.argsort(times[coils], kind="stable")]
    return times[coils], drawn.products[coils], 24 * (times - released)[coils]


def happenings(seed, days, demand=1.0):
    """All that the plant tells before `days`: times, what, values, and the work in process.

    What happens is a product, if above 0, or else the place from the end in `told(demand)`.
    """
    drawn, released, left, good, starts = _flow(seed, days, demand)
    parts = [(np.append(0, released[:-1]), drawn.gaps)]
    parts += [(released, _VISITS[s][ROUTE_OF[drawn.products - 1]]) for s in ROUTE_LUCK]
    parts += [(began, drawn.work[coils, s]) for s, (coils, began) in enumerate(starts)]
    failures = (began[drawn.repairs[coils, s] > 0] for s, (coils, began) in enumerate(starts))
    parts += [(times, times) for times in failures]
    what = [np.full(len(times), i - len(parts)) for i, (times, _) in enumerate(parts)]
    parts.append((left[good], 24 * (left - released)[good]))
    times, values = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(times, kind="stable")[: np.count_nonzero(times < days)]
    times, what = times[order], np.concatenate([*what, drawn.products[good]])[order]
    # A start is worked out from an end, and may be off it by rounding.
    inside = released.searchsorted(times + 1e-9) - np.sort(left).searchsorted(times + 1e-9)
    return times, what, values[order], inside


def told(demand):
    gap = 1 / (COILS_A_DAY * demand)
    return [Luck("gap", gap, gap), *ROUTE_LUCK.values(), *WORK_LUCK, *BREAKDOWNS]


class _Playback:
    """A `Simulator` that plays the plant back.

    An analyzer that only records gets a leg's coils product by product, which is far faster.
    """

    def __init__(self, analyzer, seed, demand):
        self.analyzer, self.seed, self.demand, self.clock = analyzer, seed, demand, 0.0
        self.known_until, self.columns, self.halted = 0.0, None, False
        self.recorded = isinstance(analyzer, ValueRecorder)
        if self.recorded:
            analyzer.has_inputs_or_events = True

    def now(self):
        return self.clock

    def advance(self, until, pulse):
        self.halted = False
        while self.clock < until and not self.halted:
            if self.clock >= self.known_until:
                self.known_until = max(2 * self.clock, 2 * until if self.recorded else 600)
                source = finished if self.recorded else happenings
                self.columns = source(self.seed, self.known_until, self.demand)
            end = min(until, self.known_until, np.inf if self.recorded else self.clock + 20)
            leg = slice(*np.searchsorted(self.columns[0], [self.clock, end]))
            (self._in_bulk if self.recorded else self._one_by_one)(*(c[leg] for c in self.columns))
            self.clock = end
        return True

    def _in_bulk(self, times, products, hours):
        for product in np.unique(products):
            own = products == product
            self.analyzer.observe_many(product, hours[own], times[own])

    def _one_by_one(self, *columns):
        analyzer, things = self.analyzer, told(self.demand)
        for self.clock, what, value, inside in zip(*(c.tolist() for c in columns), strict=True):
            if what > 0:
                analyzer.observe(what, value)
            elif isinstance(thing := things[what], str):
                analyzer.observe_event(thing)
            else:
                analyzer.observe_input(
                    thing.name, value, thing.mean, sd=thing.sd, in_process=inside
                )

    def idle(self, until):
        pass

    def halt(self):
        self.halted = True


def array_plant(analyzer, seed, demand=1.0):
    """The plant as `measure_savings` takes a model."""
    return Adapter(_Playback(analyzer, seed, demand), analyzer)
