"""The models on which single guards act. Each gives the hit and the length of one run."""

import math
import random
from dataclasses import replace
from functools import cache, partial
from unittest import mock

import numpy as np
import simpy
from scipy import integrate, stats

from benchmarks.common import generator
from benchmarks.lines.compiled import FAILURE
from benchmarks.lines.family import PRESSES, streams
from benchmarks.lines.playing import play, stop_of
from benchmarks.lines.truths import named, truths
from benchmarks.processes import ALL, added, ar, by_position, independent, lindley, mapped, mm1
from benchmarks.tuning.recording import TUNING_SEED
from runcontrol import OutputAnalyzer
from runcontrol.adapters.simpy import SimPyAdapter
from runcontrol.inputs.control_variates import fit_controls
from runcontrol.inputs.full_stop import longest_stop

CAP = 400_000
KNOWN = truths("tune") | truths("piling") | truths("repairs")
# The press is an M/G/1 with a mean work of 0.5 + 20/1200, and its parts then cool for 10.
_BUSY = 0.5 + 20 / 1200
_PRESS_MEAN = 10 + _BUSY + (0.25 * 1.09 + 20 / 1200 + 2 * 20**2 / 1200) / (2 * (1 - _BUSY))


def _judged(stop, truth):
    """A run that declines to answer has not missed."""
    return not stop.converged or stop.low <= truth <= stop.high, stop.length


def of_source(source, truth, asked, run, row="x", **settings):
    analyzer, fed = OutputAnalyzer([row], **asked, **settings), 0
    for chunk in source(generator("ablation", run, TUNING_SEED)):
        if analyzer.observe_many("x", chunk) or (fed := fed + len(chunk)) > CAP:
            return _judged(stop_of(analyzer, row), truth)


def process(name):
    own = ALL[name]
    return partial(of_source, own.source, own.mean, {"tightness": own.tightness})


def of_line(name, way, tightness, run, **settings):
    line = named(name)
    ((stop,),) = play(line, streams(f"ablation {name}", run), [way], [tightness], **settings)
    return _judged(stop, _PRESS_MEAN if name in PRESSES else KNOWN[name].mean)


def line(name, way="watched", tightness=0.1):
    return partial(of_line, name, way, tightness)


def all_times_to_failure(inputs, *_):
    return np.array([int(name) > 1 and int(name) % 3 == FAILURE % 3 for name in inputs.named])


def stop_by_draws_alone(by_draws, _, rate):
    return rate * by_draws**2 / 2


def scaled_repairs(run, **settings):
    """The analyzer sees repairs a tenth as long as they are, as in `10 * expovariate(1 / 8)`."""
    seen = "runcontrol.longrun.decide.run_output.longest_stop"
    with mock.patch(seen, lambda *known: (stop := longest_stop(*known)) and stop / 10):
        return of_line("unseen-13, erratic repairs", "watched", 0.2, run, **settings)


def ward_model(analyzer, seed):
    """About 100 patients stay at a time, for 100 on average, and some of them very long."""
    env, rng = simpy.Environment(), random.Random(seed)
    control = SimPyAdapter(env, analyzer, schedule=False)

    def patient():
        with control.timer("stay"):
            yield env.timeout(rng.lognormvariate(math.log(100) - 0.5, 1))

    def admissions():
        while True:
            yield env.timeout(rng.expovariate(1))
            env.process(patient())

    env.process(admissions())
    return control


def ward(run, **settings):
    analyzer = OutputAnalyzer(**settings)
    ward_model(analyzer, run).run(CAP)
    return _judged(stop_of(analyzer, "stay"), 100)


def long_stays(load, stay, cv, tightness, run, **settings):
    """An M/M/1 and then a lognormal stay, in the order of leaving, with the parts in process."""
    rng, count, variance = generator("ablation", run, TUNING_SEED), 100_000, math.log(1 + cv**2)
    gaps, work = rng.exponential(1, 2 * count), rng.exponential(load, 2 * count)
    flows = lindley(0, work - np.roll(gaps, -1))[0] + work
    flows += rng.lognormal(math.log(stay) - variance / 2, variance**0.5, 2 * count)
    came = gaps.cumsum()
    order = np.argsort(came + flows)
    flows, left = flows[order], (came + flows)[order]
    analyzer, done = OutputAnalyzer(tightness=tightness, **settings), 0
    analyzer.attach(
        lambda: left[done], lambda: None, in_process=lambda: came.searchsorted(left[done]) - done
    )
    for done in range(100, count, 100):
        if analyzer.observe_many("x", flows[done - 100 : done]):
            break
    return _judged(stop_of(analyzer, "x"), stay + load / (1 - load))


