"""Picks the lines to tune on and those to report on, and measures their true means.

Lines are taken in the order of their names. One is passed over only if its n* at 5% is over
500,000 parts, which would make the study too slow. Writes `truths.json`, in about five minutes.
"""

import json
from concurrent.futures import ProcessPoolExecutor
from itertools import count, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.lines.compiled import stretches
from benchmarks.lines.family import CALM, line, streams

FILE = Path(__file__).with_name("truths.json")
SIZES = {"tune": 24, "report": 32}
LONGEST = 500_000
_BATCH, _PILOT, _FEWEST, _MOST = 16_384, 2e6, 6e6, 30e6


class Truth(NamedTuple):
    """The mean with its standard error, from that many `parts`, and n* at γ = 5%."""

    mean: float
    error: float
    parts: int
    ideal: int


def named(name):
    return CALM if name == CALM.name else line(name)


def measure(name):
    """A hundred times n*, within 6 to 30 million parts."""
    batches = (s.values.mean() for s in stretches(named(name), streams(f"truth {name}", 0), _BATCH))
    means, wanted = list(islice(batches, 2))[1:], _PILOT
    while len(means) * _BATCH < wanted:
        means += islice(batches, int(wanted / _BATCH) + 1 - len(means))
        mean, spread = np.mean(means), np.std(means, ddof=1)
        ideal = _BATCH * (1.96 * spread / (0.05 * mean)) ** 2 if mean else np.inf
        if ideal > 2 * LONGEST:
            return None
        wanted = np.clip(100 * ideal, _FEWEST, _MOST)
    return Truth(mean, spread / len(means) ** 0.5, len(means) * _BATCH, round(ideal))


def truths(purpose):
    return {name: Truth(*row) for name, row in json.loads(FILE.read_text())[purpose].items()}


def _pick(purpose):
    found = ((f"{purpose}-{i}", measure(f"{purpose}-{i}")) for i in count())
    return dict(islice(((n, t) for n, t in found if t and t.ideal <= LONGEST), SIZES[purpose]))


def main():
    with ProcessPoolExecutor() as pool:
        calm = pool.submit(measure, CALM.name)
        picked = dict(zip(SIZES, pool.map(_pick, SIZES), strict=True))
    picked["tune"][CALM.name] = calm.result()
    FILE.write_text(json.dumps(picked).replace("], ", "],\n ").replace("}, ", "},\n") + "\n")


if __name__ == "__main__":
    main()
