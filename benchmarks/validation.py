"""How often a perfect model is called unusual. Writes to docs/evidence/validation.md."""

import argparse
from functools import partial

import numpy as np

from benchmarks.common import generator, publish, share, table
from runcontrol import replicate

STUDIES = 1000


def normal(rng, shift=0.0):
    return {"x": rng.normal(10 + shift, 1)}


def skewed(rng):
    return {"x": rng.lognormal(0, 0.5)}


def count(rng):
    return {"x": rng.poisson(8)}


def five(rng):
    return dict(zip("xabcd", rng.normal(10, 1, 5), strict=True))


# The model, what makes the real figures, and the settings.
CASES = {
    "normal": (normal, normal, {}),
    "normal, `runs=700`": (normal, normal, {"runs": 700}),
    "lognormal": (skewed, skewed, {}),
    "a count, with ties": (count, count, {}),
    "five figures, `joint=True`": (five, five, {"joint": True}),
    "a wrong model: normal, 3 standard deviations off": (normal, partial(normal, shift=3), {}),
}


def outcome(name, study):
    model, reality, settings = CASES[name]
    rng = generator(f"validation {name}", study)
    real = reality(rng)
    report = replicate(model, observed=real, seed=int(rng.integers(2**32)), **settings)
    unusual = not all(found.usual for found in report.validation.values())
    outside = not all(report[key].low <= value <= report[key].high for key, value in real.items())
    return report.length, unusual, outside


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=STUDIES, help="another number only prints")
    studies, rows = parser.parse_args().runs, []
    for name in CASES:
        runs, unusual, outside = np.array([outcome(name, study) for study in range(studies)]).T
        rows.append([name, f"{runs.mean():,.0f}", share(unusual), share(outside)])
    header = ["results", "runs", "called unusual", "outside the interval of the mean"]
    publish("evidence/validation.md", "validation", table(header, rows), studies == STUDIES)


if __name__ == "__main__":
    main()
