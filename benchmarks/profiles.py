"""The coverage of a profile's steps, for docs/evidence/targets-and-profiles.md.

The models are queues with several servers and an arrival rate for each hour of the day. The number
present is a Markov chain, whose periodic steady state gives each hour's exact means.
"""

import argparse
import heapq
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from benchmarks.common import generator, publish, table
from benchmarks.targets import PAGE
from runcontrol import OutputAnalyzer, run_pooled
from runcontrol.adapters import Adapter

DAY = {"period": 24, "step": 1}
PRODUCTS = ("wait", "present", "served")


@dataclass(frozen=True)
class Unit:
    """`rates` has the arrivals in each hour, and a service lasts `stay` hours on average.

    The products that are `holding` are important. The chain is cut off at the `most` present.
    """

    servers: int
    stay: float
    rates: tuple[float, ...]
    holding: tuple[str, ...] = ("wait", "present")
    most: int = 120

    @cached_property
    def truths(self):
        """By the name of each step's row. A wait counts at the arrival, which sees the chain."""
        present = np.arange(self.most)
        leaving = np.minimum(present, self.servers) / self.stay
        hours = [self._over_an_hour(rate, leaving) for rate in self.rates]
        day = linalg.eig(np.linalg.multi_dot([after for after, _ in hours]).T)
        state = np.real(day[1][:, np.argmax(np.real(day[0]))])
        state, truths = state / state.sum(), {}
        ahead = np.maximum(present - self.servers + 1, 0) * self.stay / self.servers
        for hour, (after, during) in enumerate(hours):
            for name, values in zip(PRODUCTS, (ahead, present, leaving), strict=True):
                truths[f"{name} @ {hour}"] = float(state @ during @ values)
            state = state @ after
        return truths

    def _over_an_hour(self, rate, leaving):
        """The transition matrix, and its average over the hour (Van Loan, 1978)."""
        moves = np.diag(np.full(self.most - 1, rate), 1) + np.diag(leaving[1:], -1)
        moves -= np.diag(moves.sum(axis=1))
        zeros = np.zeros_like(moves)
        both = linalg.expm(np.block([[moves, np.eye(self.most)], [zeros, zeros]]))
        return both[: self.most, : self.most], both[: self.most, self.most :]

    def __call__(self, analyzer, seed):
        return Adapter(Simulator(self, analyzer, np.random.default_rng(seed)), analyzer)


class Simulator:
    """Makes a stretch of time at once, from an empty start."""

    def __init__(self, unit, analyzer, rng):
        self.unit, self.analyzer, self.rng = unit, analyzer, rng
        self.clock, self.halted, self.present = 0.0, False, 0
        self.free = [0.0] * unit.servers
        self.starts, self.waits, self.ends = np.empty((3, 0))
        analyzer.observe_level("present", 0, 0)

    def now(self):
        return self.clock

    def halt(self):
        self.halted = True

    def idle(self, until):
        pass

    def advance(self, until, pulse):
        self.halted = False
        while self.clock < until and not self.halted:
            self._run_to(min(until, self.clock + max(23.0, 0.05 * self.clock)))
        return True

    def _run_to(self, end):
        rng, rates, analyzer = self.rng, np.array(self.unit.rates), self.analyzer
        times = np.sort(rng.uniform(self.clock, end, rng.poisson(rates.max() * (end - self.clock))))
        times = times[rng.random(len(times)) * rates.max() < rates[times.astype(int) % 24]]
        stays, starts = rng.exponential(self.unit.stay, len(times)), []
        for time, stay in zip(times.tolist(), stays.tolist(), strict=True):
            starts.append(max(time, self.free[0]))
            heapq.heapreplace(self.free, starts[-1] + stay)
        waits = np.append(self.waits, starts - times)
        ends, starts = np.sort(np.append(self.ends, starts + stays)), np.append(self.starts, starts)
        begun, left = starts.searchsorted(end), ends.searchsorted(end)
        self.starts, self.waits, self.ends = starts[begun:], waits[begun:], ends[left:]
        changes = np.append(times, ends[:left])
        order = changes.argsort()
        levels = self.present + np.where(order < len(times), 1, -1).cumsum()
        self.present += len(times) - left
        # The clock stands still meanwhile, or a check would run the level on past its changes.
        analyzer.observe_many("present", levels, changes[order], kind="level")
        analyzer.observe_many("served", np.ones(left), ends[:left], kind="rate")
        analyzer.observe_durations("wait", waits[:begun], starts[:begun])
        self.clock = end


def wave(mean, swing):
    return tuple(mean * (1 + swing * np.sin((np.arange(24) - 6) * np.pi / 12)))


UNITS = {
    "a clinic, overloaded at noon": Unit(3, 0.5, wave(4, 0.7)),
    "a ward, with stays of 3 days": Unit(30, 72, wave(0.27, 0.9), ("present",)),
    "a call centre, 100 calls an hour": Unit(16, 0.1, wave(100, 0.3), ("present",)),
    "a shop, shut at night": Unit(2, 0.1, (0,) * 8 + (10, 14, 18, 18, 12, 12, 16, 8) + (0,) * 8),
}


def alone(unit, seed, **settings):
    return unit(OutputAnalyzer(profile=DAY, **settings), seed).run()


def pooled(unit, seed, **settings):
    return run_pooled(unit, 24_000, seed=seed, profile=DAY, progress=False, **settings)


# Each with how it is run, what makes an important row of a product's name, and the runs.
WAYS = {
    "one run, no step named": (alone, "", 150),
    "one run, noon named": (alone, " @ 12", 100),
    "a pool, no step named": (pooled, "", 40),
    "a pool, noon named": (pooled, " @ 12", 25),
}


def coverage(scale):
    rows = []
    for name, unit in UNITS.items():
        for way, (run, suffix, runs) in WAYS.items():
            important = [product + suffix for product in unit.holding]
            runs = round(scale * runs)
            seeds = (int(generator(f"{name}, {way}", n).integers(2**40)) for n in range(runs))
            reports = [run(unit, seed, importance=important, tightness=0.1) for seed in seeds]
            days = np.mean([report.length for report in reports]) / 24
            found = [_of_steps(reports, unit.truths, product) for product in PRODUCTS]
            rows.append([name, way, *found, f"{days:,.0f}", runs])
            print(*rows[-1], sep=" | ", flush=True)
    return table(["model", "how", *PRODUCTS, "days", "runs"], rows)


def _of_steps(reports, truths, product):
    """The coverage of all steps and of the worst, without those of next to nothing."""
    names = [f"{product} @ {hour}" for hour in range(24)]
    least = 0.001 * max(truths[name] for name in names)
    hits = [
        [e.low <= truths[name] <= e.high for r in reports if (e := r[name]).low is not None]
        for name in names
        if truths[name] > least
    ]
    shares = [np.mean(own) for own in hits if own]
    return f"{np.mean(shares):.3f} ({min(shares):.2f})" if shares else "-"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="of the runs; only prints")
    scale = parser.parse_args().scale
    publish(PAGE, "profiles", coverage(scale), scale == 1)


if __name__ == "__main__":
    main()
