"""Models on which a pool's guards can act: some with a mean to find, and some with a fault."""

from collections.abc import Callable
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from benchmarks.pooled.models import Chunks, of_process, of_source
from benchmarks.processes import ALL, added, ar, by_position, exponential, independent, regimes
from runcontrol.adapters.base import Adapter

_NOISE = independent(exponential(1))
_LIFE, _STRIKES = 2500, 4


class Case(NamedTuple):
    """The `row` of a `model` has that `truth`. If it has none, any converged answer is wrong.

    A `faulty` model may be refused: only a converged answer that misses counts against the pool.
    """

    model: Callable
    truth: float | None
    settings: dict
    row: str = "x"
    cap: float = 2e7
    faulty: bool = False


def ward(rng):
    """Stays in the order of leaving, from an empty ward: the long ones come late, for long."""
    leaving, stays = np.empty(0), np.empty(0)
    for start in count(0, 2048):
        new = rng.lognormal(np.log(500) - 0.75**2 / 2, 0.75, 2048)
        leaving = np.append(leaving, start + rng.uniform(0, 2048, 2048) + new)
        stays, gone = np.append(stays, new), leaving < start + 2048
        yield stays[gone][leaving[gone].argsort()]
        leaving, stays = leaving[~gone], stays[~gone]


def _shares_a_stream(share, common, analyzer, seed):
    """That `share` of the variance comes from the seed `common`, which is the same in all."""
    own, shared = (ar(0.9, 5, part**0.5) for part in (1 - share, share))
    return of_source(added(own, lambda _: shared(np.random.default_rng(common))), analyzer, seed)


def _seeds_itself(common, analyzer, _):
    return of_process("ar-0.9", analyzer, common)


def _stuck(rng):
    return ar(0.5, 13 if rng.random() < 1 / _STRIKES else 10)(rng)


class _Wearing(Chunks):
    """A tool lasts 2,500 parts, and the last 250 of them take twice as long."""

    def __init__(self, analyzer, seed):
        worn = by_position(lambda i: 5.0 * (i % _LIFE >= 0.9 * _LIFE))
        super().__init__(added(ar(0, 5), worn)(np.random.default_rng(seed)), analyzer)

    def observe(self, values):
        before = self.given - len(values)
        self.analyzer.observe_event("worn", self.given // _LIFE - before // _LIFE)
        super().observe(values)


def _wearing(analyzer, seed):
    return Adapter(_Wearing(analyzer, seed), analyzer)


class _Halting(Chunks):
    """A value at each tick, but for a `pause` that comes after the `first` values."""

    def __init__(self, first, pause, analyzer, rng):
        super().__init__((), analyzer)
        self.first, self.pause, self.rng = first, pause, rng

    def advance(self, until, pulse):
        while self.clock < until:
            self.clock = min(self.clock + max(self.clock / 10, 100), until)
            due = max(min(int(self.clock), self.first), int(max(self.clock - self.pause, 0)))
            ticks, self.given = np.arange(self.given, due) + 1.0, due
            if len(ticks):
                times = np.where(ticks > self.first, ticks + self.pause, ticks)
                self.analyzer.observe_many("x", self.rng.normal(5, 1, len(times)), times)
            self.analyzer.advance(self.clock)
        return True


def _halts(first, pause, analyzer, seed):
    """In one copy of four."""
    rng = np.random.default_rng(seed)
    pause = pause if rng.random() < 1 / _STRIKES else 0
    return Adapter(_Halting(first, pause, analyzer, rng), analyzer)


def cases(common):
    """All of them by name. `common` seeds the random numbers that a fault makes copies share."""

    def of(source, truth, tightness, **settings):
        return Case(partial(of_source, source), truth, {"tightness": tightness, **settings})

    def known(name, tightness):
        return of(ALL[name].source, ALL[name].mean, tightness)

    def fault(case):
        return case._replace(faulty=True, cap=2e5)

    wave = added(ar(0.5, 10), by_position(lambda i: 4 * np.sin(2 * np.pi * i / 300)))
    shared, spread = partial(_shares_a_stream, 0.5, common), 0.19**-0.5
    quartile = {"percentiles": [75], "importance": ["x p75"], "tightness": 0.02}
    return {
        "mm1-0.8": known("mm1-0.8", 0.1),
        "ar-0.995": known("ar-0.995", 0.01),
        "outlier": known("outlier", 0.025),
        "backlog": known("backlog", 0.1),
        "ward": of(ward, 500, 0.01),
        "ward, short warm-up": of(ward, 500, 0.01, warmup=1000),
        "wave": of(wave, 10, 0.007),
        "spells": of(added(_NOISE, regimes(8000, 0, 1)), 1.5, 0.1),
        "wear": Case(_wearing, 5.5, {"events": ["worn"]}, cap=2e6),
        "pause": Case(partial(_halts, 1000, 10_000), 5, {}),
        "shared stream": Case(shared, 10, {"tightness": 0.02}),
        "shared stream, p75": fault(Case(shared, 10 + 0.67449 * spread, quartile, "x p75")),
        "one seed": fault(Case(partial(_seeds_itself, common), None, {})),
        "stuck": fault(of(_stuck, None, 0.05)),
        "deadlock": fault(Case(partial(_halts, 1000, np.inf), None, {})),
        "early deadlock": fault(Case(partial(_halts, 1, np.inf), None, {})),
    }
