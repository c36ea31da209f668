"""The rows and plots of a report on long-run output, be it from one run or from a pool."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from runcontrol.core.profile import EMPTY_STEP
from runcontrol.core.report import Course, Estimate, Status
from runcontrol.core.report_builder import AnyReport, ReportBuilder, estimate_of
from runcontrol.core.rows import RowKey, requested_row
from runcontrol.core.settings import Settings
from runcontrol.core.shortages import Shortage
from runcontrol.core.verdict import Finding
from runcontrol.longrun.decide.output import ProductOutput
from runcontrol.longrun.decide.plot_data import course
from runcontrol.tools.checks import suggestion


class LongRunReportBuilder(ReportBuilder):
    """Begins with the `findings` on each of the `products`, of whose rows so many are `important`.

    `own` keeps each product's finding on its mean or its ratio.
    """

    def __init__(
        self,
        settings: Settings,
        products: Mapping[str, ProductOutput],
        findings: Callable[[ProductOutput], list[Finding]],
        important: int,
        shortages: Sequence[Shortage],
    ) -> None:
        size = sum(own.observations for name, own in products.items() if not settings.step(name))
        super().__init__(settings, "observations", size, shortages)
        self.products, self.important = products, important
        self.own: dict[str, Finding] = {}
        self._courses: dict[str, Course] = {}
        # The steps of a profile stay in their order, also if some are named.
        named = (n for n in settings.products_named() if n not in products or not settings.step(n))
        for name in dict.fromkeys([*named, *products]):
            if name in products:
                self._add_product(products[name], findings(products[name]))
            else:
                self._add_unseen(name)
        seen = (key.name for key in self.estimates if key.product in products)
        self.warnings += settings.stray_names(seen)

    def finish(self, kind: type[AnyReport], **fields: Any) -> AnyReport:
        return self.build(kind, intervals=self.important, courses=self._courses, **fields)

    def _add_product(self, product: ProductOutput, findings: list[Finding]) -> None:
        name, slices = product.name, product.slices
        source = self.products.get(self.settings.source(name), product)
        for finding in findings:
            estimate = estimate_of(
                finding,
                self.unit,
                important=self.settings.is_important(finding.key),
                observations=product.observations,
                dropped=product.dropped,
                density=product.series.density,
                kind=source.kind,
                since=slices and slices.start + finding.interval.cut * (slices.width or 0.0),
            )
            self.add(finding, estimate, waits=product.observations > 0)
        self.own[name] = findings[0]
        if source is product or self.settings.important_rows(name):
            confidence = self.settings.level(self.important)
            self._courses[name] = course(product, findings[0].interval.cut, confidence)
        if source is not product and not product.observations:
            self.distrust(name, Status.NO_DATA, EMPTY_STEP)
        if not product.observations:
            self._name_missing_parts(name)

    def _name_missing_parts(self, ratio: str) -> None:
        parts = (self.settings.ratios or {}).get(ratio, ())
        others = [name for name in self.products if name != ratio and name not in parts]
        sentences = [
            f"Its part {part!r} has never been observed.{suggestion(part, others)}"
            for part in parts
            if part not in self.products
        ]
        if sentences:
            self.distrust(ratio, Status.NO_DATA, " ".join(sentences))

    def _add_unseen(self, name: str) -> None:
        """The rows of a product that `importance` names, and that has not come."""
        settings = self.settings
        advice = (
            f"It has never been observed.{self._hint(name)} Check the name, or mark it unimportant."
        )
        # The name may be misspelt, so it gets only the derived rows that are named themselves.
        named = (key for key in settings.rows(name) if key.name in (settings.importance or ()))
        for key in (RowKey(name), *named):
            estimate = Estimate(
                **key.fields,
                important=settings.is_important(key),
                status=Status.NO_DATA,
                advice=advice,
                confidence=settings.level(self.important),
                observations=0,
            )
            self.add_row(key, estimate)

    def _hint(self, name: str) -> str:
        settings, meant = self.settings, requested_row(name)
        if meant and meant.product in self.products:
            return f" For a row of {meant.product!r}, set {meant.setting}=[{meant.at:.15g}]."
        # A name that `importance` lists too is no misspelling of this one.
        others = [seen for seen in self.products if not settings.important_rows(seen)]
        derived = [key.name for seen in self.products for key in settings.rows(seen)]
        return suggestion(name, others + derived) or suggestion(name, self.products)
