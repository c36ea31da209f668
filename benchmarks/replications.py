"""Studies of many runs: coverage beside sim-tools, parallel speed, Schruben's test, and planning.

Needs the `benchmarks` extra, and writes to docs/evidence/studies.md and planning.md.
"""

import argparse
import time
import warnings
from functools import cache, partial

import numpy as np
from scipy import stats
from sim_tools.output_analysis import ReplicationsAlgorithm

from benchmarks.common import REPORT_SEED, generator, in_parallel, publish, share, table
from benchmarks.processes import ar, mm1, take
from benchmarks.trials import holds
from runcontrol import replicate
from runcontrol.models import bank, inventory, small_factory, transfer_line
from runcontrol.replications import collect, fit_variance_law, schruben_test, welch

BUDGET = 20_000
BANK_DAYS = 200_000


def bank_delay(run):
    return bank.day(generator("bank", run))["delay"]


@cache
def bank_delays():
    return np.array(in_parallel(bank_delay, BANK_DAYS))


class Peer:
    """The same results, as sim-tools takes a model."""

    def __init__(self, values):
        self.values = values

    def single_run(self, replication_number):
        return {"value": self.values[replication_number]}


def one_study(draw, truth, tightness, with_peer, run):
    values = draw(generator(f"study {tightness}", run), 2 * BUDGET)
    results = iter(values.tolist())
    ours = replicate(lambda rng: next(results), tightness=tightness, budget=BUDGET, progress=False)
    if run >= with_peer:
        return holds(ours["value"], truth), ours.length, np.nan, np.nan
    peer = ReplicationsAlgorithm(half_width_precision=tightness, replication_budget=BUDGET)
    with warnings.catch_warnings(action="ignore"):
        count = peer.select(Peer(values), ["value"])[0]["value"] or BUDGET
    low, high = stats.t.interval(0.95, count - 1, values[:count].mean(), stats.sem(values[:count]))
    return holds(ours["value"], truth), ours.length, low <= truth <= high, count


def resample(days, rng, size):
    return rng.choice(days, size)


def exponential(rng, size):
    return rng.exponential(1, size)


def lognormal(sigma, rng, size):
    return rng.lognormal(0, sigma, size)


def coverage(studies):
    outputs = {
        "bank's delay": (partial(resample, bank_delays()), bank_delays().mean()),
        "exponential": (exponential, 1),
        "lognormal, log-sd 1": (partial(lognormal, 1), np.exp(0.5)),
        "lognormal, log-sd 1.25": (partial(lognormal, 1.25), np.exp(1.25**2 / 2)),
    }
    rows = []
    for name, (draw, truth) in outputs.items():
        for tightness in (0.2, 0.1, 0.05):
            # The peer takes seconds for a study of thousands of runs.
            with_peer = studies if tightness > 0.1 else studies // (5 if tightness == 0.1 else 20)
            results = np.array(in_parallel(one_study, studies, draw, truth, tightness, with_peer))
            rows.append(
                [name, f"{tightness:.0%}", share(results[:, 0]), f"{results[:, 1].mean():,.0f}"]
            )
            peer = results[:with_peer]
            rows[-1] += [share(peer[:, 2]), f"{peer[:, 3].mean():,.0f}", f"{with_peer:,}"]
    return table(["output", "γ", "runcontrol", "runs", "sim-tools", "runs", "its studies"], rows)


def speedup():
    seconds = {1: 0.0, 2: 0.0}
    for workers in (1, 2, 2, 1):
        began = time.perf_counter()
        replicate(small_factory.hourly_output, warmup=24, runs=2000, seed=1, workers=workers)
        seconds[workers] += (time.perf_counter() - began) / 2
    return (
        f"Two workers are {seconds[1] / seconds[2]:.2f} times as fast as one, with their start "
        f"included, on 2,000 runs of the small factory ({seconds[1]:.0f} s on one)."
    )


# Each with the number of values to skip, after which a queue is in its steady state.
STARTS = {
    "AR(1), φ 0.9, no bias": (ar(0.9, 0), 0),
    "M/M/1, load 0.8, no bias": (mm1(0.8), 2000),
    "AR(1), φ 0.9, from 20 standard deviations off": (ar(0.9, 0, start=46), 0),
    "M/M/1, load 0.8, from a wait of 50": (mm1(0.8, 50), 0),
}


