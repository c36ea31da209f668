"""The default rule: the classic tests as a screen, then guards, in bounded memory."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from runcontrol.core import calibration as c
from runcontrol.core.report import Check
from runcontrol.core.verdict import Finding, Subject
from runcontrol.longrun.collect.batch_means import Cells
from runcontrol.longrun.collect.prefix_sums import BATCHES, STEP, Prefixes, fishman_failure
from runcontrol.longrun.decide.mean import assess, floor
from runcontrol.stats.arrays import Floats, no_values
from runcontrol.stats.periods import period
from runcontrol.tools.stored import Stored


@dataclass(slots=True, eq=False)
class GuardedSeries:
    """A product's cells, and its first values until the screen has seen enough of them."""

    rule: Literal["guarded"] = "guarded"
    due: int = c.FEWEST_CYCLES
    cells: Cells = field(default_factory=Cells)
    first: Stored = field(default_factory=no_values)
    batch_size: int = STEP
    passed: bool = False
    early_period: int | None = None

    @property
    def count(self) -> int:
        return self.cells.count

    def extend(self, values: Floats) -> None:
        if (room := c.SCREEN_LIMIT - self.count) > 0:
            self.first = np.concatenate((self.first, values[:room]))
            if len(self.first) == c.SCREEN_LIMIT:
                self.shortest_batch()
                self.early_period = period(self.first)
                self.first = no_values()
        self.cells.extend(values)

    def shortest_batch(self) -> int | None:
        """The batch size that passed the screen, or `None` while the screen goes on."""
        if not self.passed and len(self.first) >= BATCHES * self.batch_size:
            self._screen()
        if self.passed:
            return self.batch_size
        return STEP if BATCHES * self.batch_size > c.SCREEN_LIMIT else None

    def outline(self) -> tuple[Floats, int]:
        return self.cells.means, self.cells.width

    def period(self) -> int | None:
        if short := self.early_period or period(self.first):
            return short
        cells = period(self.cells.means)
        return cells * self.cells.width if cells and cells >= 4 else None

    def _screen(self) -> None:
        prefixes = Prefixes()
        prefixes.extend(self.first)
        for size in range(self.batch_size, len(self.first) // BATCHES + 1, STEP):
            self.passed = not (
                fishman_failure(prefixes.batch_means(size), c.SCREEN_LEVEL)
                or prefixes.lag_failure(size, c.SCREEN_LEVEL)
            )
            if self.passed:
                return
            self.batch_size = size + STEP


@dataclass(slots=True, eq=False)
class GuardedRule:
    """Checks each product on its own, and all together once none seems to hold the run."""

    name: Literal["guarded"] = "guarded"
    detect_warmup: bool = True

    def open(self) -> GuardedSeries:
        return GuardedSeries()

    def ready(self, subject: Subject, trace: list[Check]) -> bool:
        count = subject.series.count
        if count < (least := floor(subject)):
            subject.series.due = least
            return False
        rows = (
            subject.rows() if subject.rows else [(subject.name, subject.goal, self.judge(subject))]
        )
        findings = []
        for name, goal, finding in rows:
            findings.append(finding)
            if (check := finding.check(name, goal, subject.observations)) not in trace[-1:]:
                trace.append(check)
        # Far from the target, look again well short of it; near it, often.
        short = [finding for finding in findings if not finding.status.met] or findings
        growth = max((f.needed / count) ** 0.25 if f.needed else c.MOST_GROWTH for f in short)
        subject.series.due = math.ceil(count * min(max(growth, c.LEAST_GROWTH), c.MOST_GROWTH))
        return all(finding.status.met for finding in findings)

    def decide(self, subjects: Sequence[Subject], trace: list[Check]) -> list[str]:
        return [subject.name for subject in subjects if not self.ready(subject, trace)]

    def postpone(self, subject: Subject, count: int) -> None:
        subject.series.due = count

    def find(self, subject: Subject, *, decided: bool, holding: bool) -> Finding:
        return self.judge(subject)

    def judge(self, subject: Subject) -> Finding:
        """Where a product stands, on all its data."""
        series = subject.series
        assert isinstance(series, GuardedSeries)
        return assess(subject, series.cells, series.shortest_batch(), self.detect_warmup)