def kelvin(run, **settings):
    """Bursts on top of a large offset, under a tolerance, with an event for every 200 values."""
    analyzer, own = OutputAnalyzer(tolerance=8, **settings), ALL["breakdowns"]
    for chunk in own.source(generator("ablation", run, TUNING_SEED)):
        for values in np.split(chunk + 1000, len(chunk) // 1024):
            analyzer.observe_event("jam", 5)
            if analyzer.observe_many("x", values):
                return _judged(stop_of(analyzer, "x"), own.mean + 1000)


def slow_start(noise, gap, time, tightness=0.05):
    """It starts by that `gap` under its mean, and closes in with that `time` constant."""
    level = by_position(lambda i: 30 - gap * np.exp(-i / time))
    return partial(of_source, added(noise, level), 30, {"tightness": tightness})


def misstated(run, **settings):
    """The output is the input, whose stated mean is 3.5 standard errors off at 5,000 draws."""
    analyzer, rng = OutputAnalyzer(tightness=0.003, **settings), random.Random(run)
    while True:
        work = rng.gauss(100, 12)
        analyzer.observe_input("work", work, mean=100.6)
        if analyzer.observe("x", work):
            return _judged(stop_of(analyzer, "x"), 100)


def long_tail(run, **settings):
    """The output is the square of a watched draw, whose CV is 2."""
    analyzer, sigma = OutputAnalyzer(tightness=0.3, **settings), math.log(5) ** 0.5
    rng = analyzer.watch_random(random.Random(run))
    while not analyzer.observe("x", rng.lognormvariate(0, sigma) ** 2):
        pass
    return _judged(stop_of(analyzer, "x"), 25)


def clipped(sigma, low, high, tightness, run, **settings):
    """The output is the part of a watched lognormal stay that lies between two limits."""
    analyzer = OutputAnalyzer(tightness=tightness, **settings)
    rng = analyzer.watch_random(random.Random(run))
    while not analyzer.observe("x", min(max(rng.lognormvariate(1, sigma), low), high) - low):
        pass
    longer = stats.lognorm(sigma, scale=math.e).sf
    return _judged(stop_of(analyzer, "x"), integrate.quad(longer, low, high, limit=500)[0])


clipped_stays = [
    partial(clipped, 1.5, 0, 90, 0.05),
    partial(clipped, 1.5, 0, 730, 0.05),
    partial(clipped, 1.2, 10, 1e5, 0.05),
]


def lognormal_work(run, **settings):
    """The flow time in an M/G/1 at load 0.1, with watched work of CV 2."""
    analyzer, sigma, wait = OutputAnalyzer(tightness=0.1, **settings), math.log(5) ** 0.5, 0.0
    rng = analyzer.watch_random(random.Random(run))
    while not analyzer.observe(
        "x", flow := wait + 0.1 * rng.lognormvariate(-(sigma**2) / 2, sigma)
    ):
        wait = max(flow - rng.expovariate(1), 0.0)
    return _judged(stop_of(analyzer, "x"), 0.1 + 0.05 / 1.8)


def one_seed_model(analyzer, seeds):
    """An M/M/1 at load 0.7. If both `seeds` are the same, each work time is 0.7 of a gap."""
    env = simpy.Environment()
    control, desk = SimPyAdapter(env, analyzer), simpy.Resource(env)
    gaps, work = (control.watch_random(random.Random(seed)) for seed in seeds)

    def part():
        with control.visit(desk, "x") as turn:
            yield turn
            yield env.timeout(work.expovariate(1 / 7))

    def arrivals():
        while True:
            yield env.timeout(gaps.expovariate(1 / 10))
            env.process(part())

    env.process(arrivals())
    return control


@cache
def one_seed_mean():
    """By Lindley's recursion over four million parts, which is good to 0.2%."""
    gaps = generator("one seed", 0, TUNING_SEED).exponential(10, 4 * 10**6)
    return float(np.mean(lindley(0, 0.7 * gaps[:-1] - gaps[1:])[0] + 0.7 * gaps[:-1]))


def one_seed(run, **settings):
    analyzer = OutputAnalyzer(**settings)
    one_seed_model(analyzer, (run, run)).run(10 * CAP)
    return _judged(stop_of(analyzer, "x"), one_seed_mean())


def many_products(run, **settings):
    """An M/G/1 at load 0.8, with an input for the work of each of 100 products, by Zipf's law."""
    rng = generator("ablation", run, TUNING_SEED)
    analyzer = OutputAnalyzer(tightness=0.15, **settings)
    shares, means = 1 / np.arange(1, 101), 1.0 + np.arange(100) % 7
    shares /= shares.sum()
    means *= 0.8 / (shares @ means)
    wait = 0.0
    while True:
        products = rng.choice(100, 4096, p=shares)
        draws = (
            products,
            means[products],
            rng.gamma(4, means[products] / 4),
            rng.exponential(1, 4096),
        )
        for product, mean, work, gap in zip(*(each.tolist() for each in draws), strict=True):
            if analyzer.observe("x", wait):
                return _judged(stop_of(analyzer, "x"), 1.25 * (shares @ means**2) / (2 * 0.2))
            analyzer.observe_input(product, work, mean, sd=mean / 2, in_process=wait)
            analyzer.observe_input("gap", gap, 1, sd=1)
            wait = max(wait + work - gap, 0.0)


def fit_as_if_not_picked(*given):
    fit = fit_controls(*given)
    return fit and replace(fit, picked=False)


def endless_start(noise, gap, time):
    """The same, but it closes in only as 1/n²."""
    level = by_position(lambda i: 30 - gap / (1 + i / time) ** 2)
    return partial(of_source, added(noise, level), 30, {"tightness": 0.05})


slow_starts = [
    endless_start(ar(0.5, 0), 3, 300),
    slow_start(ar(0.9, 0), 5, 2000),
    slow_start(ar(0.9, 0), 20, 500),
    slow_start(ar(0.9, 0), 3, 800),
    slow_start(ar(0, 0, 8), 5, 1000),
]
# Its 90th percentile is 1.2816 standard deviations above its mean.
slow_percentile = partial(
    of_source,
    added(ar(0.5, 0), by_position(lambda i: 30 + 3 / (1 + i / 300) ** 2)),
    30 + 1.2816 / 0.75**0.5,
    {"percentiles": [90], "tightness": 0.005},
    row="x p90",
)
short_warmups = [
    partial(slow_start(ar(0.5, 0), 2, 1500, 0.01), warmup=2500),
    partial(slow_start(ar(0, 0, 8), 5, 1000, 0.02), warmup=300),
    partial(slow_start(ar(0.9, 0), 20, 500), warmup=1000),
]
slow_swing = partial(of_source, ar(0.99995, 100, 0.03), 100, {"tightness": 0.1})
_JAMS = independent(lambda rng, n: rng.normal(10, 1, n) + 400 * (rng.random(n) < 1 / 400))
jams = partial(of_source, _JAMS, 11, {"tightness": 0.1})
_WAVE = added(mm1(0.9), by_position(lambda i: 30 + 10 * np.sin(2 * np.pi * i / 100)))
wave = partial(of_source, _WAVE, 38.1, {"tightness": 0.05})
_ON_TIME = mapped(mm1(0.9), lambda waits: (waits <= 40).astype(float))
on_time = partial(of_source, _ON_TIME, 1 - 0.9 * math.exp(-40 / 9), {"tightness": 0.05})
_SELDOM_LATE = mapped(mm1(0.9), lambda waits: (waits <= 55).astype(float))
seldom_late = partial(of_source, _SELDOM_LATE, 1 - 0.9 * math.exp(-55 / 9), {"tightness": 0.05})
# Just over half of the values are 2, so that is the median. It is easily taken for 1.
_COIN = independent(lambda rng, n: 1.0 + (rng.random(n) < 0.502))
tied_median = partial(of_source, _COIN, 2, {"percentiles": [50], "tightness": 0.05}, row="x p50")
# Times that are rounded up to five minutes. Before that, the 90th percentile is 230.26.
_MINUTES = independent(lambda rng, n: np.ceil(rng.exponential(100, n) / 5) * 5)
rounded_percentile = partial(
    of_source, _MINUTES, 235, {"percentiles": [90], "tightness": 0.03}, row="x p90"
)
