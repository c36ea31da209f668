"""What each of several saved runs gives a study: its means, its parts and its trends."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from runcontrol.core.rows import deriving
from runcontrol.core.settings import Settings
from runcontrol.engine.parts import summarised
from runcontrol.engine.results import Value
from runcontrol.files import steps
from runcontrol.files.counted import counted
from runcontrol.files.feeding import feed
from runcontrol.files.layout import Layout
from runcontrol.files.observations import Observations
from runcontrol.files.pooled import pooling_fits
from runcontrol.files.starts import Start, start_of
from runcontrol.files.table import PRODUCT, RUN, VALUE
from runcontrol.longrun.collect.collector import Collector
from runcontrol.longrun.decide.constant_output import at_share_end
from runcontrol.longrun.decide.truncation import truncate
from runcontrol.studies.replications.summarize import Finished


@dataclass
class RunResults:
    """Each table is by product, and then by run. `series` says that runs have several rows."""

    runs: list[Hashable]
    series: bool
    means: dict[str, dict[Hashable, float]] = field(default_factory=dict)
    parts: dict[str, dict[Hashable, Value]] = field(default_factory=dict)
    starts: dict[str, dict[Hashable, Start]] = field(default_factory=dict)

    def keep(self, name: str, runs: Sequence[Hashable]) -> None:
        """Forget what all other runs have of a product."""
        tables: list[dict[str, Any]] = [self.means, self.parts, self.starts]
        for table in tables:
            if name in table:
                table[name] = {run: table[name][run] for run in runs if run in table[name]}

    def finished(self, runs: Sequence[Hashable]) -> Finished:
        """These runs, in this order."""
        numbers, by_run, trends, noise = {}, {}, {}, {}
        for name, means in self.means.items():
            numbers[name] = np.array([means[run] for run in runs if run in means])
        for name, parts in self.parts.items():
            by_run[name] = [parts.get(run) for run in runs]
        for name, starts in self.starts.items():
            own = [starts[run] for run in runs if run in starts]
            trends[name] = [start.trend for start in own]
            noise[name] = [start.noise for start in own]
        return Finished(numbers, by_run, len(runs), trends, noise)


def run_results(found: Observations, layout: Layout, settings: Settings) -> RunResults:
    rows = found.rows
    series = bool(layout.level) or rows.n_unique([RUN, PRODUCT]) < len(rows)
    results = RunResults(rows[RUN].unique(maintain_order=True).to_list(), series)
    if series:
        _add_series(results, found, layout, settings)
    elif settings.warmup or settings.cycle or settings.profile:
        raise ValueError(
            "The file has one row for each run, so there is no warm-up, cycle or profile in it."
        )
    else:
        for own in rows.partition_by(PRODUCT):
            name = own[PRODUCT][0]
            results.means[name] = dict(zip(own[RUN], own[VALUE], strict=True))
            if deriving(dict(settings)):
                results.parts[name] = {**results.means[name]}
    if not results.means:
        raise ValueError("No run has a value past its warm-up.")
    return results


def study_settings(settings: Settings, products: Iterable[str]) -> dict[str, Any]:
    """Those for a study of the results, from which the warm-ups are already gone."""
    if settings.targeted:
        raise ValueError(
            "--at-least and --at-most are for one long run. Pick one with --where, or give --pool "
            "for several runs of a steady state. For a model that ends, use `choose`."
        )
    kept = settings.model_fields_set - {"warmup", "cycle", "profile"}
    given = {name: value for name, value in settings if name in kept}
    if deriving(dict(settings)) or settings.profile:
        given["warmup"] = 0
    if settings.profile:
        given |= steps.as_ratios(settings, products)
    return given


def series_note(found: Observations, settings: Settings, *, may_pool: bool) -> str:
    """What a reader should know of runs that are series."""
    note = "each one's mean is an observation."
    if settings.percentiles or settings.within:
        note += " Percentiles and shares are of the values of all runs together."
    if settings.warmup is None:
        note += " No warm-up was dropped: `runcontrol welch` suggests one."
    if may_pool and pooling_fits(found, settings):
        note += (
            " If the model has a steady state, give --pool: that finds each run's warm-up, "
            "and makes more of a few long runs."
        )
    return note


def _are_long(found: Observations, settings: Settings) -> bool:
    return len(found.rows) >= found.reading.runs * settings.calibration.floor


def _meant_to_be_steady(found: Observations, settings: Settings) -> bool:
    """A warm-up says so, and one of 0 says the opposite. Otherwise long runs are taken to be."""
    if settings.warmup is None:
        return _are_long(found, settings)
    return bool(settings.warmup_count or settings.warmup_end > 0)


def _add_series(
    results: RunResults, found: Observations, layout: Layout, settings: Settings
) -> None:
    steady, derives = _meant_to_be_steady(found, settings), deriving(dict(settings))
    averaging = Settings(warmup=settings.warmup, cycle=settings.cycle, profile=settings.profile)
    for number, run in enumerate(found.runs(), 1):
        key, end = run.rows[RUN][0], run.end() if layout.level else None
        collector = _Averager(run.aligned(averaging))
        for own in run.products():
            feed(collector, own, layout, slice(None))
            if derives:
                values, durations = counted(own.values, own.times, end, settings)
                parts = summarised(values, settings.rows(own.name), number, durations)
                results.parts.setdefault(own.name, {})[key] = parts
            start = start_of(own, end, settings) if steady else None
            if start:
                results.starts.setdefault(own.name, {})[key] = start
        if end is not None:
            collector.advance(end)
        for name, mean in collector.means():
            results.means.setdefault(name, {})[key] = mean
        for name, total in collector.step_totals():
            # A run without the product adds nothing to either side of the ratio.
            results.parts.setdefault(name, dict.fromkeys(results.runs, 0.0))[key] = total
            results.means.setdefault(name, dict.fromkeys(results.runs, 0.0))[key] = total


class _Averager(Collector):
    def means(self) -> Iterator[tuple[str, float]]:
        """The plain mean of each product that has one past the warm-up."""
        for stream in self._run.observed:
            stream.flush()
            cells, (share_done, last) = stream.series.guarded().cells, stream.tail
            if cells.count:
                yield stream.name, at_share_end(truncate(cells, 0, stream.tail).mean)
            elif share_done:
                yield stream.name, last

    def step_totals(self) -> Iterator[tuple[str, float]]:
        """For each step of a profile, the sum of its values and their number."""
        for step in (step for stream in self._run.observed for step in stream.steps):
            step.flush()
            cells = step.series.guarded().cells
            total = truncate(cells, 0).mean * cells.count if cells.count else 0.0
            yield from zip(steps.parts_of_step(step.name), (total, float(cells.count)), strict=True)
