"""Handing the rows of one saved run to an analyzer, as the run would have."""

from collections.abc import Iterator

import numpy as np

from runcontrol.core.report import Kind
from runcontrol.files.layout import Layout
from runcontrol.files.observations import ProductSeries, SavedRun
from runcontrol.files.table import TIME
from runcontrol.longrun.collect.collector import Collector

_FIRST_SLAB = 100
_LARGEST_SLAB = 500_000


def feed(analyzer: Collector, series: ProductSeries, layout: Layout, part: slice) -> None:
    times = None if series.times is None else series.times[part]
    if times is not None and layout.start and (layout.event or layout.clock == layout.end):
        analyzer.observe_durations(series.name, series.values[part], times)
        return
    kind: Kind = "level" if layout.level else "value"
    analyzer.observe_many(series.name, series.values[part], times, kind=kind)


def in_slabs(analyzer: Collector, run: SavedRun, layout: Layout) -> Iterator[int]:
    """Products take turns by slabs of rows. After each slab, how many rows have been fed."""
    products = list(run.products())
    for series in products:  # Named first, so that none is missed by an early stop.
        feed(analyzer, series, layout, slice(0))
    growth, fed = 1 + max(0.01, len(products) / 2000), 0
    while fed < len(run.rows):
        upto = fed + _LARGEST_SLAB if analyzer.done else int(fed * growth) + _FIRST_SLAB
        upto = min(upto, len(run.rows))
        for series in products:
            ends = np.searchsorted(series.positions, np.array([fed, upto], series.positions.dtype))
            feed(analyzer, series, layout, slice(*ends))
        yield (fed := upto)


def span(run: SavedRun, layout: Layout) -> tuple[float, float]:
    """When a run began and ended: by its clock, or else in rows."""
    if TIME not in run.rows.columns:
        return 0.0, float(len(run.rows))
    first, last = float(run.rows[TIME][0]), run.end()
    # A clock that began near zero is taken to have begun at zero.
    return (0.0 if 0 <= first < last / 2 and layout.since is None else first), last
