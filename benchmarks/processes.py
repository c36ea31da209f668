"""Output processes whose long-run mean is known from theory.

A source takes a random generator and yields chunks of output for ever. Queues have arrival
rate 1, start empty unless stated, and give the wait before service.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np
from scipy import signal, stats

from runcontrol.models import inventory


@dataclass(frozen=True)
class Process:
    name: str
    about: str
    source: Callable[[np.random.Generator], Iterator[np.ndarray]]
    mean: float | None
    tightness: float
    variance: float | None = None  # The limit of n·Var(mean), where it is known.

    def ideal_length(self, confidence=0.95):
        """n*: the run length of someone who knows the variance beforehand."""
        if self.variance is None:
            return None
        z = stats.norm.ppf((1 + confidence) / 2)
        return self.variance * (z / (self.tightness * self.mean)) ** 2


def sizes():
    """Chunks start small, so that a short run wastes little."""
    return (min(2048 << min(i, 10), 32768) for i in count())


def take(source, rng, length):
    """The first `length` values of a source."""
    chunks, have = [], 0
    for chunk in source(rng):
        chunks.append(chunk)
        if (have := have + len(chunk)) >= length:
            return np.concatenate(chunks)[:length]


def independent(draw):
    return lambda rng: (draw(rng, n) for n in sizes())


def mapped(source, change):
    return lambda rng: map(change, source(rng))


def added(*sources):
    def source(rng):
        streams = [s(child) for s, child in zip(sources, rng.spawn(len(sources)), strict=True)]
        return map(sum, zip(*streams, strict=True))

    return source


def by_position(function):
    """A fixed function of the observation's number."""

    def source(rng):
        done = 0
        for n in sizes():
            yield function(np.arange(done, done := done + n))

    return source


def ar(phi, mean, shock=1.0, start=None):
    def source(rng):
        last = rng.normal(0, shock / np.sqrt(1 - phi**2)) if start is None else start - mean
        for n in sizes():
            x, _ = signal.lfilter([1], [1, -phi], rng.normal(0, shock, n), zi=[phi * last])
            last = x[-1]
            yield x + mean

    return source


def lindley(first, steps):
    """Waits from `first` on, where each step is a service less the next gap; and the next wait."""
    walk = np.concatenate(([first], steps)).cumsum()
    waits = walk - np.minimum(np.minimum.accumulate(walk), 0)
    return waits[:-1], waits[-1]


def exponential(mean):
    return lambda rng, n: rng.exponential(mean, n)


def queue(service, gap=None, first=0.0):
    def source(rng):
        wait = first
        for n in sizes():
            waits, wait = lindley(wait, service(rng, n) - (gap or exponential(1))(rng, n))
            yield waits

    return source


def mm1(load, first=0.0):
    return queue(exponential(load), first=first)


def mm1_process(name, load, tightness, about=None, source=None, fixed=0.0):
    variance = load**3 * (2 + 5 * load - 4 * load**2 + load**3) / (1 - load) ** 4
    mean = load**2 / (1 - load) + fixed
    about = about or f"M/M/1 at load {load}"
    return Process(name, about, source or mm1(load), mean, tightness, variance)


def mg1_wait(mean, second_moment):
    """Pollaczek and Khinchine's mean wait, at arrival rate 1."""
    return second_moment / (2 * (1 - mean))


def hyperexponential(rng, n):
    """Mean 0.8, coefficient of variation 2, balanced means."""
    p = (1 + np.sqrt(3 / 5)) / 2
    return rng.exponential(1, n) * np.where(rng.random(n) < p, 0.4 / p, 0.4 / (1 - p))


def lifo(rng):
    """M/M/1 at load 0.8, served last in first out, listed in order of arrival."""
    arrival = free = 0.0
    waiting, waits = [], []
    for n in sizes():
        gaps, services = rng.exponential(1, n).tolist(), rng.exponential(0.8, n).tolist()
        settled = 0
        for gap, service in zip(gaps, services, strict=True):
            arrival += gap
            while waiting and free <= arrival:
                place, came, work = waiting.pop()
                waits[place] = free - came
                free += work
            if free <= arrival:
                settled, free = len(waits), arrival + service
            else:
                waiting.append((len(waits), arrival, service))
            waits.append(0.0)
        yield np.array(waits[:settled])
        waits = waits[settled:]
        waiting = [(place - settled, came, work) for place, came, work in waiting]


def tandem(*loads):
    """Time through M/M/1 stations in series."""

    def source(rng):
        clock, left = 0.0, [0.0] * len(loads)
        for n in sizes():
            arrivals = times = clock + rng.exponential(1, n).cumsum()
            clock = arrivals[-1]
            for station, load in enumerate(loads):
                work = rng.exponential(load, n)
                total = work.cumsum()
                starts = np.maximum(np.maximum.accumulate(times - total + work), left[station])
                times = starts + total
                left[station] = times[-1]
            yield times - arrivals

    return source


