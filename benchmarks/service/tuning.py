"""Fits what a share borrows from its product, on the harder processes and never on the test bed.

Percentiles rest on shares, and have no fitted constant of their own.
"""

from itertools import product
from unittest import mock

import numpy as np
from scipy.stats import gmean

from benchmarks.common import generator, in_parallel, table
from benchmarks.processes import HARDER
from benchmarks.service.trials import Question, truths
from benchmarks.tuning.recording import GRID, TUNING_SEED
from runcontrol.core import calibration as constants
from runcontrol.core.settings import Goal
from runcontrol.core.verdict import Subject
from runcontrol.longrun.decide.guarded import GuardedSeries
from runcontrol.longrun.decide.mean import standing
from runcontrol.longrun.decide.shares import Borrowed, Share
from runcontrol.stats.arrays import in_rows

NAMES = ("network", "bursts", "heavy-service", "regimes", "noisy-queue", "slower-scale", "slack")
PAIRS = ((0.01, 0.01), (0.5, 0.08), (0.9, 0.03), (0.95, 0.05), (0.99, 0.01), (0.999, 0.005))
QUESTIONS = [Question(*pair) for pair in PAIRS]
MARGINS, EPISODES = (1, 1.5, 2, 3), (5, 20, 80)
RUNS, LOWEST = 150, 0.93


def record(name, limits, run):
    """For each limit, its share at each length of a grid, until any rule would have stopped."""
    series, found = GuardedSeries(), [[] for _ in limits]
    subject = Subject(name, series, Goal(0.95, 0.05, None), 0, 0, 1, (0, 0))
    going, values = set(range(len(limits))), np.empty(0)
    source = HARDER[name].source(generator(name, run, TUNING_SEED))
    for length in GRID:
        while len(values) < length:
            values = np.concatenate((values, next(source)))
        series.extend(values[series.count : length])
        lent = Borrowed(standing(subject, series.cells, series.shortest_batch(), True), 1)
        kept = in_rows(values[lent.cut : length], width := series.cells.width)
        for i in list(going):
            cells = np.count_nonzero(kept <= limits[i], axis=1) / width
            found[i].append(share := Share.of(cells.mean(), cells, width, lent))
            with mock.patch.multiple(constants, BORROWED_MARGIN=3, BORROWED_EPISODES=80):
                going -= {i} if _stops(share, QUESTIONS[i]) else set()
        if not going:
            break
    return found


def _stops(share, question):
    return not share.failures and max(share.arms(0.95)) < question.tolerance


def judged(shares, question, truth):
    share = next((share for share in shares if _stops(share, question)), shares[-1])
    low, high = share.arms(0.95)
    return -low <= truth.share - share.share <= high, share.borrowed.standing.length


def rows(recorded, margin, episodes):
    """The coverage and the mean length, by process and question."""
    with mock.patch.multiple(constants, BORROWED_MARGIN=margin, BORROWED_EPISODES=episodes):
        found = [
            [list(map(judged, run, QUESTIONS, known)) for run in runs] for known, runs in recorded
        ]
    return np.moveaxis(np.mean(found, axis=1), -1, 0)


def recordings():
    known = {name: truths(name, QUESTIONS) for name in NAMES}
    return [
        (k, in_parallel(record, RUNS, name, [t.quantile for t in k])) for name, k in known.items()
    ]


def report(recorded):
    results = {pair: rows(recorded, *pair) for pair in product(MARGINS, EPISODES)}
    lines = [
        [*pair, f"{held.min():.3f}", f"{held.mean():.3f}", f"{gmean(lengths, None):,.0f}"]
        for pair, (held, lengths) in results.items()
    ]
    print(table(["margin", "episodes", "lowest coverage", "mean", "typical length"], lines))
    enough = {pair: gmean(n, None) for pair, (held, n) in results.items() if held.min() >= LOWEST}
    print("BORROWED_MARGIN, BORROWED_EPISODES =", min(enough, key=enough.get, default=None))


if __name__ == "__main__":
    report(recordings())
