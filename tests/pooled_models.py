"""Models for `run_pooled`, in a module that workers can import."""

import itertools
import os
import random
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.pooled.models import of_process, of_source
from benchmarks.processes import ALL
from runcontrol.adapters.loop import LoopAdapter


def process(name):
    return partial(of_process, name)


def of_chunks(chunks):
    """A model from a function of a generator and the positions of some values."""

    def source(rng):
        draw = chunks(rng)
        return (draw(np.arange(start, start + 2048)) for start in range(0, 10**12, 2048))

    return partial(of_source, source)


def dies_once(mark, analyzer, seed):
    """The worker that makes the tenth copy is lost."""
    with Path(mark).open("a") as file:
        file.write("x")
        if file.tell() == 10:
            file.flush()
            os._exit(1)
    return of_process("mm1-0.5", analyzer, seed)


def seeds_the_module(analyzer, seed):
    random.seed(seed)
    return of_source(ALL["exponential"].source, analyzer, random.getrandbits(32))


def draws_from(rng, analyzer, _):
    return of_source(lambda _: ALL["exponential"].source(rng), analyzer, 0)


def jamming(analyzer, seed):
    rng = analyzer.watch_random(random.Random(seed))
    return LoopAdapter((("a", jam(rng)) for _ in itertools.count()), analyzer)


def jam(rng):
    """Mean 2. The jams make up 19 of its variance, and their lengths 0.2."""
    work = rng.gauss(1, 0.3)
    return work + rng.gauss(20, 2) if rng.random() < 0.05 else work
