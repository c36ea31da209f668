"""Right choices, runs and own time of `choose`, for docs/evidence/choosing.md."""

import math
import time
from functools import partial

import numpy as np

from benchmarks.common import generator, machine, publish_parts, share, table
from benchmarks.kim_nelson import kim_nelson
from benchmarks.trials import holds
from runcontrol import Status, choose, compare
from runcontrol.models import bank, ward

DELTA = 1 / math.sqrt(24)
LONGEST = 2000


def from_table(results, **settings):
    """`choose` among scenarios that read their results from the rows of a table."""
    scenarios = {s: lambda run, row=row: row.item(run - 1) for s, row in enumerate(results)}
    return choose(scenarios, run_number=True, budget=results.shape[1], progress=False, **settings)


class Replay:
    """A table of results as a model of sim-tools."""

    def __init__(self, results):
        self.rows, self.runs = [iter(row.tolist()) for row in results], 0

    def register_observer(self, observer):
        self.observer = observer

    def simulate(self, design):
        self.runs += 1
        self.observer.feedback(self, design, next(self.rows[design]))


def peer(name, results, tolerance):
    from sim_tools.ovs import indifference_zone

    model = Replay(results)
    procedure = getattr(indifference_zone, name)(model, len(results), tolerance, n_0=24)
    return procedure.solve()[0], model.runs


def ours(results, tolerance):
    report = from_table(results, maximize="value", tolerance=tolerance)
    return report.choice, report.length


def slippage(count, gap):
    """The best comes last, where no rule for ties can favour it."""
    return 10 + np.append(np.zeros(count - 1), gap)


def steps(count, gap):
    return 10 + gap * np.arange(count)


def outcome(procedure, name, means, tolerance, noise, studies):
    """The share of choices within the tolerance of the best, and the mean of the total runs."""
    right, runs = [], []
    for study in range(studies):
        results = means[:, None] + noise(generator(name, study), (len(means), LONGEST))
        choice, total = procedure(results, tolerance)
        right.append(choice is not None and means[choice] > means.max() - 0.999 * tolerance)
        runs.append(total)
    return right, np.mean(runs)


def normal(rng, shape):
    return rng.normal(size=shape)


def against_kim_nelson(scale):
    rows = []
    for shape, count in [(s, k) for s in (slippage, steps) for k in (5, 10, 100)]:
        name, studies = f"{shape.__name__}, {count}", round(scale * (1000 if count < 100 else 200))
        case = name, shape(count, DELTA), DELTA, normal
        (right, runs), (theirs, yardstick) = (
            outcome(p, *case, studies) for p in (ours, kim_nelson)
        )
        row = [name, share(right), f"{runs:,.0f}", f"{np.mean(theirs):.3f}, {yardstick:,.0f}"]
        row.append(f"{runs / yardstick:.2f}")
        few = max(round(scale * {5: 200, 10: 100, 100: 3}[count]), 1)
        for procedure in ("KN", "KNPlusPlus"):
            right, runs = outcome(partial(peer, procedure), *case, few)
            row.append(f"{np.mean(right):.3f}, {runs:,.0f}")
        rows.append([*row, few])
        print(*rows[-1], sep=" | ", flush=True)
    header = ["scenarios", "right", "runs", "Kim–Nelson", "runs against it", "sim-tools KN"]
    return table([*header, "sim-tools KN++", "their studies"], rows)


def lognormal(rng, shape):
    return (rng.lognormal(size=shape) - math.exp(0.5)) / math.sqrt(math.e * (math.e - 1))


def scaled(*spreads):
    return lambda rng, shape: rng.normal(size=shape) * np.array(spreads)[:, None]


def common(rng, shape):
    """Each scenario shares a different part of its luck with the others."""
    shared = np.linspace(0.5, 0.95, shape[0])[:, None]
    return shared * rng.normal(size=shape[1]) + np.sqrt(1 - shared**2) * rng.normal(size=shape)


def yes_or_no(*chances):
    means = np.array(chances)
    # Less the mean, which is added again. Rounding errors in the sum count as no difference.
    return (
        means,
        chances[-1] - chances[0],
        lambda rng, shape: (rng.random(shape) < means[:, None]) - means[:, None],
    )