def rejects(name, runs, run):
    (source, skip), rng = STARTS[name], generator("schruben", run)
    return schruben_test([take(source, rng, skip + 2000)[skip:] for _ in range(runs)]).biased


def schruben(studies):
    rows = [
        [name, *(share(in_parallel(rejects, studies, name, runs)) for runs in (1, 10))]
        for name in STARTS
    ]
    return table(["series of 2,000", "1 run", "10 runs"], rows)


def with_error(values, digits):
    return f"{values.mean():.{digits}f} ± {stats.sem(values):.{digits}f}"


def known_answers():
    models = {
        "small factory, parts an hour": (small_factory.hourly_output, 1, 60),
        "the same with lunch, by shifts": (partial(small_factory.hourly_output, lunch=True), 8, 60),
        "inventory, cost a period": (inventory.run, 1, inventory.MEAN_COST),
    }
    rows = []
    for name, (model, cycle, truth) in models.items():
        warmup = welch(collect(model, 100, seed=REPORT_SEED), cycle=cycle).warmup
        options = {"warmup": 24, "cycle": cycle, "confidence": 0.9, "seed": REPORT_SEED + 1}
        ten, many = (replicate(model, runs=runs, **options)["value"] for runs in (10, 1000))
        rows.append(
            [name, truth, warmup, *(f"{e.mean:.2f} ± {e.half_width:.2f}" for e in (ten, many))]
        )
    days = bank_delays()
    text = f"The bank's delay over {len(days):,} days is {with_error(days, 3)} minutes."
    return (
        table(["model", "truth", "Welch, 100 runs", "10 runs", "1,000 runs"], rows) + f"\n\n{text}"
    )


def line_rates(lengths, name, run):
    return transfer_line.production_rate(generator(name, run), lengths, warmup=100)


def campaign_rates(plan, study):
    name = f"campaign {plan.own_variance} {study}"
    return [line_rates([plan.length], name, run)[0] for run in range(plan.runs)]


def campaigns(studies):
    lengths = [250, 500, 1000, 2000, 4000]
    rates = np.array(in_parallel(line_rates, 10 * studies, lengths, "pilot"))
    law, rows = fit_variance_law(rates, lengths), []
    for own in (False, True):
        plan = law.cheapest(8, warmup=100, run_cost=400, max_length=5000, own_variance=own)
        results = np.array(in_parallel(campaign_rates, studies, plan))
        errors = results.mean(axis=1) - transfer_line.RATE
        widths = stats.t.ppf(0.975, plan.runs - 1) * stats.sem(results, axis=1) if own else 8
        delivered = np.sqrt(np.mean(widths**2)) if own else 1.96 * errors.std()
        source = "its own runs" if own else "K"
        rows.append(
            [
                source,
                f"{plan.runs} × {plan.length:,.0f}",
                f"{delivered:.2f}",
                share(abs(errors) <= widths),
            ]
        )
    fit = (
        f"From {len(rates):,} runs, the rate is {with_error(rates[:, -1], 2)} "
        f"(exact: {transfer_line.RATE}), K = {law.k:,.0f} and R² = {law.r_squared:.3f}."
    )
    return f"{fit}\n\n" + table(["interval from", "plan for ± 8", "delivered ±", "coverage"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=1000, help="another number only prints")
    parser.add_argument("parts", nargs="*", help="of speedup, coverage, schruben, known, campaigns")
    arguments = parser.parse_args()
    studies = arguments.studies
    for name, page, measure in (
        ("speedup", "evidence/studies.md", speedup),
        ("coverage", "evidence/studies.md", partial(coverage, studies)),
        ("schruben", "evidence/planning.md", partial(schruben, studies)),
        ("known", "evidence/planning.md", known_answers),
        ("campaigns", "evidence/planning.md", partial(campaigns, studies)),
    ):
        if name in (arguments.parts or [name]):
            publish(page, name, measure(), studies == 1000)


if __name__ == "__main__":
    main()
