"""A file of a few long runs, judged as the copies of a pooled run are."""

from dataclasses import replace

from runcontrol.core.report import Check, Report
from runcontrol.core.settings import Settings
from runcontrol.files.feeding import in_slabs, span
from runcontrol.files.layout import Layout
from runcontrol.files.observations import Observations, SavedRun
from runcontrol.files.table import TIME
from runcontrol.studies.pooling.plan import CopyId
from runcontrol.studies.pooling.pool import Pool, listed, poolable
from runcontrol.studies.pooling.run_copy import BLOCKS, CopyCollector
from runcontrol.studies.pooling.summary import CopySummary
from runcontrol.studies.pooling.truncation import PooledCopy

MOST_RUNS = 1000
# A few runs must give the rule as fine a series as many copies do.
_BLOCKS_IN_ALL = 2048
# If the two longest runs end within this share of each other, that end was planned.
_ALIKE = 0.02


def pooling_fits(found: Observations, settings: Settings) -> bool:
    """Whether the runs are long enough to pool, and no more than can be."""
    runs = found.reading.runs
    return settings.rule != "classic" and runs <= min(
        MOST_RUNS, len(found.rows) / settings.calibration.floor
    )


def pooled(found: Observations, layout: Layout, settings: Settings) -> Report:
    poolable(settings)
    count = found.reading.runs
    if len(found.rows) <= count * max(len(layout.value), 1):
        raise ValueError("The file has one row for each run, so leave out --pool.")
    if count > MOST_RUNS:
        raise ValueError(
            f"The file has {count:,} runs, and at most {MOST_RUNS:,} pool. So many make a good "
            "study: leave out --pool, and give a warm-up."
        )
    runs, timed = found.runs(), TIME in found.rows.columns
    lengths = [last - first for first, last in (span(run, layout) for run in runs)]
    if min(lengths) <= 0:
        raise ValueError(
            f"No time passes in {found.name(runs[lengths.index(0)])}, so it cannot pool. Look for "
            "a deadlock at its start, or leave it out."
        )
    second, longest = sorted(lengths)[-2:]
    planned = second if timed and second > (1 - _ALIKE) * longest else 0.0
    blocks, members = max(BLOCKS, _BLOCKS_IN_ALL // count), []
    for place, run in enumerate(runs):
        summary = _summary(run, layout, settings, blocks, place, planned)
        members.append(PooledCopy(found.name(run), summary, CopyId(0, place).offset))
    pool, trace = Pool(members, settings, passed=True), list[Check]()
    decided = pool.decide(trace) is None and pool.sound
    unit = found.time_unit if timed else "observations"
    builder = pool.reporting(decided=decided, noun="runs", unit=unit)
    short = [member.label for member in members if member.summary.length < longest / 2]
    if any(member.summary.ceased for member in members):
        found.notes.append("If a run was only stopped before the others, leave it out.")
    elif short:
        found.notes.append(
            f"Under half as long as the longest run: {listed(short)}. If it stopped by itself, "
            "look for a deadlock."
        )
    return builder.finish(
        Report, decided=decided, length=sum(lengths), time_unit=unit, trace=tuple(trace)
    )


def _summary(
    run: SavedRun, layout: Layout, settings: Settings, blocks: int, salt: int, planned: float
) -> CopySummary:
    """Output that ends well before the `planned` length has ceased."""
    collector, (first, last) = CopyCollector(run.aligned(settings)), span(run, layout)
    for _ in in_slabs(collector, run, layout):
        pass
    if TIME not in run.rows.columns:
        return collector.summary(last - first, blocks, salt)
    collector.advance(last)
    summary = collector.summary(last - first, blocks, salt)
    collector.advance(max(last, first + (1 - 5 * _ALIKE) * planned))
    return replace(summary, ceased=collector.silent())
