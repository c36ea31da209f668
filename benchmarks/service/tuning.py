"""Fits what a share borrows from its product, on the harder processes and never on the test bed.

Percentiles rest on shares, and have no fitted constant of their own.
"""

from dataclasses import replace
from functools import partial
from types import NoneType

import numpy as np
from scipy.stats import gmean

from benchmarks.common import generator, in_parallel, table
from benchmarks.processes import HARDER
from benchmarks.service.trials import Question, truths
from benchmarks.tuning.recording import GRID, TUNING_SEED
from runcontrol import Settings
from runcontrol.core.calibration import DEFAULT
from runcontrol.core.settings import Goal
from runcontrol.longrun.collect.batch_means import Cells
from runcontrol.longrun.collect.series import GuardedSeries
from runcontrol.longrun.decide.diagnosis import diagnose, warmup_of
from runcontrol.longrun.decide.output_series import OutputSeries, floor_of
from runcontrol.longrun.decide.shares import ClusteredShare
from runcontrol.stats.arrays import in_rows

NAMES = ("network", "bursts", "heavy-service", "regimes", "noisy-queue", "slower-scale", "slack")
PAIRS = ((0.01, 0.01), (0.5, 0.08), (0.9, 0.03), (0.95, 0.05), (0.99, 0.01), (0.999, 0.005))
QUESTIONS = [Question(*pair) for pair in PAIRS]
MARGINS = (0.5, 1, 1.5, 2, 3)
RUNS, LOWEST = 150, 0.93


def record(name, limits, run):
    """For each limit, its share at each length of a grid, until any rule would have stopped."""
    series, found = GuardedSeries(), [[] for _ in limits]
    going, values = set(range(len(limits))), np.empty(0)
    source = HARDER[name].source(generator(name, run, TUNING_SEED))
    for length in GRID:
        while len(values) < length:
            values = np.concatenate((values, next(source)))
        series.extend(values[series.count : length])
        raw = _diagnosis(series)
        kept = in_rows(values[raw.cut : length], width := series.cells.width)
        for i in list(going):
            cells = np.count_nonzero(kept <= limits[i], axis=1) / width
            found[i].append(share := ClusteredShare.of(cells.mean(), cells, width, raw.cut, raw, 1))
            if _stops(_borrowing(share, max(MARGINS)), QUESTIONS[i]):
                going.remove(i)
        if not going:
            break
    return found


def _diagnosis(series):
    """Of the series as it is now, without the arrays that a record has no use for."""
    output = OutputSeries(
        cells=series.cells,
        goal=Goal(0.95, 0.05, None),
        calibration=DEFAULT,
        floor=floor_of(Settings(), 1),
        find_warmup=True,
        density=1,
        rarest=NoneType,  # Unlike a lambda, it can be sent back from a worker.
        full_stop=NoneType,
    )
    raw, counted = diagnose(output, warmup_of(output)), Cells(partial=(series.count, 0.0, 0.0))
    return replace(
        raw, series=replace(output, cells=counted), kept=raw.kept._replace(deviations=None)
    )


def _borrowing(share, margin):
    calibration = replace(DEFAULT, borrowed_margin=margin)
    series = replace(share.raw.series, calibration=calibration)
    return replace(share, raw=replace(share.raw, series=series))


def _stops(share, question):
    return not share.failures and max(share.arms(0.95)) < question.tolerance


def judged(shares, question, truth, margin):
    shares = [_borrowing(share, margin) for share in shares]
    share = next((share for share in shares if _stops(share, question)), shares[-1])
    low, high = share.arms(0.95)
    return -low <= truth.share - share.share <= high, share.raw.series.count


def rows(recorded, margin):
    """The coverage and the mean length, by process and question."""
    judge = partial(judged, margin=margin)
    found = [[list(map(judge, run, QUESTIONS, known)) for run in runs] for known, runs in recorded]
    return np.moveaxis(np.mean(found, axis=1), -1, 0)


def recordings():
    known = {name: truths(name, QUESTIONS) for name in NAMES}
    return [
        (k, in_parallel(record, RUNS, name, [t.quantile for t in k])) for name, k in known.items()
    ]


def report(recorded):
    results = {margin: rows(recorded, margin) for margin in MARGINS}
    lines = [
        [margin, f"{held.min():.3f}", f"{held.mean():.3f}", f"{gmean(lengths, None):,.0f}"]
        for margin, (held, lengths) in results.items()
    ]
    print(table(["margin", "lowest coverage", "mean", "typical length"], lines))
    # A row that falls short at the largest margin too has another cause, and must only not lose.
    wanted = np.minimum(results[max(MARGINS)][0], LOWEST)
    enough = {
        margin: gmean(n, None) for margin, (held, n) in results.items() if np.all(held >= wanted)
    }
    print("borrowed_margin =", min(enough, key=enough.get, default=None))


if __name__ == "__main__":
    report(recordings())
