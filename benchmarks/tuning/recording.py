"""Runs to tune on, reduced to what the rule reads off them at each length of a grid.

None of that depends on a fitted number, so a search needs to simulate only once.
"""

import numpy as np
import simpy

from benchmarks.common import generator
from benchmarks.lines.compiled import stretches
from benchmarks.lines.family import streams
from benchmarks.lines.sights import Draws, Timers, apart, failing, watched
from benchmarks.lines.truths import named
from benchmarks.processes import ALL
from benchmarks.systems.family import TUNE
from benchmarks.systems.running import generator_of
from runcontrol import Settings
from runcontrol.adapters.simpy import SimPyAdapter
from runcontrol.core.calibration import DEFAULT
from runcontrol.holds.base import Observed
from runcontrol.holds.rare_inputs import RareInputs
from runcontrol.inputs.control_variates import Controls
from runcontrol.inputs.full_stop import cost_of_stop, longest_stop
from runcontrol.inputs.summary import InputSummary
from runcontrol.inputs.totals import InputTotals
from runcontrol.longrun.collect.collector import Collector
from runcontrol.longrun.collect.schedule import Schedule
from runcontrol.longrun.collect.series import GuardedSeries
from runcontrol.longrun.decide.correction import fit_to
from runcontrol.longrun.decide.ratios import ratio_series
from runcontrol.longrun.decide.run_output import RunOutput
from runcontrol.longrun.decide.standard_error import StandardError
from runcontrol.longrun.decide.truncation import truncate, warmup_cells

TUNING_SEED = 7
GRID = (DEFAULT.floor * 1.1 ** np.arange(72)).astype(int)
PLAIN = ("n", "cut", "mean", "spread", "lagged", "batched", "probe", "probes", "batch_skew")
# What each way of attaching knows besides. It is `held` by a rare thing that has come `times`.
# A `full_stop` would add so much to the sum of the values.
WAYS = ("events", "watched", "stated")
KNOWN = ("held", "times", "shift", "variance", "picked", "full_stop")
COLUMNS = PLAIN + tuple(f"{way} {name}" for way in WAYS for name in KNOWN)
_LONGEST_LINE, _LONGEST_SYSTEM, _SHORTEST, _AMPLE_FAILURES = 330_000, 26_000, 12_000, 250


class Reading:
    """What the rule reads off some cells, of which each value stands for `density` observations."""

    def __init__(self, cells, density=1, skip=None):
        skip = warmup_cells(cells, DEFAULT, past_floor=True) if skip is None else skip
        self.kept = kept = truncate(cells, skip)
        self.row = [cells.count * density, 1, kept.mean, 1, 1, 1, 1, 1, 0]
        self.error = None
        if kept.spread:
            found = kept.variance_estimates(DEFAULT)
            self.error = StandardError.of(found, DEFAULT)
            self.row[1:] = kept.cut / cells.count, kept.mean, kept.spread, *found.variances
            self.row += found.probe, found.probes, found.batch_skew

    def fit(self, controls):
        found = self.error and fit_to(self.kept, controls, DEFAULT)
        if found and found.beyond_chance(DEFAULT):
            return [found.shift, found.variance, found.picked]
        return [np.nan] * 3

    def ample(self, tightness, variance=None):
        """Whether any rule would have stopped by now, with that corrected `variance` or none."""
        kept, error = self.kept, self.error
        if error is None or self.row[0] < _SHORTEST:
            return False
        arm = max(error.arms(0.95)) / 0.75 if variance is None else 3.8 * variance**0.5
        return error.spans > 200 and arm * kept.spread < tightness * abs(kept.mean)


def _padded(rows):
    table = np.full((len(GRID), len(COLUMNS)), np.nan, "float32")
    table[: len(rows), : len(rows[0])] = rows
    return table


def _pieces(chunks, series):
    """Feeds `series`, and gives (chunk, parts of it so far, whether that is on the grid)."""
    for chunk in chunks:
        values, done = getattr(chunk, "values", chunk), 0
        while done < len(values):
            goal = GRID[GRID.searchsorted(series.count, side="right")]
            series.extend(values[done : (done := min(done + goal - series.count, len(values)))])
            yield chunk, done, series.count == goal


