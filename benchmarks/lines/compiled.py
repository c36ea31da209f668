"""A line as a compiled event loop, some hundred times faster than SimPy. A test holds it to that.

It notes all that an adapter could see: each part's measure, each draw, and each failure's timers.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from benchmarks.lines.family import (
    ARRIVALS,
    BATCH,
    DAY,
    REGULAR_SHAPE,
    SPELL,
    SPELL_GAPS,
    WAVE,
)

# The places that draw: two for arrivals, and then three for each station.
GAP, PATTERN, WORK, FAILURE, REPAIR = range(5)
_ARRIVES, _LEAVES, _FAILS, _MENDED = range(4)
_RING = 1 << 16


class Stretch(NamedTuple):
    """Some parts in the order of leaving, and the draws made meanwhile.

    `drawn` counts the draws of this stretch that came before each part left. `at_stations` has a
    row for each station, with the requests that wait or are served there at each draw.
    """

    values: np.ndarray
    times: np.ndarray
    drawn: np.ndarray
    places: np.ndarray
    draws: np.ndarray
    means: np.ndarray
    in_process: np.ndarray
    draw_times: np.ndarray
    at_stations: np.ndarray


def stretches(line, rngs, size=4096):
    """One run, without end."""
    table = np.array(
        [
            (
                s.servers,
                s.work,
                *s.shape,
                s.lognormal,
                s.every,
                s.repair,
                s.up_time,
                *s.repair_shape,
            )
            for s in line.stations
        ]
    )
    options = ARRIVALS.index(line.arrivals), line.by_clock, line.one_crew, line.measure == "wait"
    places = np.zeros((6, len(table)), int)
    places[0] = places[4] = table[:, 0]
    queues = np.empty((len(table), _RING), int)
    state = np.zeros(4, int), places, queues, np.empty(_RING), np.empty(256), np.empty(256, int)
    while True:
        parts = np.empty((3, size))
        log = np.empty((5 + len(table), size * (3 + 2 * len(table)) + 1000))
        left, drawn = _simulate(table, *options, rngs, *state, parts, log)
        values, times, before = parts[:, :left]
        drawing = log[0, :drawn].astype(int)
        yield Stretch(
            values, times, before.astype(int), drawing, *log[1:5, :drawn], log[5:, :drawn]
        )


@numba.njit(cache=True, inline="always")
def _note(log, places, count, place, draw, mean, in_process, now):
    log[0, count], log[1, count], log[2, count] = place, draw, mean
    log[3, count], log[4, count] = in_process, now
    for s in range(places.shape[1]):
        free, failed, head, tail, servers = (
            places[0, s],
            places[1, s],
            places[2, s],
            places[3, s],
            places[4, s],
        )
        log[5 + s, count] = servers - free + failed + tail - head
    return count + 1


@numba.njit(cache=True, inline="always")
def _schedule(times, codes, count, time, code):
    """The next event is kept last."""
    i = count
    while i and times[i - 1] <= time:
        times[i], codes[i] = times[i - 1], codes[i - 1]
        i -= 1
    times[i], codes[i] = time, code
    return count + 1


@numba.njit(cache=True, inline="always")
def _repair(table, rngs, s):
    return rngs[2 + 2 * s].gamma(table[s, 8], table[s, 9])


@numba.njit(cache=True)
def _simulate(
    table,
    kind,
    by_clock,
    one_crew,
    wait,
    rngs,
    counts,
    places,
    queues,
    since,
    times,
    codes,
    parts,
    log,
):
    """Go on until `parts` or `log` is full. An event's code is 16·part + 4·station + what.

    `since` has when each part came, plus the work done on it if waits are measured.
    """
    stations, left, drawn = len(table), 0, 0
    pending, inside, born, spell = counts
    free, failed, heads, tails, down = places[0], places[1], places[2], places[3], places[5]
    if not pending:
        pending = _schedule(times, codes, pending, 0.0, _ARRIVES)
        for s in range(stations):
            for _ in range(free[s] if by_clock and table[s, 5] else 0):
                up = rngs[2 + 2 * s].exponential(table[s, 7])
                drawn = _note(log, places, drawn, FAILURE + 3 * s, up, table[s, 7], 0, 0.0)
                pending = _schedule(times, codes, pending, up, 4 * s + _FAILS)
    while left < parts.shape[1] and drawn < log.shape[1] - 500:
        pending -= 1
        now, code = times[pending], codes[pending]
        what, station, part = code & 3, code >> 2 & 3, code >> 4
        last = station
        if what == _ARRIVES:
            rng, count, mean = rngs[0], 1, 1.0
            if kind == 2:
                count, mean = rng.geometric(1 / BATCH), BATCH
                drawn = _note(log, places, drawn, PATTERN, count, BATCH, inside, now)
            elif kind == 3:
                mean = 1 + WAVE * math.sin(2 * math.pi * now / DAY)
            elif kind == 4:
                chance = rng.random()
                drawn = _note(log, places, drawn, PATTERN, chance, 0.5, inside, now)
                spell ^= chance < 1 / SPELL
                mean = SPELL_GAPS[spell]
            gap = (
                rng.gamma(REGULAR_SHAPE, 1 / REGULAR_SHAPE) if kind == 1 else rng.exponential(mean)
            )
            drawn = _note(log, places, drawn, GAP, gap, mean, inside, now)
            pending = _schedule(times, codes, pending, now + gap, _ARRIVES)
            for _ in range(count):
                since[born % _RING], queues[0, tails[0] % _RING] = now, born
                born, inside = born + 1, inside + 1
                tails[0] += 1
        elif what == _LEAVES:
            free[station] += 1
            if station + 1 < stations:
                last += 1
                queues[last, tails[last] % _RING] = part
                tails[last] += 1
            else:
                parts[0, left], parts[1, left] = now - since[part % _RING], now
                parts[2, left] = drawn
                left, inside = left + 1, inside - 1
        elif what == _FAILS:
            failed[station] += 1
        else:
            free[station] += 1
            up = rngs[2 + 2 * station].exponential(table[station, 7])
            drawn = _note(
                log, places, drawn, FAILURE + 3 * station, up, table[station, 7], inside, now
            )
            pending = _schedule(times, codes, pending, now + up, 4 * station + _FAILS)
            down[station] -= 1
            if one_crew and down[station]:
                repair, place = _repair(table, rngs, station), REPAIR + 3 * station
                drawn = _note(log, places, drawn, place, repair, table[station, 6], inside, now)
                pending = _schedule(times, codes, pending, now + repair, 4 * station + _MENDED)
        for s in range(station, last + 1):
            while free[s] and (failed[s] or heads[s] < tails[s]):
                free[s] -= 1
                repair = 0.0
                if failed[s]:
                    failed[s] -= 1
                    down[s] += 1
                    if one_crew and down[s] > 1:
                        continue
                    repair = _repair(table, rngs, s)
                    drawn = _note(
                        log, places, drawn, REPAIR + 3 * s, repair, table[s, 6], inside, now
                    )
                    pending = _schedule(times, codes, pending, now + repair, 4 * s + _MENDED)
                    continue
                part = queues[s, heads[s] % _RING]
                heads[s] += 1
                rng, a, b = rngs[1 + 2 * s], table[s, 2], table[s, 3]
                work = rng.lognormal(a, b) if table[s, 4] else rng.gamma(a, b)
                drawn = _note(log, places, drawn, WORK + 3 * s, work, table[s, 1], inside, now)
                if table[s, 5] and not by_clock:
                    chance = rng.random()
                    drawn = _note(log, places, drawn, FAILURE + 3 * s, chance, 0.5, inside, now)
                    if chance < 1 / table[s, 5]:
                        repair = rng.gamma(table[s, 8], table[s, 9])
                        drawn = _note(
                            log, places, drawn, REPAIR + 3 * s, repair, table[s, 6], inside, now
                        )
                since[part % _RING] += work * wait
                pending = _schedule(
                    times, codes, pending, now + work + repair, 16 * part + 4 * s + _LEAVES
                )
    counts[0], counts[1], counts[2], counts[3] = pending, inside, born, spell
    return left, drawn
