"""Choosing among the scenarios of a long run.

With targets alone, each scenario that is tried has a pool of its own. With an objective, the one
that looks best at first sight leads, and every other meets the leader in turn, with their draws in
step. A rival is dropped once it is shown not to be better by the tolerance, and takes the lead once
it is shown to be better at all. So the best is lost only if its one meeting goes wrong, and the
risk need not be split among the scenarios.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations

from runcontrol.core.report import Ending, Estimate, Status
from runcontrol.core.rows import RowKey
from runcontrol.core.settings import Goal
from runcontrol.core.targets import Target
from runcontrol.studies.choosing.search_order import SearchOrder
from runcontrol.studies.long_run import LongRun
from runcontrol.studies.what_if.copies import Steps
from runcontrol.studies.what_if.difference import Difference, PairedOutput
from runcontrol.studies.what_if.lockstep import Lockstep, growth_towards, side_by_side
from runcontrol.studies.what_if.own_rows import own_rows
from runcontrol.studies.what_if.plain_failure import late_values, plainly_fails
from runcontrol.studies.what_if.scenario_pool import ScenarioPool
from runcontrol.studies.what_if.settings import WhatIfChoiceSettings
from runcontrol.studies.what_if.study import WhatIf


@dataclass
class Standing:
    """What is known of one scenario. `status` is `None` while it has neither lost nor won.

    `verdicts` has the row of each target, as it stood when that was decided. `meeting` is its
    difference from the leader that it lost to.
    """

    status: Status | None = None
    meets: bool = False
    verdicts: dict[str, Estimate] = field(default_factory=dict)
    meeting: Difference | None = None


class LongRunSelection(WhatIf):
    """`tolerance` is the largest under which a rival was dropped. `going` is being run now."""

    settings: WhatIfChoiceSettings

    def __init__(self, models: Mapping[str, LongRun], settings: WhatIfChoiceSettings) -> None:
        super().__init__(models, settings, settings.for_each(len(models)))
        self.standings = {name: Standing() for name in models}
        self.targets = [t for name in settings.targeted for t in self.each.goal(name, 1).targets]
        self.leader: str | None = None
        self.going: Lockstep | None = None
        self.tolerance, self.near_zero = 0.0, False
        self.contradiction: tuple[str, str] | None = None

    def row(self, measure: str) -> RowKey:
        return self.each.row(measure) or RowKey(measure)

    def procedure(self) -> Steps[Ending]:
        objective = self.settings.objective
        yield from self._first_that_meets() if objective is None else self._best(objective)
        faults = set(map(self.fault, self.models))
        if self.is_capped() or self.near_zero or Status.CORRELATED in faults:
            return Ending.CAP if self.is_capped() else Ending.DECLINED
        if self.leader is None:
            answered = self.targets and faults <= {None, Status.UNSETTLED}
            return Ending.CONVERGED if answered else self.ending_without_answer()
        self.standings[self.leader].status = Status.CHOSEN
        return Ending.CONVERGED

    def _is_stuck(self) -> bool:
        """Whether something has come up after which no choice could be trusted."""
        copied = Status.CORRELATED in map(self.fault, self.models)
        return copied or self.near_zero or self.is_capped()

    def _first_that_meets(self) -> Steps[None]:
        names, order = list(self.models), SearchOrder(len(self.models), self.settings.monotone)
        while (place := order.next()) is not None and not self._is_stuck():
            order.record(place, (yield from self._meets(names[place])))
            # A deadlock says nothing of the scenarios before it.
            if order.by_halves and self.fault(names[place]) not in (None, Status.UNSETTLED):
                order.contradicted()
            if self.settings.monotone and not self.contradiction:
                self.contradiction = self._out_of_order([names[p] for p in sorted(order.met)])
                if self.contradiction:
                    order.contradicted()
        self.leader = None if order.first is None else names[order.first]

    def _out_of_order(self, tried: list[str]) -> tuple[str, str] | None:
        """Two scenarios of which the earlier is clearly the better."""
        for earlier, later in combinations(tried, 2):
            one, other = (self.standings[name] for name in (earlier, later))
            if one.verdicts and not other.verdicts and other.status is Status.UNSETTLED:
                return earlier, later
            for target in self.targets:
                rows = [each.verdicts.get(target.measure) for each in (one, other)]
                ends = [
                    [target.sign * (e.low or 0), target.sign * (e.high or 0)] for e in rows if e
                ]
                if len(ends) == 2 and min(ends[0]) > max(ends[1]):
                    return earlier, later
        return None

    def _meets(self, name: str) -> Steps[bool]:
        """Whether it settles, and meets every target that there is."""
        standing, pool = self.standings[name], self.new_pool(name)
        missed = partial(self._plainly_misses, pool)
        self.going = Lockstep([pool], hopeless=missed)
        decided = yield from self.going.until(partial(self._look_at_targets, pool))
        found = {row.status for row in standing.verdicts.values()}
        if not decided:
            standing.verdicts = {}
            standing.status = pool.fault or self._status_if_dropped(pool, Status.MISSES)
        elif found - {Status.MEETS}:
            standing.status = Status.MISSES if Status.MISSES in found else Status.TOO_CLOSE
        else:
            standing.meets = True
        return standing.meets

    def _status_if_dropped(self, pool: ScenarioPool, otherwise: Status) -> Status | None:
        if pool.ended:
            return None
        return Status.UNSETTLED if pool.rise and pool.rise.steady else otherwise

    def _plainly_misses(self, pool: ScenarioPool) -> bool:
        return any(self.plainly_misses(pool, target) for target in self.targets)

    def plainly_misses(self, pool: ScenarioPool, target: Target) -> bool:
        return plainly_fails(pool, self.row(target.measure), target.sign, target.level)

    def _look_at_targets(self, pool: ScenarioPool) -> float | None:
        if not self.targets:
            return None
        found = {k.name: e for k, e in own_rows(pool, "", decided=False).estimates.items()}
        rows = {name: found[name] for name in self.settings.targeted if name in found}
        self.standings[pool.name].verdicts = rows
        if any(row.status is Status.MISSES for row in rows.values()):
            return None
        unmet = [
            rows.get(n) for n in self.settings.targeted if not (n in rows and rows[n].status.met)
        ]
        factors = (e.needed / e.observations if e and e.needed else None for e in unmet)
        return growth_towards(factors, self.settings.calibration)

    def _best(self, objective: str) -> Steps[None]:
        row = self.row(objective)
        waiting = yield from self._by_first_sight(row)
        while waiting and not self._is_stuck():
            rival = waiting.pop(0)
            if self.fault(rival):
                continue
            if self.leader is None:
                self.leader = rival if (yield from self._meets(rival)) else None
            elif (yield from self._beats_leader(rival, row)) and (yield from self._meets(rival)):
                self.standings[self.leader].status = Status.BEATEN
                self.leader = rival
            if self.leader and self.fault(self.leader):
                # Those that it has put out must have another chance.
                self.standings, self.leader = {name: Standing() for name in self.models}, None
                waiting = yield from self._by_first_sight(row)

    def _by_first_sight(self, row: RowKey) -> Steps[list[str]]:
        """The scenarios from the best on, by two short copies of each."""
        pools = [self.new_pool(name) for name in self.models if not self.fault(name)]
        each = [Lockstep([pool], hopeless=partial(_has_two_copies, pool)) for pool in pools]
        yield from side_by_side([(one.spent, _ignoring(one.find_length())) for one in each])

        def merit(pool: ScenarioPool) -> float:
            values = late_values(pool, row)
            if pool.rise or not len(values):
                return -math.inf
            return self.settings.objective_sign * float(values.mean())

        return [pool.name for pool in sorted(pools, key=merit, reverse=True)]

    def _beats_leader(self, rival: str, row: RowKey) -> Steps[bool]:
        assert self.leader
        standing, sign = self.standings[rival], self.settings.objective_sign
        leading, pool = self.new_pool(self.leader), self.new_pool(rival)
        own = self.own_rows(self.leader, decided=False)
        best = (
            next((e for k, e in own.estimates.items() if k.name == row.name), None) if own else None
        )
        worst = best and best.trusted and (best.low if sign > 0 else best.high)

        def hopeless() -> bool:
            beaten = isinstance(worst, float) and plainly_fails(pool, row, sign, worst)
            return beaten or self._plainly_misses(pool)

        self.going = lockstep = Lockstep([leading, pool], hopeless)
        if not (yield from lockstep.until(partial(self._look_at_meeting, lockstep, row))):
            lost = Status.MISSES if self._plainly_misses(pool) else Status.BEATEN
            standing.status = None if leading.ended else self._status_if_dropped(pool, lost)
            standing.meeting = None
            return False
        assert standing.meeting
        least, most = self._lead(standing.meeting)
        if least <= 0 and not self.near_zero:
            standing.status = Status.BEATEN if most < 0 else Status.NO_BETTER
            if most >= 0:
                self.tolerance = max(self.tolerance, self._tolerance(row, standing.meeting.base))
            return False
        standing.meeting = None
        return not self.near_zero

    def _tolerance(self, row: RowKey, best: float | None) -> float:
        return self.each.precision(row, 1).allowed(best or 0.0)

    def _lead(self, meeting: Difference) -> tuple[float, float]:
        """The least and the most by which the rival may be the better."""
        interval, sign = meeting.finding.interval, self.settings.objective_sign
        if not interval.trusted or interval.value is None or interval.arms is None:
            return -math.inf, math.inf
        ends = interval.value - interval.arms[0], interval.value + interval.arms[1]
        return min(sign * end for end in ends), max(sign * end for end in ends)

    def _look_at_meeting(self, lockstep: Lockstep, row: RowKey) -> float | None:
        c, sign = self.settings.calibration, self.settings.objective_sign
        confidence = 1 - self.settings.risk / c.looks

        def goal(best: float, gap: float) -> Goal:
            """The half-width that would settle it, one way or the other."""
            lead = sign * gap
            return Goal(confidence, None, max(lead, self._tolerance(row, best) - lead) or None)

        meeting = PairedOutput(lockstep).difference(row, confidence, goal)
        self.standings[lockstep.pools[1].name].meeting = meeting
        (least, most), tolerance = self._lead(meeting), self._tolerance(row, meeting.base)
        if least > 0 or most < tolerance:
            return None
        self.near_zero = not tolerance and meeting.observations >= c.quiet_run
        return None if self.near_zero else growth_towards([meeting.shortfall], c)


def _has_two_copies(pool: ScenarioPool) -> bool:
    return sum(bool(made.timeline) for made in pool.made.values()) >= 2


def _ignoring(steps: Steps[bool]) -> Steps[None]:
    yield from steps
