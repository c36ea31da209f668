"""Seeded runs that between them reach each way to decide and to build a report.

They use public names only. Each returns a result, or a dict of results by a label.
"""

import itertools
import random
from functools import partial

import ciw
import numpy as np
import polars as pl
import salabim
import simpy
from scipy import stats

from runcontrol import OutputAnalyzer, choose, compare, measure_savings, replicate, run_pooled
from runcontrol import single as short
from runcontrol.adapters.ciw import CiwAdapter
from runcontrol.adapters.loop import LoopAdapter
from runcontrol.adapters.salabim import SalabimAdapter
from runcontrol.adapters.simpy import SimPyAdapter
from runcontrol.files import analyze_file
from runcontrol.models import bank, inventory, small_factory, transfer_line, ward
from runcontrol.replications import (
    RunError,
    bernoulli_variance,
    collect,
    fit_variance_law,
    markov_variance,
    runs_needed,
    schruben_test,
    summarize,
    welch,
)
from tests.unchanged import models

RUNS = {}
RULES = ("guarded", "classic")
seeded = np.random.default_rng


def run(function):
    RUNS[function.__name__] = function
    return function


def fed(series, **settings):
    """An analyzer that has seen each of the named `series`, in turns of 500 values."""
    analyzer = OutputAnalyzer(**settings)
    for start in range(0, max(map(len, series.values())), 500):
        for name, values in series.items():
            analyzer.observe_many(name, values[start : start + 500])
    return analyzer


def refusal(call, *arguments, **options):
    try:
        call(*arguments, **options)
    except (RunError, ValueError) as error:
        return {"error": type(error).__name__, "report": getattr(error, "report", None)}
    raise AssertionError("The call was not refused.")


# One long run, fed directly.


@run
def guarded_queue():
    rng = seeded(1)
    series = {"wait": models.waits(rng, 60_000), "offcut": rng.gamma(2, 3, 40)}
    analyzer = fed(series, importance=["wait"], tightness=0.1, review=["wait"], percentiles=[90])
    reports = {"decided": analyzer.report(), "latest": analyzer.report(latest=True)}
    analyzer.retarget(tightness=0.01)
    return {**reports, "retargeted": analyzer.report()}


@run
def classic_queue():
    rng = seeded(2)
    series = {"wait": models.waits(rng, 30_000, 0.8), "work": rng.gamma(2, 3, 30_000)}
    early = {name: values[:700] for name, values in series.items()}
    return {
        "decided": fed(series, rule="classic", tightness=0.3, warmup=100, joint=True).report(),
        "early": fed(early, rule="classic", tightness=0.01).report(),
        "floor": fed(early, rule="classic", tolerance=5, floor=5000).report(),
    }


@run
def warmups():
    rng = seeded(3)
    series = {"heat": 10 + 30 * np.exp(-np.arange(20_000) / 300) + rng.normal(size=20_000)}
    return {
        "found": fed(series, tightness=0.005).report(),
        "given": fed(series, tightness=0.005, warmup=2000, floor=6000).report(),
        "too short": fed(series, tightness=0.005, warmup=10).report(),
        "within it": fed(series, warmup=50_000, percentiles=[50], within=[10]).report(),
        "long": fed(
            {"wait": models.waits(rng, 3_000_000)}, tightness=0.001, percentiles=[90]
        ).report(),
    }


@run
def early_reports():
    values, reports = models.waits(seeded(4), 3000, 0.8), {}
    for size in (1, 30, 400, 3000):
        series = {"wait": values[:size]}
        rows = {"percentiles": {"wait": [50, 99]}, "within": {"wait": 5}}
        names = {"importance": ["wait", "wiat"], "tolerance": {"weight": 1}}
        reports[f"guarded {size}"] = fed(series, **rows, **names).report()
        reports[f"classic {size}"] = fed(series, rule="classic").report()
    return {**reports, "nothing": OutputAnalyzer().report()}


def odd_series(size):
    rng, steps = seeded(5), np.arange(size)
    return {
        "constant": np.full(size, 3.0),
        "zero": np.zeros(size),
        "near zero": rng.normal(size=size),
        "drifting": steps / 100 + rng.normal(size=size),
        "wandering": 500 + rng.normal(size=size).cumsum(),
        "periodic": 10 + np.sin(steps * 2 * np.pi / 24) + rng.normal(0, 0.1, size),
        "repeating": 1.0 + steps % 7,
        "settles to a constant": np.maximum(300.0 - steps, 2),
        "seldom": 1.0 * (rng.random(size) < 0.0005),
        "heavy": rng.pareto(1.5, size),
    }


