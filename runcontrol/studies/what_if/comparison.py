"""Scenarios of a long run, each against a baseline, until their differences are tight."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

from runcontrol.adapters.run_loop import ONLY_ZEROS
from runcontrol.core.report import Check, Ending, Estimate, Status, WhatIfReport
from runcontrol.core.report_builder import ReportBuilder, estimate_of
from runcontrol.core.rows import RowKey
from runcontrol.core.settings import Goal
from runcontrol.core.verdict import ConfidenceInterval, Finding
from runcontrol.studies.differences import in_step_note, in_words
from runcontrol.studies.long_run import LongRun
from runcontrol.studies.what_if.copies import Steps
from runcontrol.studies.what_if.difference import TOO_SHORT, Difference, PairedOutput
from runcontrol.studies.what_if.lockstep import Lockstep, growth_towards, side_by_side
from runcontrol.studies.what_if.own_rows import OwnRows, fault_in_words, joined_warnings
from runcontrol.studies.what_if.scenario_pool import ScenarioPool
from runcontrol.studies.what_if.settings import WhatIfComparisonSettings
from runcontrol.studies.what_if.study import WhatIf


@dataclass
class Pair:
    """A baseline and a scenario. It is `decided` once all its important differences are tight."""

    lockstep: Lockstep
    decided: bool = False
    only_zeros: bool = False
    # The differences at the latest look, and the simulated time that they rest on.
    found: dict[RowKey, Difference] = field(default_factory=dict)
    found_at: float = 0.0


class WhatIfComparison(WhatIf):
    """The first of the `models` is the baseline. If it has a fault, the next takes its place."""

    settings: WhatIfComparisonSettings

    def __init__(self, models: Mapping[str, LongRun], settings: WhatIfComparisonSettings) -> None:
        super().__init__(models, settings, settings.of_one_run())
        self.baseline = next(iter(models))
        self.pairs: dict[str, Pair] = {}
        self.trace: list[Check] = []

    def procedure(self) -> Steps[Ending]:
        for name in self.models:
            if self.fault(name):
                continue
            self.baseline = name
            yield from self._compare_with_baseline()
            if not self.fault(self.baseline):
                break
        faults = set(map(self.fault, self.models)) - {None}
        sound = [pair for name, pair in self.pairs.items() if not self.fault(name)]
        answered = sound and all(pair.decided for pair in sound) and faults <= {Status.UNSETTLED}
        return Ending.CONVERGED if answered else self.ending_without_answer()

    def _compare_with_baseline(self) -> Steps[None]:
        self.pairs = {}
        if not (yield from Lockstep([self.new_pool(self.baseline)]).find_length()):
            return
        for name in self.models:
            if name != self.baseline and not self.fault(name):
                pools = [self.new_pool(self.baseline), self.new_pool(name)]
                self.pairs[name] = Pair(Lockstep(pools))
        yield from side_by_side([(p.lockstep.spent, self._tighten(p)) for p in self.pairs.values()])

    def _tighten(self, pair: Pair) -> Steps[None]:
        ended = yield from pair.lockstep.until(partial(self._look, pair))
        pair.decided = ended and not pair.only_zeros

    def _look(self, pair: Pair) -> float | None:
        c, found = self.settings.calibration, self._differences(pair, only_important=True).values()
        self.trace += [each.finding.check(each.observations) for each in found]
        unmet = [each for each in found if not each.finding.status.met]
        pair.only_zeros = not found or (
            bool(unmet)
            and all(e.base == 0 and e.observations >= c.quiet_run for e in unmet)
            and not any(e.finding.goal.allowed(e.finding.interval.value or 0) for e in unmet)
        )
        return None if pair.only_zeros else growth_towards((e.shortfall for e in unmet), c)

    def _differences(self, pair: Pair, *, only_important: bool) -> dict[RowKey, Difference]:
        output = PairedOutput(pair.lockstep)
        if pair.found_at != pair.lockstep.spent():
            pair.found, pair.found_at = {}, pair.lockstep.spent()
        keys, intervals = output.rows(only_important=only_important), self._intervals(output.base)
        for key in keys:
            if key not in pair.found:
                goal = self.settings.goal(key, intervals)
                pair.found[key] = output.difference(key, goal.confidence, partial(self._goal, goal))
        return {key: pair.found[key] for key in keys}

    def _goal(self, own: Goal, base: float, difference: float) -> Goal:
        """That of a difference: what the baseline's value is allowed, or a share of itself."""
        return Goal(own.confidence, self.settings.difference_tightness, own.allowed(base) or None)

    def _intervals(self, base: ScenarioPool) -> int:
        return (len(self.models) - 1) * max(len(base.rows(only_important=True)), 1)

    def report(self, *, ending: Ending | None = None) -> WhatIfReport:
        decided, first = ending is Ending.CONVERGED, next(iter(self.models))
        own = {name: rows for name in self.models if (rows := self.own_rows(name, decided=decided))}
        builder = self.builder(p.lockstep for p in self.pairs.values() if not p.decided)
        gains: dict[str, float] = {}
        for name in list(self.models)[1:]:
            if self.baseline != first:
                self._add_unknown(builder, name, first, own, important=not self.pairs)
            if name in self.pairs and self._has_differences(name):
                gains |= self._add_differences(builder, self.pairs[name])
            elif name != self.baseline and (self.pairs or self.baseline == first):
                important = not decided or self.fault(name) is not Status.UNSETTLED
                self._add_unknown(builder, name, self.baseline, own, important=important)
        for rows in own.values():
            for key, estimate in rows.estimates.items():
                builder.add_row(key._replace(scenario=rows.scenario), estimate)
        if self.baseline in own:
            builder.first_notes += own[self.baseline].pooling_notes
        if any(made.timeline and made.timeline.in_step for made in self.store.made.values()):
            builder.first_notes += in_step_note(gains, "simulation")
        builder.warnings += joined_warnings(own.values())
        base = self.fullest(self.baseline)
        zeros = any(pair.only_zeros and pair.found for pair in self.pairs.values())
        return self.finish(
            builder,
            ending,
            decided=decided,
            intervals=self._intervals(base) if base else 1,
            findings=tuple(self._findings(builder.estimates, own)),
            ending_note=ONLY_ZEROS if zeros else "",
            trace=tuple(self.trace),
            courses={name: c for rows in own.values() for name, c in rows.courses.items()},
        )

    def _has_differences(self, name: str) -> bool:
        faults = self.fault(name) or self.fault(self.baseline)
        return not faults and len(self.pairs[name].lockstep.paired) > 1

    def _add_differences(self, builder: ReportBuilder, pair: Pair) -> dict[str, float]:
        """Gives what draws in step gained for each important one."""
        gains, lockstep = {}, pair.lockstep
        sound = pair.decided or pair.only_zeros or lockstep.has_enough_copies
        for key, found in self._differences(pair, only_important=False).items():
            important = self.settings.is_important(key)
            kind = lockstep.pools[0].output_for(key.product).parts[key.product][0].product.kind
            estimate = estimate_of(
                found.finding,
                "observations",
                important=important,
                observations=found.observations,
                kind=kind,
            )
            if not sound:
                estimate = replace(
                    estimate, status=Status.TOO_FEW, advice=TOO_SHORT, trusted=False, needed=None
                )
            builder.add(found.finding, estimate, waits=not pair.decided)
            if important and estimate.trusted and found.gain:
                gains[estimate.name] = found.gain
        return gains

    def _add_unknown(
        self,
        builder: ReportBuilder,
        name: str,
        baseline: str,
        own: Mapping[str, OwnRows],
        *,
        important: bool,
    ) -> None:
        """The rows of two scenarios that cannot be compared, or not yet."""
        status, advice = Status.TOO_FEW, TOO_SHORT
        for side in (baseline, name):
            pool = self.fullest(side)
            if pool and pool.fault:
                status, advice = pool.fault, fault_in_words(pool, own[side])
        for row in own[baseline].estimates if baseline in own else ():
            key = row._replace(scenario=name, baseline=baseline)
            finding = Finding(key, ConfidenceInterval(), self.settings.goal(row, 1))
            holds = important and self.settings.is_important(row)
            estimate = estimate_of(finding, "observations", important=holds, observations=0)
            builder.add_row(key, replace(estimate, status=status, advice=advice, target=None))

    def _findings(
        self, estimates: Mapping[RowKey, Estimate], own: Mapping[str, OwnRows]
    ) -> Iterator[str]:
        for name, rows in own.items():
            pool = self.fullest(name)
            if pool and pool.fault:
                yield fault_in_words(pool, rows)
        if self.pairs and self.baseline != next(iter(self.models)):
            yield f"So the others are compared with {self.baseline!r}."
        for key, gap in estimates.items():
            if gap.important and key.baseline == self.baseline and gap.mean is not None:
                base = estimates[key._replace(scenario=self.baseline, baseline=None)]
                yield in_words(gap, base, key.measure, noun="copies")
