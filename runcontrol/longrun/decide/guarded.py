"""The default rule: when it checks a product, and when it looks again."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from runcontrol.core.calibration import Calibration
from runcontrol.core.report import Check
from runcontrol.core.settings import Settings
from runcontrol.core.shortages import Shortage
from runcontrol.core.verdict import Finding
from runcontrol.longrun.collect.stream import Stream
from runcontrol.longrun.decide.output import ProductOutput
from runcontrol.longrun.decide.run_output import RunOutput


def check(
    product: ProductOutput, settings: Settings, important: int, trace: list[Check]
) -> tuple[bool, int]:
    """Whether a product's important rows are all met, and the count at which to look again."""
    c, count = settings.calibration, product.series.count
    if count < product.series.floor:
        return False, product.series.floor
    keys = filter(settings.is_important, product.rows(settings))
    findings = [product.finding(key, settings.goal(key, important)) for key in keys]
    for finding in findings:
        entry = finding.check(product.observations)
        if entry not in trace[-1:]:
            trace.append(entry)
    unmet = [finding for finding in findings if not finding.status.met]
    # Far from the target, look again well short of it; near it, often.
    needs = [finding.interval.needed for finding in unmet or findings]
    growth = max((needed / count) ** 0.25 if needed else c.most_growth for needed in needs)
    return not unmet, _grown(count, growth, c)


def next_look_for(shortage: Shortage, observations: int, count: int, c: Calibration) -> int:
    """The count at which to look at a series again, when only a shortage holds the run.

    How long that lasts is a rough guess, so the look comes well before its end.
    """
    return _grown(count, ((shortage.enough or math.inf) / observations) ** 0.5, c)


def _grown(count: int, growth: float, c: Calibration) -> int:
    return math.ceil(count * min(max(growth, c.least_growth), c.most_growth))


@dataclass(slots=True, eq=False)
class GuardedRule:
    """Checks each product on its own, on all its data. `Rule` describes the methods."""

    name: Literal["guarded"] = "guarded"
    detect_warmup: bool = True

    def ready(self, output: RunOutput, stream: Stream, trace: list[Check]) -> bool:
        met, stream.series.due = check(
            output.product(stream), output.settings, output.run.important, trace
        )
        return met

    def holding(self, output: RunOutput, streams: Sequence[Stream], trace: list[Check]) -> set[str]:
        return {stream.name for stream in streams if not self.ready(output, stream, trace)}

    def postpone(self, stream: Stream, count: int) -> None:
        stream.series.due = count

    def findings(
        self, output: RunOutput, product: ProductOutput, *, deciding: bool, holding: bool
    ) -> list[Finding]:
        return [product.finding(key, output.goal(key)) for key in product.rows(output.settings)]
