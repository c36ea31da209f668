"""Coverage and runs of studies with `controls` and `events`, for docs/evidence/studies.md."""

import argparse
import copy
from functools import partial

import numpy as np

from benchmarks.common import REPORT_SEED, generator, publish, share, table
from benchmarks.trials import holds
from runcontrol import replicate
from runcontrol.models import bank, inventory

STUDIES, POOL = 500, 20_000
USELESS = [f"useless {n}" for n in range(100)]


def bank_day(rng):
    twin, day = copy.deepcopy(rng), bank.day(rng)
    # The same draws again, for the work that the customers brought.
    customers = len(twin.uniform(size=twin.poisson(480)))
    return {"y": day["delay"], "served": customers, "work": twin.exponential(4, customers).sum()}


def queue_day(load, customers, rng):
    """The mean wait of an M/M/1 queue that starts empty, by Lindley's recursion."""
    services, gaps = rng.exponential(load, customers), rng.exponential(1, customers)
    walk = np.concatenate(([0], np.cumsum(services - gaps)))
    waits = walk - np.minimum.accumulate(walk)
    return {"y": waits.mean(), "service": services.mean(), "gap": gaps.mean()}


def inventory_year(rng):
    demand = copy.deepcopy(rng).poisson(25, 12).mean()
    return {"y": inventory.run(rng, 12).mean(), "demand": demand}


def pooled(model, seed):
    """A cheap stand-in for a model, which draws from a pool of its runs, and its exact means."""
    rng = generator("pool", 0, seed)
    pool = [model(rng) for _ in range(POOL)]
    means = {name: np.mean([run[name] for run in pool]) for name in pool[0]}
    return lambda rng: pool[rng.integers(POOL)], means


def curved(shape, mean):
    """A function of one standard normal draw, which is its control."""

    def model(rng):
        x = rng.normal()
        return {"y": shape(x), "x": x}

    return model, {"y": mean, "x": 0}


def useless(rng):
    return {"y": rng.gamma(4)} | dict(zip(USELESS, rng.exponential(size=100).tolist(), strict=True))


def disaster(rng):
    """One day in fifty loses 30 on average, beside a usual 10."""
    jam = rng.random() < 0.02
    return {"y": rng.normal(10, 2) + (rng.exponential(30) if jam else 0), "jam": jam}


def reported_models(seed):
    yield "bank's delay; customers and their work", pooled(bank_day, seed), (0.15,)
    queue = pooled(partial(queue_day, 0.8, 200), seed)
    yield "M/M/1 wait, 200 customers; service and gap", queue, (0.1,)
    yield "inventory cost, 12 periods; demand", pooled(inventory_year, seed), (0.01,)
    yield "exp(x), x normal; x", curved(np.exp, np.exp(0.5)), (0.2,)
    known = {"y": 4} | dict.fromkeys(USELESS, 1)
    yield "gamma; 100 useless controls", (useless, known), (0.2,)


def measured(model, truth, seeds, **settings):
    study = partial(replicate, model, importance=["y"], progress=False, **settings)
    reports = (study(seed=seed) for seed in seeds)
    hits, runs = zip(*((holds(r["y"], truth), r.length) for r in reports), strict=True)
    return [share(hits), f"{np.mean(runs):,.0f}"]


def seeds_for(name, studies, seed):
    return [int(generator(name, n, seed).integers(2**40)) for n in range(studies)]


def only_y(model, rng):
    return {"y": model(rng)["y"]}


def with_controls(studies, seed):
    rows = []
    for name, (model, means), targets in reported_models(seed):
        truth, seeds = means.pop("y"), seeds_for(name, studies, seed)
        for target in targets:
            plain = measured(partial(only_y, model), truth, seeds, tightness=target)
            corrected = measured(model, truth, seeds, tightness=target, controls=means)
            rows.append([name, f"{target:.0%}", *plain, *corrected])
    return table(["result; controls", "γ", "plain", "runs", "with controls", "runs"], rows)


def with_events(studies, seed):
    seeds = seeds_for("disaster", studies, seed)
    given = {"nothing": {}, '`events=["jam"]`': {"events": ["jam"]}}
    rows = [[n, *measured(disaster, 10.6, seeds, tightness=0.05, **s)] for n, s in given.items()]
    return table(["given", "coverage", "runs"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=STUDIES, help="another number only prints")
    studies = parser.parse_args().studies
    write = partial(publish, "evidence/studies.md", write=studies == STUDIES)
    write("controls", with_controls(studies, REPORT_SEED))
    write("events", with_events(studies, REPORT_SEED))


if __name__ == "__main__":
    main()