@run
def odd_output():
    series, steps = odd_series(25_000), np.arange(25_000)
    clockwork = OutputAnalyzer(tightness=1e-5)
    clockwork.advance(0)
    clockwork.observe_many("parts", np.ones(25_000), steps * 0.73, kind="rate")
    clockwork.observe_many("shifts", steps // 50 % 2, steps * 0.73, kind="level")
    clockwork.observe_many("bursts", 1 + 9 * (steps // 200 % 2), steps * 0.73, kind="rate")
    alone = {
        name: fed({name: series[name]}, rule="classic", tightness=1e-4).report()
        for name in ("zero", "near zero", "drifting")
    }
    return {
        **alone,
        "clockwork": clockwork.report(),
        "share of all": fed({"constant": series["constant"]}, within=[5], tightness=1e-5).report(),
        **{rule: fed(series, rule=rule).report() for rule in RULES},
        "tolerance": fed(series, tolerance=0.1).report(),
    }


@run
def odd_percentiles_and_shares():
    return fed(odd_series(12_000), percentiles=[50, 99], within=[0, 3]).report()


@run
def percentiles_and_shares():
    rng = seeded(6)
    series = {"wait": models.waits(rng, 90_000), "boxes": rng.poisson(4, 90_000)}
    analyzer = fed(
        series,
        importance=["wait p90", "wait <= 2", "boxes"],
        percentiles={"wait": [30, 90, 99.9], "boxes": 75},
        within={"wait": [2, 100], "boxes": 4},
        tightness=0.1,
        tolerance={"wait <= 2": 0.02},
    )
    return {"decided": analyzer.report(), "latest": analyzer.report(latest=True)}


@run
def ratios():
    rng = seeded(7)
    demanded = rng.integers(0, 20, 8000)
    series = {"filled": np.minimum(demanded, 15), "demanded": demanded}
    pair = {"ratios": {"fill rate": ("filled", "demanded")}}
    odd = OutputAnalyzer(warmup=20)
    for amount, noise in zip(demanded.tolist(), rng.normal(size=8000).tolist(), strict=True):
        odd.observe_ratio("all filled", amount, amount)
        odd.observe_ratio("none filled", 0, amount)
        odd.observe_ratio("no demand", amount, 0)
        odd.observe_ratio("over noise", amount, noise)
        odd.observe_ratio("of noise", noise, amount)
    return {
        "of products": fed(series, tightness=0.02, **pair).report(),
        "in cycles": fed(series, tightness=0.02, cycle=4, warmup=10, **pair).report(),
        "uneven": fed({**series, "demanded": demanded[:50]}, **pair).report(),
        "odd": odd.report(),
        "one part": fed({"filled": demanded[:50]}, **pair).report(),
        "warming up": fed(series, warmup=10_000, **pair).report(),
    }


@run
def levels_and_rates():
    def report(until, **settings):
        return models.depot(OutputAnalyzer(**settings), 8).run(until, extend="never")

    rows = {"percentiles": {"stock": 90}, "within": {"stock": 10}, "review": ["stock"]}
    return {
        "found warm-up": report(8000, **rows),
        "by time": report(5000, warmup={"time": 100}, cycle={"time": 2.5}, **rows),
        "early": report(40, **rows),
        "warming up": report(40, warmup={"time": 100}),
    }


@run
def classic_levels_and_cycles():
    rng, analyzer = seeded(9), OutputAnalyzer(rule="classic", warmup={"time": 50})
    times = rng.exponential(1, 6000).cumsum()
    analyzer.advance(0)
    analyzer.observe_many("queue", rng.poisson(3, 6000), times, kind="level")
    analyzer.observe_many("output", np.ones(6000), times, kind="rate")
    analyzer.advance(times[-1] + 1)
    analyzer.at_horizon()
    hours = np.arange(30_000)
    output = {"parts": rng.poisson(np.where(hours % 8 == 4, 30, 64))}
    cycles = {rule: fed(output, rule=rule, cycle=8, tightness=0.005).report() for rule in RULES}
    return {"levels": analyzer.report(), **cycles}


# Rare things, and inputs.


@run
def events():
    def report(until, chance=0.01, **settings):
        analyzer = OutputAnalyzer(tightness=0.1, **settings)
        return models.told_jams(analyzer, 10, chance=chance).run(until, extend="never")

    undeclared = fed({"part": seeded(10).gamma(9, size=500)})
    undeclared.observe_event("fire")
    undeclared.observe_many("part", seeded(11).gamma(9, size=5000))
    return {
        "held": report(150_000, events=["jam"]),
        "waiting": report(2500, events=["jam"]),
        "never": report(2500, events={"jam": 3, "jams": 5}),
        "classic": report(10_000, events=["jam"], rule="classic", warmup=100),
        "undeclared": undeclared.report(),
    }


@run
def pile_ups():
    analyzer = OutputAnalyzer(tightness=0.03, events=["jam"], within=[2])
    return models.told_jams(analyzer, 12, chance=0.002).run(60_000, max_until=250_000)


@run
def stated_inputs():
    def report(until, mean=0.6, **settings):
        control = models.queue_with_inputs(OutputAnalyzer(**settings), 13, stated_mean=mean)
        return control.run(until, extend="never")

    return {
        "corrected": report(40_000, tightness=0.1, percentiles=[90], within=[1]),
        "early": report(300),
        "wrong mean": report(8000, mean=0.8),
        "classic": report(2000, rule="classic", tightness=0.2),
    }


@run
def learnt_chances():
    rare = models.jamming(OutputAnalyzer(), 14, chance=0.002)
    unused = LoopAdapter(seeded(14).gamma(9, size=3000).tolist(), OutputAnalyzer())
    unused.watch_random(random.Random(1))
    return {
        "common": models.jamming(OutputAnalyzer(tightness=0.05), 14).run(60_000),
        "rare": rare.run(8000, extend="never"),
        "unused": unused.run(),
    }


@run
def lumpy_inputs():
    rng, analyzer = random.Random(15), OutputAnalyzer(warmup=50)
    for _ in range(6000):
        delay = 100.0 * (rng.random() < 0.001)
        analyzer.observe_input("delay", delay, mean=0.1)
        analyzer.observe_input("unseen", rng.random(), mean=0.5, sd=5)
        analyzer.observe("part", rng.uniform(1, 2) + delay)
    return analyzer.report()


# Runs under control.


@run
def endings():
    def control(size=None, **settings):
        rng = random.Random(16)
        values = itertools.islice(iter(lambda: rng.expovariate(1), None), size)
        return LoopAdapter(values, OutputAnalyzer(**settings))

    zeros = LoopAdapter(itertools.repeat(0.0), OutputAnalyzer())
    again = control(tightness=0.1)
    return {
        "stopped": again.run(50_000, time_unit="parts"),
        "once more": again.run(6000),
        "extended": control().run(500),
        "cap": control(tightness=0.001).run(500, max_until=3000),
        "never stopped": control(tightness=0.1).run(6000, stop="never"),
        "stop declined": control(tightness=0.1).run(9000, stop=lambda report: report.length > 5000),
        "extension declined": control().run(200, extend=lambda report: report.length < 700),
        "ran out": control(300).run(1000),
        "no plan": control(tightness=0.1).run(),
        "zeros": zeros.run(5000),
    }


@run
def ceased_output():
    def items(rng):
        for time in itertools.count(1):
            yield "coil" if time < 600 and time % 2 else "sheet", rng.expovariate(1), time

    analyzer = OutputAnalyzer(percentiles={"coil": 50})
    analyzer.advance(0)
    for minute in range(1, 501):
        analyzer.observe("coil", minute % 7, time=minute)
        analyzer.observe_rate("coils", time=minute)
    analyzer.advance(5000)
    return {
        "told": analyzer.report(),
        "names": analyzer.ceased(),
        "controlled": LoopAdapter(items(random.Random(17)), OutputAnalyzer()).run(4000),
    }


@run
def simpy_shop():
    control = SimPyAdapter(simpy.Environment(), OutputAnalyzer(tightness=0.2, review=["stay"]))
    models.shop(control, 18)
    return control.run(until=8000, extend="never", time_unit="minutes")


@run
def simpy_schedule():
    def report(until, **options):
        control = models.press(OutputAnalyzer(tightness=0.3), 19, **options)
        return control.run(until, extend="never")

    return {
        "held": report(120_000, failures=100),
        "waiting": report(4000, failures=2000),
        "ignored": report(4000, failures=2000, ignore="breakdowns"),
        "watched": report(12_000, failures=200, watched=True),
    }


@run
def simpy_turnover():
    def report(until, cooling):
        control = models.press(OutputAnalyzer(tightness=0.1), 20, cooling=cooling)
        return control.run(until, extend="never")

    return {"held": report(20_000, 40), "waiting": report(4000, 300)}


@run
def simpy_deadlock():
    locked = models.press(OutputAnalyzer(), 21, locks_at=300)
    locked.watch(locked.machine, "press")
    env = simpy.Environment()
    stalled = SimPyAdapter(env, OutputAnalyzer())

    def worker():
        for step in range(100):
            with stalled.timer("job"):
                yield env.timeout(1 + step % 3)
        with stalled.timer("job"):
            yield env.event()

    env.process(worker())
    return {"parts pile up": locked.run(3000), "no events": stalled.run(3000)}


@run
def simpy_take_over():
    analyzer = OutputAnalyzer(tightness=0.02, warmup={"time": 100})
    with SimPyAdapter.take_over(analyzer) as taken:
        models.clinic(partial(analyzer.observe, "work"))
    control = models.press(OutputAnalyzer(), 22)
    return {"taken over": taken.report, "until an event": control.run(control.env.timeout(300))}


@run
def salabim_queue():
    class Customer(salabim.Component):
        def process(self):
            self.request(clerk)
            self.hold(salabim.Uniform(2, 8).sample())
            control.observe("customer", env.now() - self.creation_time())

    env = salabim.Environment(random_seed=23)
    clerk = salabim.Resource("clerk")
    salabim.ComponentGenerator(Customer, iat=salabim.Exponential(12))
    control = SalabimAdapter(env, OutputAnalyzer(tightness=0.15))
    control.watch(clerk.occupancy, "clerk utilisation")
    return control.run(until=40_000, extend="never")


@run
def ciw_queue():
    ciw.seed(24)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(0.25)],
        service_distributions=[ciw.dists.Exponential(0.1)],
        number_of_servers=[4],
        queue_capacities=[2],
    )
    analyzer = OutputAnalyzer(["Customer"], tightness=0.1)
    control = CiwAdapter(ciw.Simulation(network), analyzer, measure="time_at_node")
    control.watch(1)
    return control.run(until=20_000, extend="never")


@run
def simpy_odd_timers():
    def patience(env):
        while True:
            yield env.timeout(3) | env.timeout(900)

    def annual_part(env, control):
        for _ in range(30):
            yield env.timeout(1.5)
            control.observe("special", 1.0)
        yield env.timeout(20_000.5)

    control = models.press(OutputAnalyzer(tightness=0.2), 45)
    control.env.process(patience(control.env))
    control.env.process(annual_part(control.env, control))
    return control.run(6000, extend="never")


@run
def many_rare_things_and_corrections():
    rng = random.Random(46)
    waiting = OutputAnalyzer(events=[f"fault {number}" for number in range(8)])
    waiting.observe("part", 1)
    corrected = OutputAnalyzer(tightness=0.02)
    for step in range(25_000):
        work = rng.expovariate(1)
        corrected.observe_input("work", work, mean=1, sd=1 if step < 100 else None)
        corrected.observe(f"part {step % 7}", 5 + work)
    return {"waiting": waiting.report(), "corrected": corrected.report()}


# Pooled runs.


def pooled(values, until=100_000, **settings):
    return run_pooled(models.of_values(values), until, seed=25, **settings)


@run
def pooled_means():
    def slow_start(rng, steps, seed):
        return 10 + 2 * np.exp(-steps / 150) + rng.normal(size=len(steps))

    return {
        "found warm-up": pooled(slow_start, tightness=0.002, review=["value"]),
        "given warm-up": pooled(slow_start, tightness=0.01, warmup=50, cycle=2),
        "cap": pooled(slow_start, 3000, tightness=0.001, max_until=3000),
    }


@run
def pooled_rows():
    rows = {"percentiles": {"wait": 90, "stock": 50}, "within": {"wait": 1, "stock": 10}}
    return run_pooled(models.depot, 40_000, seed=26, time_unit="days", **rows)


@run
def pooled_events():
    settings = {"seed": 27, "tightness": 0.1, "events": ["jam"]}
    seldom = partial(models.told_jams, chance=0.0005)
    return {
        "enough": run_pooled(models.told_jams, 60_000, **settings),
        "too rare": run_pooled(seldom, 20_000, max_until=20_000, **settings),
    }


@run
def pooled_inputs():
    settings = {"until": 60_000, "max_until": 80_000, "seed": 28, "tightness": 0.1}
    return {
        "stated": run_pooled(models.queue_with_inputs, **settings),
        "chances": run_pooled(models.jamming, **settings),
        "unimportant": run_pooled(
            models.queue_with_inputs, importance=["wait p90"], percentiles=[90], **settings
        ),
    }


@run
def pooled_timers():
    def report(until, **options):
        model = partial(models.press, **options)
        return run_pooled(model, until, max_until=until, seed=29, tightness=0.2)

    return {
        "unfinished parts": report(45_000, cooling=10),
        "breakdowns": report(12_000, failures=500),
        "deadlock": report(20_000, locks_at=200),
    }


@run
def pooled_backlog():
    def overloaded(analyzer, seed):
        waits = models.waits(seeded(seed), 40_000, load=1.2)
        return LoopAdapter(waits.tolist(), analyzer)

    return run_pooled(overloaded, 30_000, max_until=60_000, seed=30)


@run
def pooled_refusals():
    def two_states(rng, steps, seed):
        return 10 + 5 * (seed % 4 == 0) + rng.normal(size=len(steps))

    def common_course(rng, steps, seed):
        return 10 + 0.2 * np.sin(steps / 100) + rng.normal(size=len(steps))

    def no_seed(rng, steps, seed):
        return seeded(steps[0]).gamma(9, size=len(steps))

    capped = {"until": 60_000, "max_until": 100_000}
    return {
        "apart": pooled(two_states, **capped),
        "together": pooled(common_course, tightness=0.002, **capped),
        "twins": pooled(no_seed, **capped),
    }


@run
def pooled_odd_output():
    capped = {"until": 20_000, "max_until": 50_000}
    return {
        "constant": pooled(lambda rng, steps, seed: 0.0 * steps + 3, percentiles=[50], **capped),
        "zero": pooled(lambda rng, steps, seed: 0.0 * steps, **capped),
        "near zero": pooled(lambda rng, steps, seed: rng.normal(size=len(steps)), **capped),
        "nothing": run_pooled(lambda analyzer, seed: LoopAdapter([], analyzer), 1000, seed=1),
        "zero past the plan": pooled(lambda rng, steps, seed: 0.0 * steps, 20_000),
        "fails": refusal(pooled, lambda rng, steps, seed: 1 / 0),
    }


@run
def pooled_uneven_products():
    def orders(seed, scarce):
        rng = random.Random(seed)
        for step in itertools.count():
            demanded = rng.randint(0, 20)
            yield from [("filled", min(demanded, 15)), ("demanded", demanded)]
            if scarce(step, seed):
                yield "special", rng.expovariate(1)

    def report(scarce, **settings):
        def model(analyzer, seed):
            return LoopAdapter(orders(seed, scarce), analyzer)

        return run_pooled(model, 60_000, max_until=100_000, seed=47, tightness=0.1, **settings)

    def spells(rng, steps, seed):
        return 10 + 5 * (seed % 4 == 0) * (steps < 3000) + rng.normal(size=len(steps))

    fill = {"ratios": {"fill": ("filled", "demanded")}, "importance": ["fill"]}
    return {
        "ratio of products": report(lambda step, seed: step % 500 == 0, **fill),
        "scarce": report(lambda step, seed: step % 500 == 0),
        "starved": report(lambda step, seed: seed % 4 > 0),
        "comes back": pooled(spells, 300_000, max_until=300_000),
    }


# Studies of many runs.


@run
def replicate_means():
    study = partial(replicate, bank.day, importance=["delay"], seed=31)
    pilot = study(runs=10)
    return {
        "guarded": study(tightness=0.15, review=["delay"]),
        "classic": study(tightness=0.2, rule="classic", adjust=True),
        "pilot": pilot,
        "needed": [runs_needed(pilot, tolerance=0.2, rule=rule) for rule in RULES],
        "budget": study(tightness=0.01, budget=35),
        "one run": study(runs=1),
    }


@run
def replicate_odd_measures():
    def day(rng):
        measures = {"constant": 3, "zero": 0, "near zero": rng.normal()}
        measures["seldom"] = rng.random() < 0.01
        measures["coin"] = rng.random() < 0.4
        measures["ties"] = 5 + (rng.random() < 0.03) * rng.exponential(9)
        measures["heavy"] = rng.pareto(1.5)
        measures["gappy"] = rng.normal(5) if rng.random() < 0.7 else None
        return measures

    important = ["constant", "zero", "near zero", "seldom", "coin", "ties", "heavy"]
    study = partial(replicate, day, importance=important, seed=32, budget=300)
    return {
        **{rule: study(rule=rule) for rule in RULES},
        "tolerance": study(tolerance=0.3, joint=True),
        "rows": study(percentiles=[50, 95], within=[0, 5]),
        "no randomness": replicate(lambda rng: 4.0, seed=32, budget=200),
        "own seed": replicate(lambda rng: seeded(1).random(), seed=32, budget=200),
        "fails": refusal(replicate, lambda run: 1 / (5 - run), run_number=True, seed=32),
        "in vain": replicate(lambda rng: rng.normal(), seed=32),
        "misnamed": replicate(
            day, importance=["coin"], tolerance={"coin p90": 1}, seed=32, runs=30
        ),
    }


ORDER_ROWS = {
    "percentiles": {"makespan": 90, "part": 95},
    "within": {"part": 12, "makespan": 400},
    "ratios": {"yield": ("good", "made")},
}


@run
def replicate_rows():
    study = replicate(models.order, seed=33, tightness=0.1, **ORDER_ROWS)
    rng = seeded(33)
    return {
        "decided": study,
        "few": replicate(models.order, seed=33, runs=4, **ORDER_ROWS),
        "needed": runs_needed(study, tightness=0.02),
        "summarized": summarize([models.order(rng) for _ in range(40)], **ORDER_ROWS),
        "frame": summarize(pl.DataFrame({"delay": rng.gamma(2, size=20)})),
        "numbers": summarize(rng.gamma(2, size=20).tolist()),
    }


@run
def replicate_odd_ratios():
    def day(rng):
        made = rng.poisson(20)
        return {"made": made, "good": made, "none": 0, "noise": rng.normal()}

    pairs = {
        "all": ("good", "made"),
        "nothing": ("none", "made"),
        "over zero": ("made", "none"),
        "over noise": ("made", "noise"),
    }
    return replicate(day, ratios=pairs, seed=34, budget=120)


@run
def replicate_controls_and_events():
    controlled = partial(replicate, models.overtime, seed=35, tightness=0.1, budget=600)
    held = replicate(models.shift, events=["jam"], seed=35)
    return {
        "controls": controlled(controls={"work": 480}),
        "wrong control": controlled(controls={"work": 400}),
        "few": controlled(controls={"work": 480}, runs=5),
        "events": held,
        "needed": runs_needed(held, tightness=0.02),
        "waiting": replicate(models.shift, events=["jam", "fire"], seed=35, budget=80),
        "classic": controlled(controls={"work": 480}, rule="classic"),
        "useless control": replicate(
            lambda rng: {"cost": rng.gamma(9), "luck": rng.normal()}, controls={"luck": 0}, seed=35
        ),
    }


@run
def steady_state_studies():
    factory = partial(small_factory.hourly_output, hours=160, lunch=True)
    pilot = collect(inventory.run, runs=6, seed=36)
    lengths = [10, 100, 400]
    line = partial(transfer_line.production_rate, lengths=lengths, warmup=50)
    law = fit_variance_law(collect(line, runs=40, seed=36), lengths)
    return {
        "series": replicate(factory, warmup=24, cycle=8, tightness=0.01, seed=36),
        "welch": welch(pilot, windows=[5, 10]),
        "welch rising": welch(np.arange(200) + seeded(36).normal(size=(5, 200))),
        "bias": [schruben_test(pilot, warmup=warmup) for warmup in (0, 20)],
        "law": law,
        "plans": [
            law.plan(half_width=5, length=4000),
            law.plan(half_width=5, runs=20),
            law.plan(length=1000, runs=20),
            law.cheapest(5, warmup=100, run_cost=400, own_variance=True),
        ],
        "variances": [bernoulli_variance(0.3, 100), markov_variance(0.01, 0.1, 100)],
        "short plans": [law.plan(half_width=5, length=length) for length in (5, 50)],
        "few pilots": fit_variance_law(collect(line, runs=8, seed=36), lengths),
    }


@run
def compare_means():
    stocks = {name: partial(models.newsvendor, stock=name) for name in (20, 24, 40)}
    same = {"now": stocks[20], "copy": stocks[20]}
    return {
        "guarded": compare(stocks, baseline=24, tightness=0.1, seed=37, review=["cost"]),
        "relative": compare(stocks, importance=["cost"], difference_tightness=0.3, seed=37),
        "classic": compare(stocks, runs=12, seed=37),
        "identical": compare(same, seed=37, budget=150),
        "constants": compare({"one": lambda rng: 1, "two": lambda rng: 2}, seed=37, budget=100),
        "adjusted": compare(stocks, difference_tightness=0.3, adjust=True, seed=37, budget=60),
        "equal constants": compare(dict.fromkeys("ab", lambda rng: 1), seed=37),
        "own seed": compare(
            {"a": lambda rng: seeded(1).random(), "b": lambda rng: seeded(2).random()}, seed=37
        ),
    }


@run
def compare_rows():
    paces = {"now": models.order, "fast": partial(models.order, pace=1.8)}
    hours = {"now": models.overtime, "longer": partial(models.overtime, hours=500)}
    chances = {"now": models.shift, "mended": partial(models.shift, chance=0.02)}
    return {
        "rows": compare(paces, tightness=0.1, seed=38, budget=800, **ORDER_ROWS),
        "controls": compare(hours, controls={"work": 480}, seed=38, budget=200),
        "events": compare(chances, events={"jam": 15}, seed=38, budget=400),
    }


@run
def choose_best():
    study = partial(choose, models.newsvendor, {"stock": [10, 20, 24, 25, 40]}, seed=39)
    twins = dict.fromkeys("ab", partial(models.newsvendor, stock=20))
    chances = {"chance": [0.05, 0.2]}
    return {
        "least": study(minimize="cost", tolerance=0.5),
        "most": study(maximize="sold", tightness=0.02),
        "constrained": study(minimize="cost", at_least={"sold": 19.7}, tightness=0.05),
        "percentile": study(minimize="cost p90", tolerance=3, budget=400),
        "budget": study(minimize="cost", tolerance=0.001, budget=40),
        "twins": choose(twins, minimize="cost", tolerance=1, seed=39),
        "events": choose(models.shift, chances, minimize="cost", events={"jam": 10}, seed=39),
    }


@run
def choose_good_enough():
    study = partial(choose, models.newsvendor, {"stock": [10, 20, 25, 40]}, seed=40)
    fill = {"ratios": {"fill": ("sold", "demand")}}
    share = {"at_least": {"wait <= 4": 0.9}, "tolerance": 0.03, "warmup": 200, "budget": 40}
    return {
        "first": study(at_least={"fill": 0.95}, tolerance=0.01, **fill),
        "none": study(at_most={"cost": 10}),
        "too close": study(at_least={"sold": 18}, tolerance=0.5),
        "budget": study(at_least={"sold": 18}, tolerance=0.001, budget=40),
        "share of runs": study(at_least={"cost <= 30": 0.7}, tolerance=0.05),
        "share of a series": choose(ward.admissions, {"beds": [10, 14]}, seed=40, **share),
    }


@run
def choose_in_odd_cases():
    def day(rng, size):
        measures = {"fixed": size, "zero": 0.0, "noise": rng.normal() * size, "jam": 0}
        return {**measures, "cost": rng.gamma(9) + size, "parts": rng.gamma(4, size, 30)}

    def numbers(rng, size):
        return {name: value for name, value in day(rng, size).items() if name != "parts"}

    def own_seed(rng, size):
        return {"cost": seeded(size).gamma(9)}

    sizes = {"size": [1, 2, 3]}
    study = partial(choose, numbers, sizes, seed=48, budget=150)
    stocks = partial(choose, models.newsvendor, {"stock": range(10, 40)}, seed=48, budget=60)
    return {
        "constants": study(minimize="fixed"),
        "on the target": study(at_least={"fixed": 3}),
        "zeros": study(at_most={"zero": 0}, tolerance=0.1),
        "near zero": study(minimize="noise"),
        "no event": study(minimize="cost", events=["jam"]),
        "best of none": study(minimize="cost", at_most={"cost": 1}),
        "percentile": choose(day, sizes, at_most={"parts p90": 14}, warmup=0, seed=48, budget=150),
        "own seed": choose(own_seed, sizes, minimize="cost", seed=48, budget=150),
        "many": stocks(minimize="cost", at_least={"sold": 19}, tolerance=0.01),
        "ratio": stocks(maximize="fill", ratios={"fill": ("sold", "demand")}, tolerance=0.01),
        "fails": refusal(choose, lambda rng, size: 1 / (3 - size), sizes, minimize=True, seed=48),
    }


# Saved output, savings, and one short run.


def frame_of_runs(runs, size, shift=0.0):
    rng = seeded(41)
    columns = {
        "run": np.repeat(np.arange(runs), size),
        "time": np.tile(np.arange(1.0, size + 1), runs),
        "wait": np.concatenate([models.waits(rng, size, 0.5) + shift * i for i in range(runs)]),
    }
    return pl.DataFrame(columns)


@run
def file_of_one_run():
    frame = frame_of_runs(1, 60_000).drop("run")
    later = pl.col("wait") + pl.max_horizontal(pl.col("time") - 40_000, 0) / 100
    return {
        "values": analyze_file(frame.drop("time"), value="wait", tightness=0.15),
        "timed": analyze_file(frame, value="wait", time="time", tightness=0.15, percentiles=[90]),
        "level": analyze_file(frame, level="wait", time="time", warmup={"time": 50}),
        "doubt": analyze_file(frame.with_columns(later), value="wait", tightness=0.2),
    }


@run
def file_of_many_runs():
    series = partial(analyze_file, frame_of_runs(12, 300), run="run", time="time")
    rng = seeded(42)
    days = pl.DataFrame([{"run": i, **models.newsvendor(rng, 22)} for i in range(60)])
    rows = partial(analyze_file, days, value=["cost", "sold", "demand"], run="run")
    return {
        "series": series(value="wait"),
        "series rows": series(value="wait", warmup=20, cycle=2, percentiles=[90], within=[1]),
        "levels": series(level="wait", warmup={"time": 20}, percentiles=[90], within=[1]),
        "a row a run": rows(),
        "derived": rows(percentiles=[75], ratios={"fill": ("sold", "demand")}),
        "long runs": analyze_file(frame_of_runs(3, 3000), value="wait", run="run"),
        "cycles by time": series(value="wait", cycle={"time": 7}, percentiles=[90]),
    }


@run
def file_pooled():
    study = partial(analyze_file, value="wait", run="run", pool=True, tightness=0.1)
    frame = frame_of_runs(4, 8000)
    stalled = frame.filter((pl.col("run") > 0) | (pl.col("time") < 1500))
    return {
        "timed": study(frame, time="time", percentiles=[90], within=[1]),
        "counted": study(frame.drop("time")),
        "short": study(frame_of_runs(4, 100)),
        "scattered": study(frame_of_runs(4, 8000, shift=0.06)),
        "apart": study(frame_of_runs(4, 8000, shift=2)),
        "stalled": study(stalled, time="time"),
        "uneven": study(stalled.drop("time")),
    }


@run
def savings():
    plain = models.of_values(lambda rng, steps, seed: rng.gamma(4, size=len(steps)))
    study = partial(measure_savings, until=2000, tightness=0.2, runs=2, seed=43)
    return {
        "truth measured": study(plain, count=200),
        "events": study(models.told_jams, count=None, truth={"part": 1.5}, events={"jam": 10}),
        "simpy": study(models.press, count=None, truth={"part": 2 / 3}),
        "chances": study(models.jamming, count=None, truth={"part": 1.4}, max_until=4000),
    }


@run
def one_short_run():
    prior = short.Prior.from_guess(45, low=15, high=75, noise=20)
    laws = (stats.expon(scale=4), stats.norm(5, 1), stats.gamma(2, scale=3))
    return {
        "intervals": [
            short.normal_bayes(30.0, prior),
            short.normal_gamma(30.0, prior),
            short.machol_rosenblatt(30.0, guess=45, confidence=0.9),
        ],
        "samples": [short.conditional_sample(law, 5, 44) for law in laws],
        "truncated": short.truncated(laws[0]).ppf([0.1, 0.9]),
        "matched": [
            short.matched_service_mean(0.8, 1, sd=0.2),
            short.matched_service_mean(0.8, 1, erlang=4),
        ],
        "jobs": short.job_measures(released=[0, 5], finished=[40, 70], due=[60, 60], end=60),
        "station": short.station_measures([0, 10, 45], ["starved", "working", "blocked"], end=60),
        "queue": short.largest_queue([0, 5, 10], [0, 2, 1], end=60),
        "from the past": short.normal_gamma([30.0, 41.0], short.Prior.from_runs([35, 50, 44, 61])),
    }
