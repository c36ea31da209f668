"""Models for the numbers that decide a status or a warning, on either side of each.

Each gives whether one run was judged rightly, and its length.
"""

from functools import partial

import numpy as np

from benchmarks.common import generator
from benchmarks.processes import ALL, ar, take
from benchmarks.profiles import DAY, UNITS
from benchmarks.tuning.recording import TUNING_SEED
from runcontrol import OutputAnalyzer, Status


def _rng(run):
    return generator("verdicts", run, TUNING_SEED)


def _after(values, **settings):
    """The row of some values that no target ends sooner."""
    analyzer = OutputAnalyzer(tightness=1e-9, **settings)
    analyzer.observe_many("x", values)
    return analyzer.report()["x"]


def settling(source, settles, length, run, **settings):
    status = _after(take(source, _rng(run), length), **settings).status
    return (status is not Status.UNSETTLED) == settles, length


def _random_walk(rng):
    return ar(1, 0, start=0.0)(rng)


drifting = [
    *(partial(settling, _random_walk, False, length) for length in (2000, 50_000)),
    partial(settling, ALL["mm1-1.0"].source, False, 50_000),
    *(partial(settling, ALL["mm1-0.9"].source, True, length) for length in (5000, 20_000)),
]


def first_interval(name, run, **settings):
    """The rough interval of a run that is just long enough to have one."""
    length = OutputAnalyzer(**settings).settings.calibration.fewest_for_interval
    row = _after(take(ALL[name].source, _rng(run), length), **settings)
    return row.low is None or row.low <= ALL[name].mean <= row.high, length


def first_interval_of_step(name, run, **settings):
    """The same for the number present at noon, in a profile of the day."""
    unit, analyzer = UNITS[name], OutputAnalyzer(profile=DAY, tightness=1e-9, **settings)
    days = analyzer.settings.calibration.periods_for_interval + 2
    row = unit(analyzer, _rng(run)).run(24 * days, extend="never")["present @ 12"]
    return row.low is None or row.low <= unit.truths["present @ 12"] <= row.high, days


def asks_for_cycle(starts, ends, kind, **settings):
    """Of the jobs under way as a level, or of the finished ones as a rate."""
    analyzer = OutputAnalyzer(tightness=1e-9, **settings)
    if kind == "rate":
        analyzer.observe_many("x", np.ones(ends.size), np.sort(ends, axis=None), kind=kind)
    else:
        times = np.append(starts, ends)
        order = times.argsort()
        steps = np.repeat([1, -1], starts.size)[order]
        analyzer.observe_many("x", steps.cumsum(), times[order], kind=kind)
    return any("cycle=" in warning for warning in analyzer.report().warnings)


def regular_work(machines, kind, run, **settings):
    """Each machine works for about 8 and rests for 2, which is no shift."""
    rng = _rng(run)
    work = rng.normal(8, rng.uniform(0, 0.5), (machines, rng.integers(1000, 10_000)))
    ends = (work + 2).cumsum(axis=1) + rng.uniform(0, 10, (machines, 1))
    return not asks_for_cycle(ends - work, ends, kind, **settings), work.size


def quiet_shift(kind, run, **settings):
    """Five jobs come in a day's ten hours, which is one."""
    rng = _rng(run)
    starts = rng.exponential(2, 10_000).cumsum()
    starts += 14 * (starts // 10)
    return asks_for_cycle(starts, starts + rng.exponential(1, 10_000), kind, **settings), 10_000


beats = [
    partial(model, kind)
    for model in (partial(regular_work, 1), partial(regular_work, 3), quiet_shift)
    for kind in ("level", "rate")
]


def _warns_of_silence(times, now, **settings):
    analyzer = OutputAnalyzer(tightness=1e-9, **settings)
    analyzer.advance(0)
    for piece in np.array_split(times[times <= now], 200):
        analyzer.observe_many("x", np.resize([1.0, 2.0], len(piece)), piece)
        analyzer.advance(piece[-1])
    analyzer.advance(now)
    return any(warning.startswith("Nothing has been") for warning in analyzer.report().warnings)


def repairs(every, run, **settings):
    """A report comes at any moment, from a machine that is under repair for a sixth of its time."""
    rng = _rng(run)
    stops = rng.exponential(every / 5, 10_000) * (rng.random(10_000) < 1 / every)
    times = np.cumsum(rng.exponential(1, 10_000) + stops)
    return not _warns_of_silence(times, rng.uniform(1500, 8000), **settings), 1


def deadlock(run, **settings):
    """The machine that fails once in 300 parts has stopped for good, for a fifth of the run."""
    rng = _rng(run)
    stops = rng.exponential(60, 5000) * (rng.random(5000) < 1 / 300)
    times = np.cumsum(rng.exponential(1, 5000) + stops)
    return _warns_of_silence(times, 1.25 * times[-1], **settings), 1


silences = [*(partial(repairs, every) for every in (100, 300, 1000)), deadlock]
