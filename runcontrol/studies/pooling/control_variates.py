"""The inputs of a copy in brief, and those of many as the controls of one series."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from runcontrol.core.calibration import Calibration
from runcontrol.inputs.control_variates import Controls
from runcontrol.inputs.summary import InputSummary
from runcontrol.inputs.totals import Input, InputTotals, rescaled_checkpoints, rescaled_sums
from runcontrol.longrun.collect.run_data import RunData
from runcontrol.stats.arrays import Floats, running_total
from runcontrol.tools.stored import Stored

_MOST_MARKS, _MOST_ROWS = 64, 192


@dataclass(frozen=True, slots=True)
class Draws:
    """A copy's `sums`, and in `marks` some checkpoints from before its first draw to its last.

    `shares` says how much of each product's series had come at each checkpoint.
    """

    named: dict[str, Input]
    sums: Stored
    marks: Stored
    shares: dict[str, Stored]
    generators: int = 0

    @classmethod
    def of(cls, run: RunData, summary: InputSummary) -> Self:
        marks, shares = summary.checkpoints, {}
        kept = np.arange(len(marks))[:: -math.ceil(len(marks) / _MOST_MARKS)][::-1]
        for name, stream in run.streams.items():
            if stream.series.count and not stream.ratio:
                positions = stream.positions(summary.progress(name, stream.progress))[kept]
                shares[name] = np.append(0, np.clip(positions / stream.series.count, 0, 1))
        marks = np.vstack((np.zeros(marks.shape[1]), marks[kept]))
        found = summary.inputs.generators
        return cls(summary.named, summary.sums.ravel(), marks.ravel(), shares, found)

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
        self.summary = InputSummary(self.inputs, c)

    def controls(self, name: str, stretches: Sequence[Stretch], size: int) -> Controls:
        """For a product whose `stretches` have been joined into a series of that `size`."""
        summary, count = self.summary, len(self.inputs.named)
        tables, spans = list[Floats](), []
        for draws, cut, span in stretches:
            if draws is None or name not in draws.shares:
                tables.append(np.zeros((2, 1 + 3 * count)))
                spans.append(np.array([span]))
                continue
            first = draws.first_mark(name, cut)
            marks = draws.marks.reshape(len(draws.shares[name]), -1)[first:]
            tables.append(rescaled_checkpoints(marks, *self._mapping(draws), count))
            shares = np.concatenate(([cut], draws.shares[name][first + 1 : -1], [1]))
            spans.append(np.diff(shares) * span / (1 - cut))
        marks = np.concatenate(tables)
        steps = np.diff(summary.controls(marks, float(marks[:, 0].mean())), axis=0)
        # From the end of one copy to the start of the next is no step of the model's.
        steps = np.delete(steps, np.cumsum([len(table) for table in tables[:-1]], dtype=int) - 1, 0)
        totals = np.vstack((np.zeros(steps.shape[1]), steps.cumsum(axis=0)))
        positions = running_total(np.concatenate(spans))
        kept = np.linspace(0, len(steps), min(len(steps), _MOST_ROWS) + 1).round().astype(int)
        return Controls(positions[kept] * size / positions[-1], totals[kept])

    def _mapping(self, draws: Draws) -> tuple[list[int], Floats]:
        """The pooled code of each of a copy's inputs, and its scale over the pooled one."""
        own = sorted(draws.named.items(), key=lambda pair: pair[1].code)
        pairs = [(source, self.inputs.named[name]) for name, source in own]
        return [p.code for _, p in pairs], np.array([s.scale / p.scale for s, p in pairs])
