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
from benchmarks.lines.family import CALM, PRESSES, REPAIRS, line, streams

FILE = Path(__file__).with_name("truths.json")
# The "unseen" and the "fresh" lines guided the rule's design. The "trial" is for the report alone.
SIZES = {"tune": 24, "unseen": 32, "fresh": 32, "trial": 32}
# Of some two hundred lines that were looked at, those that cover worst without room for pile-ups.
PILING = [
    *(f"tune-{i}" for i in (18, 23, 26, 72, 99, 112)),
    *(f"report-{i}" for i in (8, 44, 45, 47)),
    *("fresh-7", "reserve-10", "reserve-12", "reserve-25", "proof-37", "proof-56"),
]
# Some of those and of the plainer lines, with the kinds of repair on which they cover worst.
OTHER_REPAIRS = [
    *(f"{name}, one crew" for name in ("reserve-10", "reserve-25", "proof-56")),
    *(f"{name}, erratic repairs" for name in ("reserve-10", "reserve-25", "unseen-13", "fresh-5")),
    *(f"{name}, steady repairs" for name in ("reserve-10", "unseen-13")),
]
# For the report alone, there are so many "varied" lines with each kind of repair.
_VARIED = 5
LONGEST = 500_000
_BATCH, _PILOT, _FEWEST, _MOST = 16_384, 2e6, 6e6, 30e6


class Truth(NamedTuple):
    """The mean with its standard error, from that many `parts`, and n* at γ = 5%."""

    mean: float
    error: float
    parts: int
    ideal: int


def named(name):
    return {CALM.name: CALM, **PRESSES}.get(name) or line(name)


def _batch(stretch):
    """Its mean, and the total of each place's draws less their means."""
    return [stretch.values.mean(), *np.bincount(stretch.places, stretch.draws - stretch.means, 14)]


def measure(name):
    """From a hundred times n*, within 6 to 30 million parts.

    The mean is the intercept of a plain regression of long batches on their draws. Without that,
    the truth of an easy line would be hardly more precise than the runs that are judged by it.
    """
    batches = map(_batch, stretches(named(name), streams(f"truth {name}", 0), _BATCH))
    rows, wanted = list(islice(batches, 2))[1:], _PILOT
    while len(rows) * _BATCH < wanted:
        rows += islice(batches, int(wanted / _BATCH) + 1 - len(rows))
        means, draws = np.array(rows)[:, 0], np.array(rows)[:, 1:]
        ideal = _BATCH * (1.96 * means.std(ddof=1) / (0.05 * means.mean() or 1e-9)) ** 2
        if not 0 < ideal <= (np.inf if name in OTHER_REPAIRS else 2 * LONGEST):
            return None
        wanted = np.clip(100 * ideal, _FEWEST, _MOST)
    design = np.column_stack((np.ones(len(rows)), draws))
    fit = np.linalg.lstsq(design, means, rcond=None)[0]
    error = np.std(means - design @ fit) / len(rows) ** 0.5
    return Truth(fit[0], error, len(rows) * _BATCH, round(ideal))


def truths(purpose):
    return {name: Truth(*row) for name, row in json.loads(FILE.read_text())[purpose].items()}


def _first(names, size):
    found = ((name, measure(name)) for name in names)
    return dict(islice(((n, t) for n, t in found if t and t.ideal <= LONGEST), size))


def _pick(purpose):
    return _first((f"{purpose}-{i}" for i in count()), SIZES[purpose])


def _has_repairs_that_tell(line):
    """Its flow time is measured; and a crew has several machines to mend, with time to spare."""
    failing = [station for station in line.stations if station.every]
    if line.one_crew:
        shared = line.by_clock and any(station.servers > 1 for station in failing)
        if not shared or any(station.repair > station.every / 2 for station in failing):
            return False
    return bool(failing) and line.measure == "flow"


def _pick_varied(kind):
    names = (f"varied-{kind.split()[0]}-{i}, {kind}" for i in count())
    return _first((name for name in names if _has_repairs_that_tell(line(name))), _VARIED)


def main():
    with ProcessPoolExecutor() as pool:
        calm = pool.submit(measure, CALM.name)
        picked = dict(zip(SIZES, pool.map(_pick, SIZES), strict=True))
        picked["piling"] = dict(zip(PILING, pool.map(measure, PILING), strict=True))
        picked["repairs"] = dict(zip(OTHER_REPAIRS, pool.map(measure, OTHER_REPAIRS), strict=True))
        picked["varied"] = {n: t for own in pool.map(_pick_varied, REPAIRS) for n, t in own.items()}
    picked["tune"][CALM.name] = calm.result()
    FILE.write_text(json.dumps(picked).replace("], ", "],\n ").replace("}, ", "},\n") + "\n")


if __name__ == "__main__":
    main()