SHAPES = {
    "lognormal, 5": (slippage(5, 0.3), 0.3, lognormal),
    "lognormal turned down, 5": (slippage(5, 0.4), 0.4, lambda r, shape: -lognormal(r, shape)),
    "only the best is lognormal, 3": (
        slippage(3, 0.2),
        0.2,
        lambda rng, shape: np.vstack(
            [0.3 * normal(rng, (2, LONGEST)), lognormal(rng, (1, LONGEST))]
        ),
    ),
    "yes or no, 0.65 against four of 0.5": yes_or_no(0.5, 0.5, 0.5, 0.5, 0.65),
    "yes or no, 0.99 against two of 0.94": yes_or_no(0.94, 0.94, 0.99),
    "sd from 0.25 up to 2 for the best, 5": (slippage(5, 0.5), 0.5, scaled(0.25, 0.5, 1, 1.5, 2)),
    "sd from 2 down to 0.25 for the best, 5": (slippage(5, 0.5), 0.5, scaled(2, 1.5, 1, 0.5, 0.25)),
    "common random numbers, 5": (slippage(5, 0.2), 0.2, common),
    "steps of half a tolerance, 6": (steps(6, 0.2), 0.4, normal),
}


def shapes(scale):
    rows = []
    for name, case in SHAPES.items():
        found = [outcome(p, name, *case, round(1000 * scale)) for p in (ours, kim_nelson)]
        rows.append([name, *(x for right, runs in found for x in (share(right), f"{runs:,.0f}"))])
        print(*rows[-1], sep=" | ", flush=True)
    return table(["results, scenarios", "right", "runs", "Kim–Nelson", "runs"], rows)


def waits(rng, shape):
    return rng.exponential(size=shape)


# Each with the results of one scenario, its target, and the verdict that would be wrong.
EDGES = {
    "normal, on its target": (normal, {"at_least": {"value": 0}, "tolerance": 0.6}, Status.MEETS),
    "normal, a tolerance over": (
        lambda rng, shape: normal(rng, shape) + 0.6,
        {"at_least": {"value": 0}, "tolerance": 0.6},
        Status.TOO_CLOSE,
    ),
    "lognormal, on its target": (
        lognormal,
        {"at_most": {"value": 0}, "tolerance": 0.6},
        Status.MEETS,
    ),
    "yes or no, on its target of 0.9": (
        lambda rng, shape: 1.0 * (rng.random(shape) < 0.9),
        {"at_least": {"value": 0.9}, "tolerance": 0.09},
        Status.MEETS,
    ),
    "exponential, p75 on its target": (
        waits,
        {"at_most": {"value p75": math.log(4)}, "tolerance": 1},
        Status.MEETS,
    ),
}


def edges(scale):
    rows = []
    for name, (draw, settings, wrong) in EDGES.items():
        tables = (draw(generator(name, n), (1, LONGEST)) for n in range(round(1000 * scale)))
        reports = [from_table(results, **settings) for results in tables]
        wrongs = (Status.CHOSEN,) if wrong is Status.MEETS else (wrong, Status.MISSES)
        right = [r.estimates[0].status not in wrongs for r in reports]
        words = "is not chosen" if wrong is Status.MEETS else "is chosen"
        rows.append([name, words, share(right), f"{np.mean([r.length for r in reports]):,.0f}"])
        print(*rows[-1], sep=" | ", flush=True)
    return table(["one scenario", "right if it", "right", "runs"], rows)


def series(rng, scale, skip):
    """Waits with luck of their own: `skip` tells the scenarios apart."""
    return scale * rng.exponential(size=(3, 25))[skip]


def offer(rng, number):
    """The cheapest falls just short, and the others are a tolerance dearer than the second."""
    cost, service = ((0, -0.01), (1, 0.6), (1.5, 2), (1.5, 2))[number]
    luck = rng.normal(size=(4, 2))[number]
    return {"cost": cost + luck[0], "service": service + luck[1]}


