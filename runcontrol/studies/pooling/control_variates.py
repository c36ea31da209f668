"""The inputs of a copy in brief, and those of many as the controls of one series."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from runcontrol.core.calibration import Calibration
from runcontrol.inputs.control_variates import Columns, Controls
from runcontrol.inputs.summary import InputSummary
from runcontrol.inputs.totals import Input, InputTotals, rescaled_checkpoints, rescaled_sums
from runcontrol.longrun.collect.run_data import RunData
from runcontrol.stats.arrays import Floats, running_total
from runcontrol.tools.stored import Stored

_MOST_MARKS, _MOST_ROWS = 64, 192


@dataclass(frozen=True, slots=True)
class Draws:
    """A copy's `sums`, and in `marks` some checkpoints from before its first draw to its last.

    `shares` says how much of each product's series had come at each checkpoint, and `levels` has
    the rows of each level at them.
    """

    named: dict[str, Input]
    sums: Stored
    marks: Stored
    shares: dict[str, Stored]
    generators: int = 0
    levels: dict[str, Stored] = field(default_factory=dict)

    @classmethod
    def of(cls, run: RunData, summary: InputSummary) -> Self:
        marks, shares = summary.checkpoints, {}
        kept = np.arange(len(marks))[:: -math.ceil(len(marks) / _MOST_MARKS)][::-1]
        for name, stream in run.streams.items():
            if stream.series.count:
                positions = stream.positions(summary.progress(name, stream.progress))[kept]
                shares[name] = np.append(0, np.clip(positions / stream.series.count, 0, 1))

        def flat(table: Floats) -> Floats:
            return np.append(np.zeros(table.shape[1]), table[kept])

        levels = {name: flat(table) for name, table in summary.level_checkpoints.items()}
        inputs, sums = summary.inputs, summary.sums.ravel()
        return cls(inputs.named, sums, flat(marks), shares, inputs.generators, levels)

    def first_mark(self, name: str, cut: float) -> int:
        """The checkpoint nearest to that share of a product; of several there, the last."""
        distances = np.abs(self.shares[name][:-1] - cut)
        return len(distances) - 1 - int(distances[::-1].argmin())


class Stretch(NamedTuple):
    """What is kept of a product in one copy: so much `span`, past the `cut`."""

    draws: Draws | None
    cut: float
    span: float


class JoinedDraws:
    """The draws of many copies. Each may have met its inputs in another order, or not all."""

    def __init__(self, copies: Sequence[Draws], c: Calibration) -> None:
        self.inputs = InputTotals(generators=max(draws.generators for draws in copies))
        for draws in copies:
            for name, own in draws.named.items():
                source = self.inputs.named.get(name)
                if source is None:
                    source = self.inputs.open(name, own.scale, exact=own.exact)
                    self.inputs.named[name] = replace(own, code=source.code, drawn=c.events)
                elif not (own.exact and own.scale == source.scale):
                    source.exact = False
        count = len(self.inputs.named)
        for draws in copies:
            self.inputs.sums += rescaled_sums(draws.sums, *self._mapping(draws), count)
        self.copies, self.summary = copies, InputSummary(self.inputs, c)
        self.levels = sorted({name for draws in copies for name in draws.levels})

    def controls(self, name: str, stretches: Sequence[Stretch], size: int) -> Controls:
        """For a product whose `stretches` have been joined into a series of that `size`."""
        count = len(self.inputs.named)
        tables, levels, spans = list[Floats](), list[Floats](), []
        for draws, cut, span in stretches:
            if draws is None or name not in draws.shares:
                tables.append(np.zeros((2, 1 + 3 * count)))
                levels.append(np.zeros((len(self.levels), 2, 1 + count)))
                spans.append(np.array([span]))
                continue
            first, rows = draws.first_mark(name, cut), len(draws.shares[name])
            marks = draws.marks.reshape(rows, -1)[first:]
            tables.append(rescaled_checkpoints(marks, *self._mapping(draws), count))
            levels.append(self._rescaled_levels(draws, rows)[:, first:])
            shares = np.concatenate(([cut], draws.shares[name][first + 1 : -1], [1]))
            spans.append(np.diff(shares) * span / (1 - cut))
        columns = self._end_to_end(tables, levels)
        rows = len(columns.totals) - 1
        positions = running_total(np.concatenate(spans))
        kept = np.linspace(0, rows, min(rows, _MOST_ROWS) + 1).round().astype(int)
        columns = columns._replace(totals=columns.totals[kept])
        return Controls(positions[kept] * size / positions[-1], columns)

    def warnings(self) -> Iterator[str]:
        count, tables, levels = len(self.inputs.named), [], []
        for draws in self.copies:
            marks = draws.marks.reshape(-1, 1 + 3 * len(draws.named))
            tables.append(rescaled_checkpoints(marks, *self._mapping(draws), count))
            levels.append(self._rescaled_levels(draws, len(marks)))
        return self.summary.warnings(self._end_to_end(tables, levels))

    def _end_to_end(self, tables: list[Floats], levels: list[Floats]) -> Columns:
        """The controls of one run that has the checkpoints and the levels of each copy in turn."""
        columns = self.summary.controls(np.concatenate(tables), np.concatenate(levels, axis=1))
        steps = np.diff(columns.totals, axis=0)
        # From the end of one copy to the start of the next is no step of the model's.
        steps = np.delete(steps, np.cumsum([len(table) for table in tables[:-1]], dtype=int) - 1, 0)
        return columns._replace(totals=np.vstack((np.zeros(steps.shape[1]), steps.cumsum(axis=0))))

    def _rescaled_levels(self, draws: Draws, rows: int) -> Floats:
        """A copy's `rows` for each of the pool's levels, with the pool's codes and units."""
        codes, scales = self._mapping(draws)
        tables = np.zeros((len(self.levels), rows, 1 + len(self.inputs.named)))
        for table, name in zip(tables, self.levels, strict=True):
            if name in draws.levels:
                own = draws.levels[name].reshape(rows, -1)
                table[:, 0], table[:, 1:][:, codes] = own[:, 0], own[:, 1:] * scales
        return tables

    def _mapping(self, draws: Draws) -> tuple[list[int], Floats]:
        """The pooled code of each of a copy's inputs, and its scale over the pooled one."""
        own = sorted(draws.named.items(), key=lambda pair: pair[1].code)
        pairs = [(source, self.inputs.named[name]) for name, source in own]
        return [p.code for _, p in pairs], np.array([s.scale / p.scale for s, p in pairs])