def regimes(stay, low, high):
    """A level that switches between two values, after `stay` observations on average."""

    def source(rng):
        state = rng.integers(2)
        for n in sizes():
            states = (state + np.cumsum(rng.random(n) < 1 / stay)) % 2
            state = states[-1]
            yield np.where(states, high, low)

    return source


def _inventory(rng):
    costs = inventory.costs(rng)
    return (np.fromiter(costs, float, n) for n in sizes())


def _repairs(rng, n, chance):
    return (rng.random(n) < chance) * rng.exponential(30, n)


def _with_repairs(rng, n):
    return rng.uniform(0.5, 0.7, n) + _repairs(rng, n, 0.005)


def _in_batches(rng, n):
    return (rng.random(n) < 0.2) * rng.exponential(5, n)


def _wild_start(rng):
    decay = by_position(lambda i: 15 * np.exp(-i / 100))
    for number, chunk in enumerate(added(ar(0.9, 5), decay)(rng)):
        if not number:
            chunk[0] = 1000
        yield chunk


def _bernoulli(p):
    return independent(lambda rng, n: (rng.random(n) < p).astype(float))


def _by_name(*processes):
    return {process.name: process for process in processes}


_LOGNORMAL = independent(lambda rng, n: rng.lognormal(0, 1.25, n))
_TWO_SCALE = added(independent(exponential(1)), ar(0.98, 1, 0.05))
_REPAIR_WAIT = mg1_wait(0.75, 0.36 + 0.04 / 12 + 2 * 0.6 * 0.15 + 0.005 * 2 * 30**2)

TEST_BED = _by_name(
    Process("exponential", "independent, mean 1", independent(exponential(1)), 1, 0.05, 1),
    Process("lognormal", "independent, log-sd 1.25", _LOGNORMAL, np.exp(0.78125), 0.2, 17.99),
    Process("rare", "Bernoulli 0.02", _bernoulli(0.02), 0.02, 0.1, 0.0196),
    Process("ar-0.9", "AR(1), stationary", ar(0.9, 5), 5, 0.05, 100),
    Process("ar-0.995", "AR(1), mean 100, from 0", ar(0.995, 100, start=0), 100, 0.0375, 40_000),
    Process("outlier", "ar-0.9 with a wild, decaying start", _wild_start, 5, 0.1, 100),
    mm1_process("mm1-0.5", 0.5, 0.2),
    mm1_process("mm1-0.8", 0.8, 0.1),
    mm1_process("mm1-0.9", 0.9, 0.1),
    mm1_process("mm1-0.9-tight", 0.9, 0.05),
    mm1_process("backlog", 0.8, 0.1, "mm1-0.8, first wait 2,000", mm1(0.8, 2000)),
    mm1_process(
        "cycle-time", 0.8, 0.05, "mm1-0.8 plus 20 of work", mapped(mm1(0.8), lambda x: x + 20), 20
    ),
    Process("mh2", "M/H₂/1, load 0.8, service CV 2", queue(hyperexponential), 8, 0.1, 24_900),
    mm1_process("lifo", 0.8, 0.2, "mm1-0.8, last in first out", lifo),
    Process("two-scale", "noise over a small, slow AR(1)", _TWO_SCALE, 2, 0.05, 7.25),
)

HARDER = _by_name(
    Process("network", "time through three queues", tandem(0.7, 0.85, 0.6), 9.5, 0.1),
    Process(
        "breakdowns", "a repair of 30 every 200 parts", queue(_with_repairs), _REPAIR_WAIT, 0.2
    ),
    Process(
        "breakdowns-loose",
        "the same plus 100 of work",
        mapped(queue(_with_repairs), lambda x: x + 100),
        _REPAIR_WAIT + 100,
        0.1,
    ),
    # A part waits for its batch's turn, then for the 4 ahead of it on average.
    Process(
        "bursts", "arrivals in batches of 5", queue(exponential(0.7), _in_batches), 329 / 30, 0.1
    ),
    Process(
        "heavy-service",
        "M/G/1, lognormal service, log-sd 1",
        queue(lambda rng, n: rng.lognormal(np.log(0.6) - 0.5, 1, n)),
        mg1_wait(0.6, 0.36 * np.e),
        0.15,
    ),
    Process(
        "pareto",
        "independent, tail index 2.5",
        independent(lambda rng, n: rng.pareto(2.5, n)),
        2 / 3,
        0.1,
        20 / 9,
    ),
    Process(
        "regimes",
        "noise over a level that switches every 300",
        added(independent(exponential(1)), regimes(300, 0.7, 1.3)),
        2,
        0.05,
        1 + 0.09 * 299,
    ),
    Process(
        "late-share",
        "share of mm1-0.8 that wait over 10",
        mapped(mm1(0.8), lambda x: (x > 10).astype(float)),
        0.8 * np.exp(-2.5),
        0.2,
    ),
    Process(
        "rare-repairs",
        "load 0.5, a repair of 30 every 1,000 parts",
        queue(lambda rng, n: rng.exponential(0.5, n) + _repairs(rng, n, 0.001)),
        mg1_wait(0.53, 0.5 + 2 * 0.5 * 0.03 + 0.001 * 2 * 30**2),
        0.4,
    ),
    Process(
        "noisy-queue",
        "mm1-0.9 plus work of 50 ± 15",
        added(mm1(0.9), independent(lambda rng, n: rng.normal(50, 15, n))),
        58.1,
        0.05,
        29_080 + 225,
    ),
    Process(
        "slower-scale",
        "two-scale, with φ 0.997",
        added(independent(exponential(1)), ar(0.997, 1, 0.02)),
        2,
        0.05,
        1 + (0.02 / 0.003) ** 2,
    ),
    Process("yield", "Bernoulli 0.99", _bernoulli(0.99), 0.99, 0.05, 0.0099),
    Process("inventory", "(s, S) cost, which alternates", _inventory, inventory.MEAN_COST, 0.005),
    Process(
        "shifts",
        "ar-0.9 plus a wave of period 24",
        added(ar(0.9, 10), by_position(lambda i: 4 * np.sin(2 * np.pi * i / 24))),
        10,
        0.05,
        100,
    ),
    mm1_process(
        "slack",
        0.9,
        0.05,
        "200 less the wait of mm1-0.9",
        mapped(mm1(0.9), lambda x: 200 - x),
        183.8,
    ),
)


