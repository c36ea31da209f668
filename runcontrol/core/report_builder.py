"""The one way from findings to a report, for one run, a pool and a study."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

from runcontrol.core import notes
from runcontrol.core.advice import IF_CONSTANT, advice
from runcontrol.core.report import Estimate, Report, Status, Unit
from runcontrol.core.rows import RowKey
from runcontrol.core.settings import Settings
from runcontrol.core.shortages import Recurrence, Shortage
from runcontrol.core.target_advice import target_advice, unless_all_meet
from runcontrol.core.verdict import Finding

AnyReport = TypeVar("AnyReport", bound=Report)

_SHORT_OF_DATA = (Status.TOO_FEW, Status.CORRELATED, Status.TOO_WIDE)


def estimate_of(
    finding: Finding,
    unit: Unit,
    *,
    important: bool,
    observations: int,
    dropped: int = 0,
    density: float = 1,
    **fields: Any,
) -> Estimate:
    """A finding as a row of a report, with any further `fields`.

    Of all `observations`, the user's warm-up has `dropped` some. Each value of the series that was
    judged stands for `density` of the others.
    """
    interval, goal, status = finding.interval, finding.goal, finding.status
    value, low, high = interval.value, None, None
    if value is not None and interval.arms:
        low = max(value - interval.arms[0], min(interval.bounds[0], value))
        high = min(value + interval.arms[1], max(interval.bounds[1], value))
    needed = missing = None
    if interval.needed and status in _SHORT_OF_DATA:
        needed = max(dropped + round(interval.needed * density), observations + 1)
        missing = needed - observations
    sentence = target_advice(finding, missing) or advice(finding, missing, unit)
    never_varied = finding.key.statistic == "mean" and observations > 1 and not interval.spread
    if unit == "runs" and important and never_varied and not status.met:
        sentence += f" {IF_CONSTANT}"
    return Estimate(
        **finding.key.fields,
        important=important,
        status=status,
        advice=sentence,
        mean=value,
        low=low,
        high=high,
        half_width=interval.half_width,
        confidence=goal.confidence,
        trusted=interval.trusted,
        target=goal.tolerance if value is None else goal.allowed(value),
        observations=observations,
        needed=needed,
        discarded=dropped + round(interval.cut * density),
        batch_size=interval.batch_size,
        plain_mean=interval.plain_mean,
        **fields,
    )


class ReportBuilder:
    """Gathers the rows, notes and warnings of a report on `size` observations or runs.

    The `shortages` are what the holds still wait for, the furthest off first.
    """

    def __init__(
        self, settings: Settings, unit: Unit, size: int, shortages: Sequence[Shortage]
    ) -> None:
        self.settings, self.unit, self.size, self.shortages = settings, unit, size, shortages
        self.estimates: dict[RowKey, Estimate] = {}
        self.first_notes: list[str] = []
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._by_product = defaultdict[str, list[RowKey]](list)
        self._gains: dict[str, float] = {}
        self._pile_up: Recurrence | None = None

    def add(self, finding: Finding, estimate: Estimate, *, waits: bool = True) -> None:
        """Add a row. If it `waits`, it is not trusted while there is a shortage."""
        if self.shortages and waits:
            estimate = self._held(estimate, self.shortages[0])
        self.add_row(finding.key, estimate)
        self._gains[estimate.name] = finding.interval.gain
        if estimate.important and not self.shortages:
            self._pile_up = self._pile_up or finding.interval.pile_up

    def add_row(self, key: RowKey, estimate: Estimate) -> None:
        """Add a row whose status is settled."""
        step = self.settings.step(key.measure)
        if step:
            whole = key._replace(product=step.product).name
            estimate = replace(estimate, step=step.start, product=whole)
        self.estimates[key] = estimate
        self._by_product[key.product].append(key)

    def rows_of(self, product: str) -> list[Estimate]:
        return [self.estimates[key] for key in self._by_product[product]]

    def distrust(self, product: str, status: Status, advice: str) -> None:
        """Overrule all rows of a product, for something that its values do not show."""
        for key in self._by_product[product]:
            self.estimates[key] = replace(
                self.estimates[key], status=status, advice=advice, trusted=False, needed=None
            )

    def _held(self, estimate: Estimate, shortage: Shortage) -> Estimate:
        if not estimate.status.met and estimate.needed is None:
            return replace(estimate, trusted=False)
        needed = None
        if shortage.enough is not None:
            needed = math.ceil(estimate.observations * shortage.enough / self.size)
            needed = max(needed, estimate.needed or 0, estimate.observations + 1)
        sentence = f"The {notes.WHOLE[self.unit]} must see more of {shortage.name}."
        if not estimate.status.met:
            sentence = f"{estimate.advice} {sentence}"
        return replace(
            estimate, status=Status.TOO_FEW, trusted=False, needed=needed, advice=sentence
        )

    def build(
        self,
        kind: type[AnyReport],
        *,
        decided: bool,
        intervals: int,
        held_by: str = "",
        blind_spot: bool = True,
        **fields: Any,
    ) -> AnyReport:
        """The report, with any further `fields`. It has converged only if a check has `decided` so.

        `intervals` is how many must hold together. `held_by` names the rare thing that came last.
        """
        settings, unit = self.settings, self.unit
        important = [row for row in self.estimates.values() if row.important]
        converged = decided and all(row.status.met for row in important)
        all_notes = [
            *self.first_notes,
            *notes.on_shortages(self.shortages, unit),
            *notes.on_pile_up(self._pile_up, past_warmup=bool(settings.warmup)),
            *notes.on_corrections(important, self._gains, unit),
            *notes.on_constants(self.estimates.values()),
            *self.notes,
        ]
        if converged and blind_spot and settings.rule == "guarded":
            all_notes.append(notes.on_blind_spot(important, unit))
        if self._pile_up and not held_by:
            held_by = self._pile_up.name
        if converged and settings.judges_targets:
            fields.setdefault("decision", unless_all_meet(important))
        fields.setdefault("confidence", settings.level(intervals))
        fields.setdefault("joint_confidence", settings.joint_level(intervals))
        return kind(
            estimates=tuple(self.estimates.values()),
            converged=converged,
            rule=settings.rule,
            settings=settings.to_dict(),
            unit=unit,
            warnings=tuple(self.warnings),
            waiting_for=tuple(shortage.name for shortage in self.shortages),
            held_by=held_by if converged else "",
            notes=tuple(all_notes),
            **fields,
        )
