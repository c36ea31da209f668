"""Judging some copies together, and the report on them."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

from runcontrol.core.advice import FALLEN_SILENT, OTHERS_SILENT
from runcontrol.core.notes import TIMES_TO_SHOW
from runcontrol.core.report import Check, Status
from runcontrol.core.rows import RowKey
from runcontrol.core.settings import Settings
from runcontrol.core.verdict import Finding
from runcontrol.longrun.decide.guarded import check, next_look_for
from runcontrol.longrun.decide.output import ProductOutput
from runcontrol.longrun.decide.reporting import LongRunReportBuilder
from runcontrol.studies.pooling import guards
from runcontrol.studies.pooling.guards import Shortfall
from runcontrol.studies.pooling.joining import PooledOutput
from runcontrol.studies.pooling.truncation import PooledCopy
from runcontrol.tools.formatting import in_words, number, rough_share

_MOST_NAMED = 4
# A number that stands by itself, and so is no part of a name in quotes.
_COUNT = re.compile(r"(?<!\S)\d[\d,.]*%?(?!\S)")
_STUDY = "use `replicate`, or analyze a file without --pool."
_IF_CEASED = (
    "Look for a deadlock, or a source that has run out. If the model is meant to end, it has "
    f"no steady state: {_STUDY}"
)
_IF_APART = (
    "Look for a state that the model cannot leave, or for something that it draws once and "
    f"keeps. If that is meant, each run has a level of its own: {_STUDY}"
)


def poolable(settings: Settings) -> Settings:
    if settings.rule == "classic":
        raise ValueError(
            'The classic rule is published for one long run. Pool with rule="guarded".'
        )
    return settings


class Pool:
    """Some `copies` under the `settings`. Once they have `passed`, the guards are more lenient.

    `important` names the products that can hold the run.
    """

    def __init__(self, copies: Sequence[PooledCopy], settings: Settings, *, passed: bool) -> None:
        self.copies, self.settings, self.calibration = copies, settings, settings.calibration
        self.leniency = self.calibration.copy_leniency if passed else 1.0
        self.current = [copy for copy in copies if copy.current]
        seen = (name for copy in copies for name in copy.summary.products)
        names = dict.fromkeys([*settings.products_named(), *seen])
        self.important = list(filter(settings.important_rows, names))

    @cached_property
    def output(self) -> PooledOutput:
        """Only of what can hold the run."""
        return PooledOutput(self.copies, self.settings, all_products=False)

    @cached_property
    def short_of_data(self) -> list[Shortfall]:
        return list(
            guards.too_few_observations(
                self.current, self.important, self.leniency, self.calibration
            )
        )

    @cached_property
    def outliers(self) -> dict[str, list[PooledCopy]]:
        """For each product, the copies that disagree with the others."""
        if self.starved or self.short_of_data:
            return self.starved
        found = {
            name: guards.outliers(self.current, name, self.settings) for name in self.important
        }
        return {name: copies for name, copies in found.items() if copies}

    @cached_property
    def starved(self) -> dict[str, list[PooledCopy]]:
        found = {
            name: guards.starved(self.current, name, self.calibration) for name in self.important
        }
        return {name: copies for name, copies in found.items() if copies}

    @cached_property
    def shortfalls(self) -> list[Shortfall]:
        """Why the copies must be longer, if they must."""
        c, current = self.calibration, self.current
        found = [
            *self.short_of_data,
            *guards.too_few_rare_events(current, self.settings, self.leniency),
            *guards.too_few_periods(current, self.settings, self.leniency),
        ]
        if not self.short_of_data:
            for name in self.important:
                found += guards.too_short_for_memory(current, name, self.leniency, c)
        # Each later guard means something only for copies that have passed the earlier ones.
        if not found and len(current) > 1:
            found += guards.duplicates(current, self.important)
        if not found:
            for name, share in self.output.late.items():
                found += guards.mostly_warmup(name, share, self.leniency, c)
        if not found:
            for name, error in self._common_errors.items():
                found += error.shortfalls(name, self.settings, len(self.important))
        return found

    @property
    def sound(self) -> bool:
        """Whether the copies can stand for one long run."""
        return not (self._faults() or self.shortfalls)

    @cached_property
    def _common_errors(self) -> dict[str, guards.CommonError]:
        return {
            name: guards.common_error(parts, self.output.goal(RowKey(name)), self.calibration)
            for name, parts in self.output.parts.items()
        }

    def _product(self, output: PooledOutput, name: str) -> ProductOutput:
        """If it is important, with the error that more copies would not average out."""
        if name not in output.parts or name not in self._common_errors:
            return output.product(name)
        scatter = guards.between_copy_error(
            output.parts[name], output.goal(RowKey(name)), self.calibration
        )
        return output.product(name, math.hypot(self._common_errors[name].arm, scatter))

    def decide(self, trace: list[Check]) -> float | None:
        """`None` if all targets are met; or else the growth after which to look again."""
        output, c = self.output, self.calibration
        names = list(filter(self.settings.important_rows, output.names))
        if not names or set(self.important) - set(names):
            return 1.0
        products = [self._product(output, name) for name in names]
        counts = [product.series.count for product in products]
        checks = [check(product, self.settings, output.important, trace) for product in products]
        growths = [due / max(n, 1) for (met, due), n in zip(checks, counts, strict=True) if not met]
        if not growths:
            for shortage in output.shortages()[:1]:
                growths = [next_look_for(shortage, output.observed.size, n, c) / n for n in counts]
        return max(growths, default=None)

    def reporting(self, *, decided: bool, noun: str, unit: str) -> LongRunReportBuilder:
        """The report so far. `noun` is what the copies are called, and `unit` their lengths'."""
        output = PooledOutput(self.copies if self.current else [], self.settings, all_products=True)
        shortfalls = self.shortfalls if self.current else []

        def findings(product: ProductOutput) -> list[Finding]:
            return [product.finding(key, output.goal(key)) for key in product.rows(self.settings)]

        builder = LongRunReportBuilder(
            self.settings,
            {name: self._product(output, name) for name in output.names},
            findings,
            output.important,
            output.shortages([short.shortage for short in shortfalls if short.shortage]),
        )
        if not self.current:
            return builder
        self._distrust_faulty(builder)
        builder.first_notes += self._notes_on_pooling(builder, output, noun, unit, decided=decided)
        if output.draws:
            builder.notes += output.draws.summary.notes()
            builder.warnings += output.draws.warnings()
        builder.warnings += self._warnings()
        return builder

    def _faults(self) -> dict[str, tuple[Status, str]]:
        """The status and the advice of each product on which some copies are not like the rest."""
        faults = {}
        ceased = {name for copy in self.copies for name in copy.summary.ceased}
        outliers = {} if ceased or self.starved else self.outliers
        for name, copies in outliers.items():
            outlying = {copy.label for copy in copies}
            others = [
                copy.summary.products.get(name)
                for copy in self.current
                if copy.label not in outlying
            ]
            means = sorted(product.mean for product in others if product)
            each = [
                f"{copy.label} has {number(copy.summary.products[name].mean)}" for copy in copies
            ]
            rest = f"the middle one of the other {len(means):,} has" if means[1:] else "another has"
            what = f"{listed(each)}, while {rest} {number(means[len(means) // 2])}"
            faults[name] = (
                Status.UNSETTLED,
                f"They disagree by more than chance allows: {what}. {_IF_APART}",
            )
        return faults | dict.fromkeys([*self.starved, *ceased], (Status.CEASED, FALLEN_SILENT))

    def _silence_warning(self) -> str:
        """One warning for all the products that have ceased in some copy, or hardly began."""
        names: dict[str, None] = {}
        each: dict[str, str] = {}
        for name, copies in self.starved.items():
            names[name] = None
            most = max(copy.summary.count(name) for copy in self.current)
            for copy in copies:
                count = f"{copy.summary.count(name):,} observations, while another has {most:,}"
                each.setdefault(copy.label, f"{copy.label} has {count}")
        for copy in self.copies:
            if copy.summary.ceased:
                names |= dict.fromkeys(filter(None, copy.summary.ceased))
                last = max(copy.summary.ceased.values())
                each[copy.label] = f"nothing happened in {copy.label} after time {number(last)}"
        of = f" of {in_words(list(names))}" if names else ""
        return f"The output{of} has stopped: {listed(list(each.values()))}. {_IF_CEASED}"

    def _distrust_faulty(self, builder: LongRunReportBuilder) -> None:
        """Rows that rest on faulty copies, or on too short ones, are not trusted."""
        faults = self._faults()
        any_ceased = any(status is Status.CEASED for status, _ in faults.values())
        if any_ceased:
            builder.warnings.insert(0, self._silence_warning())
        for name in dict.fromkeys(key.product for key in builder.estimates):
            shortfalls = [s for s in self.shortfalls if s.reason and s.product in (None, name)]
            has_data = name in builder.products and builder.products[name].state is None
            if name in faults:
                builder.distrust(name, *faults[name])
            elif any_ceased:
                builder.distrust(name, Status.TOO_FEW, OTHERS_SILENT)
            elif shortfalls and has_data:
                builder.distrust(name, shortfalls[0].status, shortfalls[0].reason)

    def _notes_on_pooling(
        self,
        builder: LongRunReportBuilder,
        output: PooledOutput,
        noun: str,
        unit: str,
        *,
        decided: bool,
    ) -> list[str]:
        products = [builder.products[name] for name in self.important if name in output.parts]
        taken = sum(product.observations for product in products)
        if not taken:
            return []
        count = max(len(output.parts[product.name]) for product in products)
        share = rough_share(sum(product.dropped for product in products) / taken)
        note = f"Pooled from {count:,} independent {noun}, less their warm-ups: {share} in all."
        if not decided:
            return [note]
        rare = rough_share(TIMES_TO_SHOW / count).removeprefix("under ")
        longest = f"{number(max(copy.summary.length for copy in self.copies))} {unit}".strip()
        missed = f" None lasted over {longest}, so what begins only later would be missed."
        if count > TIMES_TO_SHOW:
            missed += f" So might a fault that strikes under {rare} of {noun}."
        return [note + missed]

    def _warnings(self) -> list[str]:
        periods: dict[str, list[str]] = {}
        for copy in self.current:
            for name, product in copy.summary.products.items():
                periods.setdefault(name, []).extend(filter(None, [product.doubt]))
        common = (name for name, found in periods.items() if 2 * len(found) > len(self.current))
        periodic = [f"{name!r}: {Counter(periods[name]).most_common(1)[0][0]}" for name in common]
        # Those of the adapters differ in their counts. Each kind is given once, from the last copy.
        own = {
            _COUNT.sub("", warning): f"In {copy.label}: {warning}"
            for copy in self.current
            for warning in copy.summary.warnings
        }
        return [*periodic, *own.values()]


def listed(items: list[str]) -> str:
    if len(items) > _MOST_NAMED:
        items = [*items[:_MOST_NAMED], f"{len(items) - _MOST_NAMED:,} more"]
    return "; ".join(items)
