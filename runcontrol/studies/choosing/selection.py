"""Which scenario to run next, which to drop, and when the choice is made.

This is indifference-zone selection (Bechhofer, 1954), whose zone is the `tolerance`. Scenarios are
dropped in `Selection._drop_scenarios`.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from runcontrol import holds
from runcontrol.core.report import Ending, Status
from runcontrol.core.shortages import Shortage
from runcontrol.core.targets import DEFAULT_TIGHTNESS
from runcontrol.stats.arrays import Floats
from runcontrol.studies.choosing.early_failure import FEWEST_RUNS
from runcontrol.studies.choosing.elimination import Elimination
from runcontrol.studies.choosing.scenario_state import ScenarioState
from runcontrol.studies.choosing.search_order import SearchOrder
from runcontrol.studies.choosing.sequential_test import reach_of
from runcontrol.studies.choosing.settings import ChoiceSettings
from runcontrol.studies.replications.procedure import SequentialProcedure
from runcontrol.studies.replications.rare_events import observed_in
from runcontrol.tools.checks import suggestion


class Selection:
    """With an objective, all scenarios that are left get each run. Without, they go one by one.

    A job is one run of one scenario. Its number depends on nothing else, so that a journal and
    any workers agree on it.

    Attributes
    ----------
    states, survivors
        Each scenario's runs and status; and the numbers of those that are being run.
    leader, tolerance
        The number of the best so far, and within how much of the best the choice is promised to be.
    unscored
        The survivors whose objective has no interval yet.
    order, disorder
        Without an objective, which to try next; and two scenarios that show that they are not
        `monotone` as promised, since the later one does worse.
    copied, unsound
        The name of a scenario whose runs are copies of one; and of one whose runs depend on each
        other, repeat, or have not settled, so that no choice can rest on them.
    """

    def __init__(self, names: list[str], settings: ChoiceSettings, seed: int) -> None:
        self.names, self.settings, self.seed = names, settings, seed
        self.calibration = settings.calibration
        self._begin_states(())
        count, together = len(names), settings.objective is not None
        risk = (1 - settings.confidence) / (2 if together and self.targets else 1)
        self._target_risk = risk / (count * max(len(self.targets), 1))
        self._elimination = Elimination(count, risk, self.calibration, pass_on=not self.targets)
        self.order = SearchOrder(count, settings.monotone)
        self.disorder: tuple[str, str] | None = None
        self._tried = self.order.next() or 0
        self.survivors, self._turn = list(range(count)) if together else [self._tried], 0
        self._fewest_runs = self._due = settings.fewest_runs
        self._floor_while_alike = settings.floor or self.calibration.floor_while_alike
        self._held, self._percents_known = True, False
        self.runs, self.tolerance = 0, 0.0
        self.leader: int | None = None
        self.near_zero = self._at_zero = False
        self.unscored: list[ScenarioState] = []
        self.copied: str | None = None
        self.unsound: str | None = None

    def _begin_states(self, own: Collection[str]) -> None:
        self.each = self.settings.for_each(len(self.names), own)
        self.targets = self.settings.targets(self.each)
        self.states = [
            ScenarioState(name, SequentialProcedure(self.each, self.seed)) for name in self.names
        ]

    def job(self, scenario: int, run: int) -> int:
        return (run - 1) * len(self.names) + scenario + 1

    def place(self, job: int) -> tuple[int, int]:
        """The scenario and the run of a job."""
        run, scenario = divmod(job - 1, len(self.names))
        return scenario, run + 1

    def jobs(self) -> Iterator[int]:
        """Those that may be wanted, by what is known when each is asked for."""
        groups = [self.survivors]
        if self.settings.objective is None:
            yield from self._jobs_by_halves()
            groups = [[s] for s, state in enumerate(self.states) if not state.runs]
        for group in groups:
            for run in range(1, self.settings.budget + 1):
                group = [s for s in group if self.states[s].status is None]
                if not group:
                    break
                yield from (self.job(scenario, run) for scenario in group)

    def _jobs_by_halves(self) -> Iterator[int]:
        # The next scenario is unknown until this one is judged, and the jobs must not end before
        # then. So workers that are ahead may be given runs past the budget, which are never used.
        while self.order.by_halves:
            scenario, run = self._tried, 1
            while self._tried == scenario:
                yield self.job(scenario, run)
                run += 1

    @property
    def wanted(self) -> int:
        """The job to take next."""
        scenario = self.survivors[self._turn]
        return self.job(scenario, self.states[scenario].runs + 1)

    def add(self, results: Mapping[str, Any]) -> None:
        if not self.runs:
            self._check_measures(results.keys())
        self.states[self.survivors[self._turn]].summary.add(results)
        self.runs += 1
        self._turn = (self._turn + 1) % len(self.survivors)

    def _check_measures(self, measures: Collection[str]) -> None:
        """The first run shows which names are the model's own."""
        if self.each.derives:
            self._begin_states(measures)
        known = [*measures, *(self.each.ratios or ())]
        for name in self.settings.deciding:
            if name not in known and not self.each.row(name):
                raise ValueError(
                    f"The choice rests on {name!r}, but the measures are {known}."
                    f"{suggestion(name, known)} A percentile or a share of one is spelt as in "
                    '"wait p95" or "wait <= 4".'
                )

    def ending(self) -> Ending | None:
        """Check the survivors if that is due. `None` means that more runs are wanted."""
        runs = self.states[self.survivors[0]].runs
        out_of_budget = runs >= self.settings.budget
        if self._turn:
            return None
        if runs >= self._due or out_of_budget:
            self._due = runs + 1 + runs // (20 if self.targets or self.each.derives else 40)
        elif runs >= self._fewest_runs or not self._drop_plain_failures(runs):
            return None
        if runs >= self._fewest_runs and self._held:
            self._release_if_ready(runs)
        if runs >= self._fewest_runs and not self._held:
            if self._find_copied_runs():
                return Ending.DECLINED
            self._drop_scenarios()
        if self.settings.objective is None:
            return self._next_in_order(out_of_budget=out_of_budget)
        if len(self.survivors) == 1 and self.leader == self.survivors[0]:
            return self._choose(self.states[self.leader])
        if not self.survivors:
            return self._choose(None)
        # A share of a best that is always 0 is no tolerance, and more runs will not make it one.
        no_tolerance = self.near_zero and self._at_zero
        if runs >= self.calibration.patient_study and (no_tolerance or self._blocked()):
            return Ending.DECLINED
        return Ending.CAP if out_of_budget else None

    def _choose(self, winner: ScenarioState | None) -> Ending | None:
        """The answer stands only if the runs behind it are sound. While in doubt, they go on."""
        checks = winner.checks() if winner else None
        if winner and checks and (checks.hopeless or checks.copies):
            self.unsound = winner.name
        else:
            self.unsound = next((s.name for s in self.states if self._still_gains(s)), None)
        if self.unsound is not None:
            return Ending.DECLINED
        if checks and checks.in_doubt:
            return None
        if winner:
            winner.status = Status.CHOSEN
        return Ending.CONVERGED

    def _still_gains(self, state: ScenarioState) -> bool:
        """Whether one was dropped on series that were still moving in its favour.

        One that still gets worse, as when it is overloaded, has rightly lost.
        """
        if state.status is None or not state.summary.table.trends:
            return False
        aims = [
            (t.measure, t.sign) for t, found in state.verdicts.items() if found is Status.MISSES
        ]
        if state.status in (Status.BEATEN, Status.NO_BETTER) and self.settings.objective:
            aims = [(self.settings.objective, self.settings.objective_sign)]
        return bool(aims) and all(state.still_moves(measure, sign) for measure, sign in aims)

    def _blocked(self) -> bool:
        """Whether one that has no value to be judged by stands in the way of any choice."""
        return any(
            state.meets and state.lacks(self.settings.objective or "") for state in self.unscored
        )

    def _next_in_order(self, *, out_of_budget: bool) -> Ending | None:
        state = self.states[self._tried]
        if self.survivors and not out_of_budget and (not state.meets or state.in_doubt()):
            return None
        if self.survivors and self.shortages():
            return Ending.CAP
        if state.meets:
            state.status = Status.MEETS
        self._record(self._tried)
        following = self.order.next()
        if following is not None:
            self._tried, self.survivors, self._due = following, [following], self._fewest_runs
            return None
        if self._left_open():
            return Ending.CAP
        first = self.order.first
        return self._choose(None if first is None else self.states[first]) or Ending.CAP

    def _record(self, scenario: int) -> None:
        """Tell the search what became of a scenario, and whether that fits the order."""
        for other in self.order.met if self.order.by_halves else ():
            earlier, later = (self.states[s] for s in sorted((scenario, other)))
            if later.does_worse_than(earlier, self.targets):
                self.disorder = earlier.name, later.name
        if self.disorder:
            self.order.contradicted()
        self.order.record(scenario, self.states[scenario].meets)

    def _left_open(self) -> bool:
        """Whether one that ran out of budget may be the first that meets the targets."""
        before = [self.states[s].status for s in sorted(self.order.met) if self._precedes(s)]
        return None in (before[-1:] if self.order.by_halves else before)

    def _precedes(self, scenario: int) -> bool:
        return self.order.first is None or scenario < self.order.first

    def shortages(self) -> list[Shortage]:
        """What the holds wait for before any decision. Once they have passed, nothing."""
        tables = [state.summary.table for state in self.states if state.runs]
        if not self._held or not tables:
            return []
        return holds.shortages(observed_in(tables, self.settings))

    def _release_if_ready(self, runs: int) -> None:
        if not self.shortages():
            # A scenario that comes later gets as long to show what they waited for.
            self._held, self._fewest_runs = False, runs

    def _find_copied_runs(self) -> bool:
        """Whether a scenario ignores its seed. Each is asked once, before it is first judged."""
        for scenario in self.survivors:
            state = self.states[scenario]
            if not state.judged and state.summary.ignores_seed():
                self.copied = state.name
                return True
        return False

    def _percents(self) -> Iterator[str]:
        """The measures that have kept from 0 to 100, with a target near the top of that.

        It is near where a share's margin is narrower than the default tightness: from 80 on.
        """
        margin = self.calibration.share_margin
        high = 100 * margin / (margin + DEFAULT_TIGHTNESS)
        for target in self.targets:
            columns = [
                self.states[s].summary.table.columns.get(target.measure) for s in self.survivors
            ]
            if high < target.level < 100 and all(
                c and c.size and 0 <= c.values.min() <= c.values.max() <= 100 for c in columns
            ):
                yield target.measure

    def _drop_plain_failures(self, runs: int) -> bool:
        """Whether any is dropped before the floor. Not if the user gave that, or named events."""
        if not self.targets or runs < FEWEST_RUNS or self.settings.floor or self.settings.events:
            return False
        # This is one more way to miss wrongly, so it gets only a small part of the risk.
        risk, before = self._target_risk / self.calibration.looks, len(self.survivors)
        percents = set(self._percents())
        for scenario in self.survivors:
            self.states[scenario].check_for_plain_failure(self.targets, risk, percents)
        self._update_survivors()
        return len(self.survivors) < before

    def _drop_scenarios(self) -> None:
        """Drop the survivors that miss a target, and then those that cannot be the best."""
        if not self._percents_known:
            self.targets = self.settings.targets(self.each, set(self._percents()))
            self._percents_known = True
        for scenario in self.survivors:
            self.states[scenario].check_targets(
                self.targets, self._target_risk, self._floor_while_alike
            )
        self._update_survivors()
        if self.settings.objective is not None and any(
            self.states[s].meets for s in self.survivors
        ):
            self._drop_inferior(self.settings.objective)
            self._update_survivors()

    def _update_survivors(self) -> None:
        self.survivors = [s for s in self.survivors if self.states[s].status is None]

    def _drop_inferior(self, objective: str) -> None:
        found = {s: self.states[s].scores(objective) for s in self.survivors}
        scored = {s: scores for s, scores in found.items() if scores}
        # One that cannot be scored yet may be the best, so none is dropped meanwhile.
        self.unscored = [self.states[s] for s in self.survivors if s not in scored]
        if self.unscored:
            self.leader = self.survivors[0] if len(self.survivors) == 1 else None
            return
        sign = self.settings.objective_sign
        table = sign * np.array([scores.values for scores in scored.values()])
        feasible = np.array([self.states[scenario].meets for scenario in self.survivors])
        tolerance = self._tolerance(objective, table[feasible])
        share = all(scores.share for scores in scored.values())
        reach = reach_of(table, tolerance, self._floor_while_alike, self.calibration, share=share)
        leader, beaten, no_better = self._elimination.drop_inferior(
            self.survivors, table, reach, tolerance, feasible
        )
        self.leader, self._at_zero = self.survivors[leader], not table[leader].any()
        for rows, status in ((beaten, Status.BEATEN), (no_better, Status.NO_BETTER)):
            for row in rows:
                self.states[self.survivors[row]].status = status
        # The report promises the largest tolerance under which a scenario was dropped.
        if no_better or len(self.survivors) - len(beaten) == 1:
            self.tolerance = max(self.tolerance, tolerance)

    def _tolerance(self, objective: str, table: Floats) -> float:
        """A relative tolerance applies to the size of the best mean, less two standard errors."""
        best = table[np.argmax(table.mean(axis=1))]
        size = max(abs(float(best.mean())) - 2 * float(best.std()) / math.sqrt(len(best)), 0.0)
        tolerance = self.each.goal(objective, 1).allowed(size)
        self.near_zero = not tolerance
        return tolerance