# Each with its model and grid, its settings, the right choice, and the number of studies.
WHOLE = {
    "the ward above, 12 to 14 beds": (
        (ward.admissions, {"beds": [12, 13, 14]}),
        {"at_least": {"wait <= 4": 0.95}, "warmup": 200},
        "beds=13",
        200,
    ),
    "lowest p90 of 25 parts a run, 3 scenarios": (
        ({s: partial(series, scale=1 + 0.1 * (s < 2), skip=s) for s in range(3)},),
        {"minimize": "value p90", "tolerance": 0.1 * math.log(10)},
        2,
        500,
    ),
    "cheapest that meets a target, 4 scenarios": (
        (offer, {"number": range(4)}),
        {
            "minimize": "cost",
            "at_least": {"service": 0},
            "tolerance": {"cost": 0.5, "service": 0.6},
        },
        "number=1",
        500,
    ),
}


def whole(scale):
    rows = []
    for name, (arguments, settings, best, studies) in WHOLE.items():
        seeds = [int(generator(name, n).integers(2**40)) for n in range(round(scale * studies))]
        reports = [choose(*arguments, seed=seed, progress=False, **settings) for seed in seeds]
        right, runs = [r.choice == best for r in reports], np.mean([r.length for r in reports])
        rows.append([name, share(right), f"{runs:,.0f}", len(seeds)])
    return table(["choice", "right", "runs", "studies"], rows)


def winner(scale):
    tables = (normal(generator("tie", n), (5, LONGEST)) for n in range(round(500 * scale)))
    reports = [from_table(results, maximize="value", tolerance=0.4) for results in tables]
    rows = [report[f"{report.choice}: value"] for report in reports]
    return (
        f"Among five equal scenarios, the chosen one's interval held its true mean in "
        f"{share([holds(e, 0) for e in rows])} of {len(rows):,} studies. Its estimate was too good "
        f"by {np.mean([e.mean for e in rows]) / 0.4:.2f} tolerances on average."
    )


def against_compare(scale):
    staffings, days = range(5, 25), 1500
    delays = [
        [bank.day(generator("bank", n), tellers=t)["delay"] for n in range(days)] for t in staffings
    ]
    costs = dict(zip(staffings, np.array(delays) + 0.3 * np.array(staffings)[:, None], strict=True))
    scenarios = {t: lambda rng, own=own: own.item(rng.integers(days)) for t, own in costs.items()}
    best, rows = min(costs, key=lambda t: costs[t].mean()), []
    for tolerance in (0.2, 0.1):
        good = {t for t in costs if costs[t].mean() < costs[best].mean() + tolerance}
        # The days are drawn again and again, which a study would take for copied runs.
        asked = {"tolerance": tolerance, "progress": False, "trust_runs": True}
        chosen = [
            choose(scenarios, minimize="value", seed=n, **asked) for n in range(round(200 * scale))
        ]
        compared = [compare(scenarios, baseline=best, seed=n, **asked) for n in range(5)]
        lowest = [min(costs, key=lambda t, r=r: r[f"{t}: value"].mean) for r in compared]
        runs, theirs = (np.mean([r.length for r in reports]) for reports in (chosen, compared))
        theirs *= len(costs)
        right = share([report.choice in good for report in chosen])
        hits = f"{sum(t in good for t in lowest)} of 5"
        rows.append(
            [tolerance, right, f"{runs:,.0f}", hits, f"{theirs:,.0f}", f"1/{theirs / runs:.0f}"]
        )
    return table(["tolerance", "right", "runs", "`compare`, right", "runs", "ratio"], rows)


def own_time(scale):
    count, rows = round(1000 * scale), []
    for shape in (slippage, steps):
        scenarios = {
            s: lambda rng, s=s, mean=mean: mean + math.sin(1e4 * (s + 1) * rng.random()) * 2**0.5
            for s, mean in enumerate(shape(count, 0.35).tolist())
        }
        began = time.process_time()
        report = choose(scenarios, maximize="value", tolerance=0.35, seed=1, progress=False)
        each = (time.process_time() - began) / report.length
        right = "yes" if report.choice == count - 1 else "no"
        rows.append(
            [f"{shape.__name__}, {count:,}", right, f"{report.length:,}", f"{each / 0.01:.1%}"]
        )
    return f"{table(['scenarios', 'right', 'runs', 'own time'], rows)}\n\nOn {machine()}."


PARTS = (against_kim_nelson, shapes, edges, whole, winner, against_compare, own_time)


def main():
    publish_parts(__doc__, "evidence/choosing.md", PARTS)


if __name__ == "__main__":
    main()
