"""The elasticities of a model that never ends."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from runcontrol.core.report import Ending, Status, WhatIfReport
from runcontrol.core.report_builder import ReportBuilder, estimate_of
from runcontrol.core.rows import RowKey
from runcontrol.core.settings import Goal
from runcontrol.core.verdict import ConfidenceInterval, Finding
from runcontrol.stats.arrays import Floats
from runcontrol.studies.long_run import LongRun
from runcontrol.studies.sensitivity.moves import AS_GIVEN, Move, bend, elasticity, goal_of_effects
from runcontrol.studies.what_if.copies import Steps
from runcontrol.studies.what_if.difference import TOO_SHORT, Difference, PairedOutput
from runcontrol.studies.what_if.lockstep import Lockstep, growth_towards, side_by_side
from runcontrol.studies.what_if.own_rows import fault_in_words, joined_warnings
from runcontrol.studies.what_if.settings import WhatIfSettings
from runcontrol.studies.what_if.study import WhatIf


@dataclass
class _Input:
    """The scenarios of one `move` that settle, and the effects at the latest look."""

    move: Move
    lockstep: Lockstep
    decided: bool = False
    effects: dict[RowKey, Difference] = field(default_factory=dict)

    def between_ends(self, results: Floats) -> tuple[float, Floats]:
        """The elasticity, from the results of the lockstep's pools."""
        inputs = [self.move.scenarios[pool.name] for pool in self.lockstep.pools]
        return elasticity(self.move, inputs, results)


class LongRunSensitivity(WhatIf):
    """Where a move to one side overloads the model, the other side alone gives the effect."""

    def __init__(
        self, models: Mapping[str, LongRun], moves: Sequence[Move], settings: WhatIfSettings
    ) -> None:
        super().__init__(models, settings, settings.of_one_run(tightness=None, tolerance=None))
        self.moves, self.inputs = moves, list[_Input]()

    def procedure(self) -> Steps[Ending]:
        if (yield from Lockstep([self.new_pool(AS_GIVEN)]).find_length()):
            self.inputs = [_Input(move, self._lockstep(move)) for move in self.moves]
        # The largest effect sets the target, and may shrink after another input has ended.
        going = self.inputs
        while going:
            yield from side_by_side([(partial(_spent, e), self._tighten(e)) for e in going])
            going = [each for each in self.inputs if each.decided and self._unmet(each)]
        if self.inputs and all(each.decided for each in self.inputs):
            return Ending.CONVERGED
        return self.ending_without_answer()

    def _lockstep(self, move: Move) -> Lockstep:
        names = dict.fromkeys([AS_GIVEN, *move.scenarios])
        return Lockstep([self.new_pool(name) for name in names if not self.fault(name)])

    def _tighten(self, each: _Input) -> Steps[None]:
        each.decided = False
        while len(each.lockstep.pools) > 1 and not self.fault(AS_GIVEN):
            each.decided = yield from each.lockstep.until(partial(self._look, each))
            if not any(pool.fault for pool in each.lockstep.pools):
                return
            each.lockstep, each.effects = self._lockstep(each.move), {}

    def _look(self, each: _Input) -> float | None:
        each.effects = self._effects(each, only_important=True)
        shortfalls = (effect.shortfall for effect in self._unmet(each))
        return growth_towards(shortfalls, self.settings.calibration)

    def _unmet(self, each: _Input) -> list[Difference]:
        found = each.effects.items()
        return [e for row, e in found if not self._judged(row, e).status.met]

    def _judged(self, row: RowKey, effect: Difference) -> Finding:
        return effect.finding._replace(goal=self._goal(row, 0, effect.finding.interval.value or 0))

    def _goal(self, row: RowKey, base: float, own: float) -> Goal:
        others = (e.effects[row].finding.interval.value for e in self.inputs if row in e.effects)
        largest = max(abs(value or 0.0) for value in (own, *others))
        return goal_of_effects(self.settings, row, self._intervals, largest)

    @property
    def _intervals(self) -> int:
        pool = self.fullest(AS_GIVEN)
        return len(self.moves) * max(len(pool.rows(only_important=True)) if pool else 1, 1)

    def _effects(self, each: _Input, *, only_important: bool) -> dict[RowKey, Difference]:
        output, confidence = PairedOutput(each.lockstep), self.settings.level(self._intervals)
        return {
            row: output.contrast(
                row, each.move.key(row), each.between_ends, confidence, partial(self._goal, row)
            )
            for row in output.rows(only_important=only_important)
        }

    def bend_of(self, move: Move, row: RowKey) -> tuple[float, float]:
        """How much the response bends, and the standard error of that."""
        each = next(each for each in self.inputs if each.move is move)
        if len(each.lockstep.pools) < 3 or len(each.lockstep.paired) < 2:
            overloaded = any(map(self.fault, move.scenarios))
            return math.inf if overloaded else 0.0, 0.0

        def in_order(results: Floats) -> tuple[float, Floats]:
            value, gradient = bend(results[[1, 0, 2]])
            return value, gradient[[1, 0, 2]]

        return PairedOutput(each.lockstep).plain(row, in_order)

    def report(self, *, ending: Ending | None = None) -> WhatIfReport:
        decided = ending is Ending.CONVERGED
        builder = self.builder([e.lockstep for e in self.inputs if not e.decided])
        given = self.own_rows(AS_GIVEN, decided=decided)
        for each in self.inputs:
            self._add_effects(builder, each, list(given.estimates) if given else [])
        if given:
            for key, estimate in given.estimates.items():
                holds = not self.inputs and self.settings.is_important(key)
                builder.add_row(key._replace(scenario=AS_GIVEN), replace(estimate, important=holds))
            builder.first_notes += given.pooling_notes
        faulty = [self.own_rows(name, decided=decided) for name in self.models if self.fault(name)]
        shown = {rows.scenario: rows for rows in (given, *faulty) if rows}
        builder.warnings += joined_warnings(shown.values())
        builder.warnings += self._on_faults()
        return self.finish(
            builder,
            ending,
            decided=decided,
            intervals=self._intervals,
            courses=given.courses if given else {},
        )

    def _add_effects(self, builder: ReportBuilder, each: _Input, rows: list[RowKey]) -> None:
        lockstep, found = each.lockstep, {}
        if len(lockstep.pools) > 1 and len(lockstep.paired) > 1 and not self.fault(AS_GIVEN):
            found = self._effects(each, only_important=False)
        faults = filter(None, map(self.fault, each.move.scenarios))
        status = Status.TOO_FEW if found else next(faults, Status.TOO_FEW)
        for row in found or rows:
            unknown = Finding(each.move.key(row), ConfidenceInterval(), self._goal(row, 0, 0))
            effect = found.get(row, Difference(unknown))
            finding = self._judged(row, effect)
            estimate = estimate_of(
                finding,
                "observations",
                important=self.settings.is_important(row),
                observations=effect.observations,
            )
            if not (found and (each.decided or lockstep.has_enough_copies)):
                advice = TOO_SHORT if status is Status.TOO_FEW else "See the warning."
                estimate = replace(estimate, status=status, advice=advice, trusted=False)
            builder.add(finding, estimate, waits=not each.decided)

    def _on_faults(self) -> Iterator[str]:
        for name in self.models:
            pool, rows = self.fullest(name), self.fault(name) and self.own_rows(name, decided=False)
            if pool and rows:
                one_sided = "" if name == AS_GIVEN else " So that side is left out of its effect."
                yield fault_in_words(pool, rows) + one_sided


def _spent(each: _Input) -> float:
    return each.lockstep.spent()
