"""Runs to tune on, reduced to what the rule reads off them at each length of a grid.

None of that depends on a fitted constant, so a search needs to simulate only once.
"""

import numpy as np

from benchmarks.common import generator
from benchmarks.lines.compiled import stretches
from benchmarks.lines.family import streams
from benchmarks.lines.sights import Draws, Timers, failing, stated, watched
from benchmarks.lines.truths import named
from benchmarks.processes import ALL
from runcontrol import Settings
from runcontrol.core.calibration import DEFAULT
from runcontrol.holds.base import Observed
from runcontrol.holds.rare_inputs import RareInputs
from runcontrol.inputs.control_variates import Controls
from runcontrol.inputs.summary import InputSummary
from runcontrol.inputs.totals import InputTotals
from runcontrol.longrun.collect.schedule import Schedule
from runcontrol.longrun.collect.series import GuardedSeries
from runcontrol.longrun.decide.corrected_mean import fit_to
from runcontrol.longrun.decide.standard_error import StandardError
from runcontrol.longrun.decide.truncation import truncate, warmup_cells

TUNING_SEED = 7
GRID = (DEFAULT.floor * 1.12 ** np.arange(62)).astype(int)
PLAIN = ("n", "cut", "mean", "spread", "screened", "lagged", "middle", "long", "probe", "probes")
PLAIN += ("batch_skew", "events_held", "events_times")
CORRECTED = ("held", "shift", "independent", "lagged", "batched", "skew", "rows", "times")
SIGHTS = (watched, stated)
COLUMNS = PLAIN + tuple(f"{s.__name__} {name}" for s in SIGHTS for name in CORRECTED)
_LONGEST_LINE, _SHORTEST = 600_000, 30_000


def read(series, tightness):
    """The columns of the plain mean; what was kept; and whether any rule would have stopped."""
    kept = truncate(series.cells, warmup_cells(series.cells, DEFAULT, past_floor=True))
    batch = series.shortest_batch()
    if not kept.spread:
        return [series.count, series.count, kept.mean, 1, 0, 1, 1, 1, 1, 1, 0], None, False
    r = kept.variance_estimates(batch or 1, DEFAULT)
    row = [series.count, kept.cut, kept.mean, kept.spread, batch is not None, *r.variances]
    evidence = StandardError.of(r, DEFAULT)
    ample = max(evidence.arms(0.95)) * kept.spread < 0.85 * tightness * abs(kept.mean)
    ample &= (
        evidence.spans > 1.5 * DEFAULT.most_spans and evidence.stretch < DEFAULT.most_stretch / 2
    )
    return [*row, r.probe, r.probes, r.batch_skew], kept, ample and series.count > _SHORTEST


def _padded(rows):
    """The last row stands for all later ones."""
    table = np.full((len(GRID), len(COLUMNS)), np.nan)
    table[:, : len(rows[0])] = rows + rows[-1:] * (len(GRID) - len(rows))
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
            row, _, ample = read(series, process.tightness)
            rows.append([*row, False, np.inf])
            if ample or len(rows) == len(GRID):
                return _padded(rows)


def record_line(name, run, failures=0):
    """Every third run has the `stated` inputs too. Each failure comes at least that often."""
    line, series, rows, current = named(name), GuardedSeries(), [], None
    sights = [Draws(line, sight, InputTotals()) for sight in SIGHTS[: 1 + (run % 3 == 0)]]
    timers, repairs = Timers(line), np.zeros(14)
    schedule = Schedule(timers.pending, lambda: timers.now, set(), DEFAULT)
    for stretch, done, on_grid in _pieces(stretches(line, streams(name, run)), series):
        if stretch is not current:
            current, counted = stretch, 0
            for follower in (*sights, timers):
                follower.begin(stretch)
        repairs += np.bincount(
            stretch.places[counted : (counted := stretch.drawn[done - 1])], None, 14
        )
        for draws in sights:
            draws.up_to(done)
        if not on_grid:
            continue
        row, kept, ample = read(series, 0.05)
        timers.now = stretch.times[done - 1]
        scheduled = bool(schedule.look(series.count))
        row.append(scheduled if line.by_clock else any(repairs[failing(line)] < DEFAULT.events))
        slowest = schedule.slowest(series.count)
        timed = series.count / slowest[1] if slowest else np.inf
        fewest = repairs[failing(line)].min(initial=np.inf)
        row.append(timed if line.by_clock else fewest)
        for draws in sights:
            seen = (scheduled, timed) if draws.sight is watched else (False, np.inf)
            row += _corrected(draws, kept, series.count, *seen)
        rows.append(row)
        if (ample and fewest >= failures) or series.count > _LONGEST_LINE * (1 + bool(failures)):
            return _padded(rows)


def _corrected(draws, kept, count, held, timed):
    summary = InputSummary(draws.inputs, DEFAULT)
    observed = Observed(Settings(), count, {}, inputs=summary)
    held = held or any(RareInputs().shortages(observed))
    found = (
        not held
        and kept
        and fit_to(kept, Controls(summary.progress("part", count), summary.totals), DEFAULT)
    )
    return [
        held,
        *([found.shift, *found.variances, found.skew, found.rows] if found else [np.nan] * 6),
        min([timed, *(rare.times for rare in RareInputs().recurrences(observed))]),
    ]
