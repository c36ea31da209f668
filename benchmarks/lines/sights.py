"""What an analyzer is told of a compiled line, in each way of attaching to it."""

import numpy as np

from benchmarks.lines.compiled import FAILURE, GAP, PATTERN, REPAIR, WORK
from benchmarks.lines.family import BATCH, REGULAR_SHAPE, SPELL_GAPS
from runcontrol.core.calibration import DEFAULT
from runcontrol.inputs.levels import DRAWS_A_READING
from runcontrol.longrun.collect.schedule import PendingTimer, Place

_UNIFORM = 12**-0.5
# After the places of the compiled loop comes one for the gaps of a calm spell.
_CALM_GAP, _PLACES = 14, 15


def spreads(line):
    """The standard deviation at each place that draws, where `watch_random` would know it."""
    gaps = {"Poisson": 1, "regular": REGULAR_SHAPE**-0.5, "batches": BATCH, "spells": SPELL_GAPS[0]}
    known = {
        GAP: gaps.get(line.arrivals, 0),
        _CALM_GAP: SPELL_GAPS[1],
        PATTERN: (BATCH**2 - BATCH) ** 0.5 if line.arrivals == "batches" else _UNIFORM,
    }
    for s, station in enumerate(line.stations):
        known[WORK + 3 * s] = station.work * station.cv
        known[FAILURE + 3 * s] = station.up_time if line.by_clock else _UNIFORM
        known[REPAIR + 3 * s] = station.repair * station.repair_cv
    return known


def failing(line):
    """The place that draws the repairs of each station that fails."""
    return [REPAIR + 3 * s for s, station in enumerate(line.stations) if station.every]


def watched(line, stretch, last):
    """As under `watch_random` and timers: every draw, weighted by the work in process.

    One line of code tosses the coins of all stations, and each spell's gaps are an input.
    """
    places = stretch.places.copy()
    if not line.by_clock:
        places[(places >= FAILURE) & (places % 3 == FAILURE % 3)] = FAILURE
    if line.arrivals == "spells":
        places[(places == GAP) & (stretch.means == SPELL_GAPS[1])] = _CALM_GAP
    return places, stretch.draws - stretch.means, stretch.in_process, stretch.drawn