def record_process(name, run):
    process, series, rows = ALL[name], GuardedSeries(), []
    for _, _, on_grid in _pieces(process.source(generator(name, run, TUNING_SEED)), series):
        if on_grid:
            reading = Reading(series.cells)
            rows.append(reading.row)
            if reading.ample(process.tightness) or len(rows) == len(GRID):
                return _padded(rows)


def record_system(name, run):
    env, collector, rows = simpy.Environment(), Collector(Settings(importance=["x"])), []
    control, data = SimPyAdapter(env, collector), collector._run
    TUNE[name].build(env, control, control.watch_random(generator_of(name, run, TUNING_SEED)))
    for length in GRID:
        while data.observations < length:
            env.step()
        collector.advance(env.now)
        collector._watch.poll_products(None)
        collector._watch.read_schedule()
        data.streams["x"].flush()
        output = RunOutput(data, find_warmup=True)
        product = output.product(data.streams["x"])
        series, skip = product.series, None
        if product.ratio_cells:
            series, skip = ratio_series(product.ratio_cells, series)
        reading = Reading(series.cells, series.density, skip)
        times = output.rarest.times if output.rarest else np.inf
        fit = reading.fit(series.controls())
        known = bool(output.shortages), times, *fit, series.full_stop() or np.nan
        rows.append([*reading.row, *[np.nan] * len(KNOWN), *known])
        if length > _LONGEST_SYSTEM or (reading.ample(0.1) and reading.ample(0.05, fit[1])):
            return _padded(rows)


def record_line(name, run, tightness=0.05, watched_tightness=0.05):
    """Every fourth run has the stated inputs too. It goes on until both means are that tight."""
    line, series, rows, current = named(name), GuardedSeries(), [], None
    sights = [Draws(line, sight, InputTotals()) for sight in (watched, apart)[: 1 + (run % 4 == 0)]]
    going, timers, repairs = list(sights), Timers(line), np.zeros(14)
    schedule, extremes = Schedule(timers.pending, lambda: timers.now, set(), DEFAULT), []
    for stretch, done, on_grid in _pieces(stretches(line, streams(name, run)), series):
        if stretch is not current:
            current, counted = stretch, 0
            for follower in (*going, timers):
                follower.begin(stretch)
        drawn = stretch.places[counted : (counted := stretch.drawn[done - 1])]
        repairs += np.bincount(drawn, None, 14)
        extremes += stretch.values[:done].min(), stretch.values[:done].max()
        for draws in going:
            draws.up_to(done)
        if not on_grid:
            continue
        reading, count, timers.now = Reading(series.cells), series.count, stretch.times[done - 1]
        scheduled, slowest = bool(schedule.look(count)), schedule.slowest(count)
        by_clock = scheduled, count / slowest[1] if slowest else np.inf
        fewest = repairs[failing(line)].min(initial=np.inf)
        by_events = by_clock if line.by_clock else (fewest < DEFAULT.events, fewest)
        row, stays = [*reading.row, *by_events, *[np.nan] * 4], np.ptp(extremes)
        for draws in sights:
            known = [np.nan] * len(KNOWN)
            if draws in going:
                known = _with_inputs(draws, reading, *by_clock, timers.now, schedule.longest, stays)
                if known[1] > _AMPLE_FAILURES and reading.ample(watched_tightness, known[3]):
                    going.remove(draws)
            row += known
        rows.append(row)
        ample = not going and fewest > _AMPLE_FAILURES and reading.ample(tightness)
        if ample or count > _LONGEST_LINE:
            return _padded(rows)


def _with_inputs(draws, reading, scheduled, timed, elapsed, longest_timer, stays):
    if draws.sight is not watched:
        scheduled, timed = False, np.inf
    count, summary = reading.row[0], InputSummary(draws.inputs, DEFAULT)
    observed = Observed(Settings(), count, {}, inputs=summary)
    held = scheduled or any(RareInputs().shortages(observed))
    times = min([timed, *(rare.times for rare in RareInputs().recurrences(observed))])
    if held:
        return [held, times, *[np.nan] * 4]
    fit = reading.fit(Controls(summary.progress("part", count), summary.columns))
    durations = draws.sight is watched and draws.line.measure == "flow"
    stop = durations and longest_stop(summary, elapsed, longest_timer)
    return [held, times, *fit, cost_of_stop(stop, stays, count / elapsed) if stop else np.nan]
