"""Coverage of studies in which most runs are alike.

Writes to docs/evidence/studies.md and comparing.md.
"""

import argparse
from functools import partial

import numpy as np

from benchmarks.common import generator, publish, share, table
from benchmarks.trials import holds
from runcontrol import compare, replicate

STUDIES = 500

# Each with its usual value, its rare one, the chance of that, and the settings.
SHARES = {
    "1, or 0 in 4% of runs": (1, 0, 0.04, {}),
    "100, or 0 in 7%": (100, 0, 0.07, {}),
    "0, or 100 in 4%; `tolerance=3`": (0, 100, 0.04, {"tolerance": 3}),
    "0, or 45 minutes in 6%; `tolerance=2`": (0, 45, 0.06, {"tolerance": 2}),
    "100, or 0 in 4%; `runs=50`": (100, 0, 0.04, {"runs": 50}),
    "480, or 0 in 4%; `runs=30`": (480, 0, 0.04, {"runs": 30}),
    "8, or 80 in 1%; `tightness=0.2`": (8, 80, 0.01, {"tightness": 0.2}),
}
# Each with a draw of the rare loss, its mean, and a gain in every run.
LOSSES = {
    "uniform, 0 to 40": (lambda rng: rng.uniform(0, 40), 20, 0),
    "Weibull, shape 0.8, mean 11": (lambda rng: 10 * rng.weibull(0.8), 11.33, 0),
    "25, against a gain of 1 in every run": (lambda rng: 25, 25, 1),
}


def measured(study, row, truth, name, studies):
    reports = (study(seed=int(generator(name, n).integers(2**40))) for n in range(studies))
    hits, runs = zip(*((holds(r[row], truth), r.length) for r in reports), strict=True)
    return [share(hits), f"{np.mean(runs):,.0f}"]


def either(usual, rare, chance, rng):
    return rare if rng.random() < chance else usual


def shares(studies):
    rows = []
    for name, (usual, rare, chance, options) in SHARES.items():
        study = partial(replicate, partial(either, usual, rare, chance), progress=False, **options)
        truth = usual + chance * (rare - usual)
        rows.append([name, *measured(study, "value", truth, name, studies)])
    return table(["a run gives", "coverage", "runs"], rows)


def changed(loss, chance, gain, rng):
    return rng.gamma(100, 0.5) + gain - (loss(rng) if rng.random() < chance else 0)


def differences(studies):
    rows = []
    for name, (loss, mean, gain) in LOSSES.items():
        for chance in (0.03, 0.08):
            scenarios = {
                "a": partial(changed, loss, 0, 0),
                "b": partial(changed, loss, chance, gain),
            }
            study = partial(compare, scenarios, progress=False)
            figures = measured(study, "b - a: value", gain - chance * mean, name, studies)
            rows.append([name, f"{chance:.0%}", *figures])
    return table(["loss", "share of runs", "coverage", "runs"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=STUDIES, help="another number only prints")
    studies = parser.parse_args().studies
    for page, measure in (("evidence/studies.md", shares), ("evidence/comparing.md", differences)):
        publish(page, "ties", measure(studies), studies == STUDIES)


if __name__ == "__main__":
    main()