def stated(line, stretch, last, *, merged=True):
    """As from `observe_input` alone: a part's work and repair are one input, if `merged`.

    The weight is the latest output, which is `last` when the stretch begins.
    """
    places, deviations = stretch.places, stretch.draws - stretch.means
    kept = (places != PATTERN) | (line.arrivals == "batches")
    for place in () if line.by_clock else failing(line):
        kept &= places != place - 1
        if merged:
            station = line.stations[(place - REPAIR) // 3]
            deviations[places == place - 2] -= station.repair / station.every
            repairs = np.flatnonzero(places == place)
            deviations[repairs - 2] += stretch.draws[repairs]
            kept &= places != place
    drawn = np.concatenate(([0], kept.cumsum()))[stretch.drawn]
    weights = np.repeat([last, *stretch.values], np.diff(drawn, prepend=0, append=kept.sum()))
    return places[kept], deviations[kept], weights, drawn


def apart(line, stretch, last):
    return stated(line, stretch, last, merged=False)


class Draws:
    """Gives a line's draws to an `Inputs` in arrays, as `observe_input` would one by one.

    With `resources`, they are also weighted as if every station were watched.
    """

    def __init__(self, line, sight, inputs, c=DEFAULT, *, resources=False):
        self.line, self.sight, self.inputs, self.calibration = line, sight, inputs, c
        self.servers = np.array([[station.servers] for station in line.stations])
        self.levels = np.empty((0, 0))
        for level in range(2 * len(line.stations) * resources):
            inputs.add_level(str(level))
        self.spreads = spreads(line) if sight is watched else {}
        self.codes, self.scales = np.zeros(_PLACES), np.ones(_PLACES)
        self.parts, self.last = 0, 0.0
        self.values = ()

    def begin(self, stretch):
        """Go on to the next stretch."""
        self.parts += len(self.values)
        self.places, self.deviations, self.weights, self.drawn = self.sight(
            self.line, stretch, self.last
        )
        self.means = np.zeros(_PLACES)
        self.means[stretch.places], self.means[_CALM_GAP] = stretch.means, SPELL_GAPS[1]
        self.values, self.last, self.given = stretch.values, stretch.values[-1], 0
        if self.inputs.levels:
            read = np.arange(len(self.places)) // DRAWS_A_READING * DRAWS_A_READING
            busy = np.minimum(stretch.at_stations, self.servers)
            self.levels = np.vstack((busy, stretch.at_stations - busy))[:, read]

    def up_to(self, part):
        """Give the draws that came before that many parts of this stretch had left."""
        end, inputs = self.drawn[part - 1], self.inputs
        self._count(self.given, end)
        idle = [source.code for source in inputs.named.values() if source.idle]
        if idle and len(idle) == len(inputs.named):
            return
        while self.given < end:
            piece = slice(self.given, min(self.given + inputs.room * (1 + 8 * bool(idle)), end))
            kept = ~np.isin(self.codes[self.places[piece]], idle) if idle else slice(None)
            if idle:  # Up to the draw that fills the room.
                kept = kept[: kept.cumsum().searchsorted(inputs.room) + 1]
                piece = slice(self.given, self.given + len(kept))
            places, self.given = self.places[piece], piece.stop
            scaled = self.deviations[piece] / self.scales[places]
            draws = np.array([self.codes[places], scaled, self.weights[piece]])
            levels = [level[piece][kept] for level in self.levels]
            if draws[:, kept].size:
                inputs.take(draws[:, kept], self.calibration, levels)
            if not inputs.room:
                inputs.checkpoint(np.array([self._left(self.given - 1)], float), self.calibration)

    def _left(self, draw):
        return self.parts + int(self.drawn.searchsorted(draw, side="right"))

    def _count(self, start, end):
        places = self.places[start:end]
        for place in np.flatnonzero(np.bincount(places)):
            if (source := self.inputs.named.get(str(place))) is None:
                spread = self.spreads.get(place)
                source = self.inputs.open(str(place), spread or 1.0, exact=bool(spread))
                source.stated, source.mean = self.sight is not watched, float(self.means[place])
                if spread == _UNIFORM:
                    source.coin = True
                    self.inputs.follow(source)
                self.codes[place], self.scales[place] = source.code, source.scale
            if source.drawn < DEFAULT.events:
                own = np.flatnonzero(places == place)
                source.drawn, source.last = source.drawn + len(own), self._left(start + own[-1])


class Timers:
    """The failures and repairs that a SimPy schedule would hold, where they come by the clock.

    One function serves all stations, as is usual, so there are two places, with an owner for each.
    """

    _PLACES = tuple(Place("breakdowns", where, repeats=True) for where in ("failure", "repair"))

    def __init__(self, line):
        places = [p + d for p in failing(line) for d in (FAILURE - REPAIR, 0)]
        self.drawing = np.isin(np.arange(14), places) & line.by_clock
        # A row for each timer: its place, when it began and its delay.
        self.timers, self.now = np.empty((0, 3)), 0.0

    def begin(self, stretch):
        own = np.flatnonzero(self.drawing[stretch.places])
        new = np.column_stack((stretch.places[own], stretch.draw_times[own], stretch.draws[own]))
        _, began, delay = self.timers.T
        self.timers = np.vstack((self.timers[began + delay > stretch.times[0]], new))

    def pending(self, shortest):
        _, began, delay = self.timers.T
        left = began + delay - self.now
        return [
            PendingTimer(self._PLACES[place % 3 == REPAIR % 3], start + wait, wait, wait, place)
            for place, start, wait in self.timers[
                (left > 0) & (left < delay) & (delay >= shortest)
            ].tolist()
        ]
