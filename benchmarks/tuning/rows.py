"""The models to tune on, in each way of attaching and at each target. No report uses them."""

from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.common import cached
from benchmarks.lines.truths import named, truths
from benchmarks.processes import HARDER, LONG_TAILS, TEST_BED
from benchmarks.systems.family import TUNE
from benchmarks.tuning.recording import record_line, record_process, record_system
from benchmarks.tuning.replay import columns, intervals, stops

# Past this n* at 5%, a record of the plain mean ends at 10%.
_LONG_LINE, _LONG_SYSTEM = 100_000, 13_000
# And past this one, that of a line with other repairs ends at 20%.
_LONGEST_LINE = 300_000


class Row(NamedTuple):
    """One model in one `group`, with its recorded columns `x`."""

    group: str
    name: str
    x: dict
    truth: float
    targets: tuple

    def judged(self, c):
        """Its coverage and its typical length under a calibration, over all its targets."""
        found = intervals(self.x, c)
        lengths, errors = np.swapaxes([stops(found, self.truth, g) for g in self.targets], 0, 1)
        # A near miss counts in part, which makes so few runs a smoother guide. A run that outlasts
        # its record is taken to keep the promise, no more.
        covered = np.nan_to_num(np.clip(0.5 + (1 - abs(errors)) / 0.3, 0, 1), nan=0.95)
        return covered.mean(), np.exp(np.log(lengths.mean(axis=1)).mean())


def _recorded(record, name, runs, cache):
    table = cached(cache / name, record, runs, name)
    return table[:, np.isfinite(table[..., 0]).any(axis=0)]


def tuning_rows(runs, cache):
    """Processes are cheap, and get three times the `runs`."""
    rows, both = [], (0.1, 0.05)
    for name, process in (TEST_BED | HARDER | LONG_TAILS).items():
        x = columns(_recorded(record_process, name, 3 * runs, cache), "output")
        group = "long tails" if name in (*LONG_TAILS, "rare-repairs") else "processes"
        rows.append(Row(group, name, x, process.mean, (process.tightness,)))
    for name, system in TUNE.items():
        table = _recorded(record_system, name, runs, cache)
        plain = both[: 1 + (system.ideal < _LONG_SYSTEM)]
        group = "long tails" if name.startswith("lognormal") else "nothing rare"
        rows.append(Row(group, name, columns(table, "output"), system.truth, plain))
        rows.append(Row("watched systems", name, columns(table, "watched"), system.truth, both))
    for name, truth in (truths("tune") | truths("piling")).items():
        plain = both[: 1 + (truth.ideal <= _LONG_LINE)]
        table = _recorded(partial(record_line, tightness=plain[-1]), name, runs, cache)
        fails = any(station.every for station in named(name).stations)
        group = "failures, output alone" if fails else "nothing rare"
        rows.append(Row(group, name, columns(table, "output"), truth.mean, plain))
        if fails:
            rows.append(Row("events", name, columns(table, "events"), truth.mean, plain))
        rows.append(Row("watched lines", name, columns(table, "watched"), truth.mean, both))
        told = table[np.isfinite(columns(table, "stated")["n"][:, 0])]
        rows.append(Row("stated", name, columns(told, "stated"), truth.mean, plain))
    for name, truth in truths("repairs").items():
        loose = 0.2 if truth.ideal > _LONGEST_LINE else 0.1
        record = partial(record_line, tightness=1, watched_tightness=loose)
        x = columns(_recorded(record, name, runs, cache), "watched")
        rows.append(Row("other repairs", name, x, truth.mean, (loose,)))
    return rows


def by_group(rows, c):
    """For each group, the coverage and the typical length of each of its rows."""
    groups = {}
    for row in rows:
        groups.setdefault(row.group, []).append(row.judged(c))
    return {group: np.array(found).T for group, found in groups.items()}