def lognormal_work(load, measure):
    """An M/G/1 whose work has a CV of 2. Nothing in it is rare, but its tail is very long."""

    def source(rng):
        wait = 0.0
        for n in sizes():
            work = rng.lognormal(np.log(load / 5**0.5), np.log(5) ** 0.5, n)
            waits, wait = lindley(wait, work - rng.exponential(1, n))
            yield waits + work * (measure == "flow")

    mean = mg1_wait(load, 5 * load**2) + load * (measure == "flow")
    about = f"M/G/1 at load {load}, lognormal work with a CV of 2; {measure} time"
    return Process(f"lognormal-{measure}-{load}", about, source, mean, 0.1)


LONG_TAILS = _by_name(*(lognormal_work(load, "flow") for load in (0.15, 0.3, 0.6)))
# No tuning may see these.
OTHER_LONG_TAILS = _by_name(
    lognormal_work(0.2, "flow"), lognormal_work(0.5, "flow"), lognormal_work(0.7, "wait")
)


def _easing(load):
    """An M/M/1 whose work is slow at first, with that `load` at each part. Its waits, plus 5."""

    def source(rng):
        wait = 0.0
        for loads in by_position(load)(rng):
            waits, wait = lindley(wait, rng.exponential(loads) - rng.exponential(1, len(loads)))
            yield waits + 5

    return source


def _ward(rng):
    """The stays of an M/M/∞ in the order of leaving. The short ones end first."""
    now, ends, stays = 0.0, np.empty(0), np.empty(0)
    for n in sizes():
        came, new = now + rng.exponential(1, n).cumsum(), rng.exponential(500, n)
        now, ends, stays = came[-1], np.append(ends, came + new), np.append(stays, new)
        over = ends <= now
        yield stays[over][ends[over].argsort()]
        ends, stays = ends[~over], stays[~over]


def _from_below(noise, gap, mean):
    return added(noise, by_position(lambda i: mean - gap(i)))


# The start fades slowly, and is small beside the noise. No tuning may see these.
SLOW_STARTS = _by_name(
    Process(
        "start-up",
        "M/M/1 whose load eases from 0.85 to 0.6, plus 5",
        _easing(lambda i: 0.6 + 0.25 * np.exp(-i / 1500)),
        5.9,
        0.05,
    ),
    Process(
        "practice",
        "the same, from 0.9 to 0.5 as 1/n²",
        _easing(lambda i: 0.5 + 0.4 / (1 + i / 1000) ** 2),
        5.5,
        0.05,
    ),
    Process("ward", "stays in an M/M/∞ that fills to 500", _ward, 500, 0.05),
    Process(
        "ramp",
        "AR(1) at 0.7 that climbs by 2 over 1,500 values",
        _from_below(ar(0.7, 0), lambda i: 2 * np.maximum(1 - i / 1500, 0), 20),
        20,
        0.02,
    ),
    Process(
        "learning",
        "noise over a level that closes in as 1/n²",
        _from_below(ar(0, 0), lambda i: 2 / (1 + i / 500) ** 2, 10),
        10,
        0.01,
    ),
    Process(
        "faint",
        "AR(1) at 0.9, from under half a standard deviation below",
        _from_below(ar(0.9, 0), lambda i: np.exp(-i / 1500), 50),
        50,
        0.01,
    ),
)

UNSTABLE = _by_name(
    Process("mm1-1.0", "M/M/1 at load 1.0", mm1(1.0), None, 0.1),
    Process("mm1-1.1", "M/M/1 at load 1.1", mm1(1.1), None, 0.1),
)

ALL = {**TEST_BED, **HARDER, **LONG_TAILS, **OTHER_LONG_TAILS, **SLOW_STARTS, **UNSTABLE}
