"""A copy's output in equal blocks of time, so that two scenarios can be held side by side.

A pool's blocks have equal counts. Where scenarios differ in their counts, those drift apart, and
the luck that the two share would no longer cancel within a block.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import TypeAdapter

from runcontrol.core.settings import Settings, Time
from runcontrol.inputs.totals import InputTotals, checkpoint_row
from runcontrol.longrun.collect.batch_means import Cells
from runcontrol.longrun.collect.quantile_sketch import QuantileSketch, row_edges
from runcontrol.longrun.collect.stream import Stream
from runcontrol.longrun.collect.time_slices import TimeSlices
from runcontrol.stats.arrays import Floats, no_values
from runcontrol.stats.ranks import picked, places
from runcontrol.studies.pooling.control_variates import Draws
from runcontrol.studies.pooling.run_copy import CopyCollector
from runcontrol.tools.stored import Stored

# Journals hold timelines, and note this.
VERSION = 1
BLOCKS = 32
# The name under which a timeline's draws say how much of the copy had passed at each mark.
TIME = "time"


class Totals(NamedTuple):
    """For each block, the two sums whose quotient is a mean, a share or a ratio."""

    above: Stored
    below: Stored


class Picks(NamedTuple):
    """Some `values` that stand for all, each with its weight and the number of its block."""

    values: Stored
    weights: Stored
    blocks: Stored


@dataclass(frozen=True, slots=True)
class ProductBlocks:
    """`limits` has the totals of each share that is asked for."""

    totals: Totals
    limits: tuple[Totals, ...] = ()
    picks: Picks | None = None


@dataclass(frozen=True, slots=True)
class Timeline:
    """`in_process` is the parts under way as each block ends. It is `in_step` if any draw was."""

    products: dict[str, ProductBlocks]
    in_process: Stored
    draws: Draws | None
    in_step: bool

    def as_data(self) -> dict[str, Any]:
        data: dict[str, Any] = _adapter().dump_python(self, mode="json")
        return data

    @staticmethod
    def from_data(data: Any) -> "Timeline":
        return _adapter().validate_python(data)


@cache
def _adapter() -> TypeAdapter[Timeline]:
    return TypeAdapter(Timeline)


@dataclass(slots=True, eq=False)
class _TappedSketch(QuantileSketch):
    """Also keeps the values of the present block."""

    latest: list[Floats] = field(default_factory=list)

    @classmethod
    def of(cls, sketch: QuantileSketch) -> Self:
        return cls(*(getattr(sketch, each.name) for each in fields(sketch)))

    def extend(self, values: Floats) -> None:
        self.latest.append(values)
        QuantileSketch.extend(self, values)


class TimelineCollector(CopyCollector):
    """Notes its running totals at the edges of the blocks of a copy of that `length`.

    Copies with another `salt` pick their values at other ranks.
    """

    def __init__(self, settings: Settings, length: float, salt: int) -> None:
        super().__init__(settings)
        self._length, self._salt = length, salt
        self._edges: list[float] = []
        self._marked = 0
        self._totals: dict[str, Floats] = {}
        self._picks: dict[str, list[Floats]] = {}
        self._in_process = np.zeros(BLOCKS + 1)
        self._input_rows: list[tuple[Floats, dict[str, Floats]]] = []

    def pauses(self, horizon: float) -> Iterator[float]:
        if self._edges:
            return  # The copy has fallen silent, and goes on past its length.
        assert self._clock
        self._edges = (self._clock() + np.linspace(0, self._length, BLOCKS + 1)).tolist()
        self._mark()
        for edge in (*self._edges[1:-1], horizon):
            yield edge
            self._mark()

    def timeline(self, *, in_step: bool) -> Timeline | None:
        """`None` for a copy that ran out of events."""
        if self._marked <= BLOCKS:
            return None
        products = {}
        for name, running in self._totals.items():
            own, *limits = (Totals(*pair) for pair in np.diff(running))
            picks = self._picks.get(name)
            products[name] = ProductBlocks(
                own, tuple(limits), Picks(*np.hstack(picks)) if picks else None
            )
        inputs = self._run.inputs
        draws = self._draws(inputs) if inputs and inputs.named else None
        return Timeline(products, self._in_process[1:], draws, in_step)

    def _opened(self, stream: Stream) -> None:
        if stream.derived:
            stream.derived.ranks = _TappedSketch.of(stream.derived.ranks)

    def _mark(self) -> None:
        now, inputs = self._edges[self._marked], self._run.inputs
        for name, stream in self._run.streams.items():
            stream.flush()
            stream.advance(min(now, self._clock() if self._clock else now))
            totals = list(self._running_totals(stream))
            if name not in self._totals:
                self._totals[name] = np.zeros((len(totals), 2, BLOCKS + 1))
            self._totals[name][:, :, self._marked] = totals
            self._pick(stream)
        if self._watch.in_process:
            self._in_process[self._marked] = self._watch.in_process()
        if inputs:
            levels = {name: inputs.level_so_far(own) for name, own in inputs.levels.items()}
            self._input_rows.append((checkpoint_row(*inputs.so_far()), levels))
        else:
            self._input_rows.append((no_values(), {}))
        self._marked += 1

    def _running_totals(self, stream: Stream) -> Iterator[tuple[float, float]]:
        whole_cycles = isinstance(self.settings.cycle, Time)
        if stream.ratio:
            yield _sum(stream.ratio.quotient.above), _sum(stream.ratio.quotient.below)
        elif stream.kind == "value":
            cells = stream.series.guarded().cells
            yield _sum(cells), cells.count
        else:
            slices = stream.converter if isinstance(stream.converter, TimeSlices) else None
            yield _integral(slices, whole_cycles=whole_cycles)
        for within in stream.derived.limits if stream.derived else ():
            if stream.kind == "value":
                yield _sum(within.cells), within.cells.count
            else:
                yield _integral(within.slices, whole_cycles=whole_cycles)

    def _pick(self, stream: Stream) -> None:
        sketch = stream.derived.ranks if stream.derived else None
        if not (stream.derived and isinstance(sketch, _TappedSketch)):
            return
        values, block = np.concatenate([*sketch.latest, no_values()]), self._marked - 1
        sketch.latest.clear()
        if block < 0 or not len(values):
            return
        edges, snapshots = row_edges(len(values), sketch.focus, 2), stream.derived.snapshots
        picks = picked(values[None], places(edges, self._salt * BLOCKS + block, 1))[0]
        # A level is read at a pace of the copy's own, so its values weigh by their time.
        size = len(values) * ((snapshots.width or 1.0) if snapshots else 1.0)
        table = np.array([picks, np.diff(edges) * size, np.full(len(picks), block)])
        self._picks.setdefault(stream.name, []).append(table)

    def _draws(self, inputs: InputTotals) -> Draws:
        def table(rows: list[Floats], width: int) -> Floats:
            return np.concatenate([np.pad(row, (0, width - len(row))) for row in rows])

        sums, _ = inputs.so_far()
        count, rows = len(sums), self._input_rows
        levels = {
            name: table([own.get(name, no_values()) for _, own in rows], 1 + count)
            for name in inputs.levels
        }
        marks = table([row for row, _ in rows], 1 + 3 * count)
        shares = {TIME: np.linspace(0, 1, BLOCKS + 1)}
        return Draws(inputs.named, sums.ravel(), marks, shares, levels=levels)


def _sum(cells: Cells) -> float:
    count, mean, _ = cells.rest()
    return float(cells.means.sum()) * cells.width + count * mean


def _integral(slices: TimeSlices | None, *, whole_cycles: bool) -> tuple[float, float]:
    """That of a level or a rate so far, and the time that it is over."""
    if slices is None or not len(slices.times) or slices.now <= slices.start:
        return 0.0, 0.0
    if whole_cycles:
        time = slices.closed * (slices.width or 0.0)
        return slices.closed_total + slices.origin * time, time
    return slices.integral(slices.now), slices.now - slices.start
