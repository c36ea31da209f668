"""Which scenario to run next, which to drop, and when the choice is made."""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from runcontrol import holds
from runcontrol.core.report import Ending, Status
from runcontrol.core.shortages import Shortage
from runcontrol.stats.arrays import Floats
from runcontrol.studies.choosing.elimination import Race
from runcontrol.studies.choosing.scenario_state import Entrant
from runcontrol.studies.choosing.sequential_test import PATIENCE, reach_of
from runcontrol.studies.choosing.settings import ChoiceSettings
from runcontrol.studies.replications.procedure import SequentialProcedure
from runcontrol.studies.replications.rare_events import observed_in
from runcontrol.tools.checks import suggestion

# After so many runs at 0, a share of the best will not become a tolerance, nor a divisor come.
_IN_VAIN = 300
# Above it, 5% of a target in percent is over a fifth of the way to 100.
_NEAR_TOP = 80


class Contest:
    """With an objective, all scenarios that are left get each run. Without, they go one by one.

    A job is one run of one scenario. Its number depends on nothing else, so that a journal and
    any workers agree on it.
    """

    def __init__(self, names: list[str], settings: ChoiceSettings, seed: int) -> None:
        self.names, self.settings, self.seed = names, settings, seed
        self._enter(())
        count, together = len(names), settings.objective is not None
        risk = (1 - settings.confidence) / (2 if together and self.targets else 1)
        self._risk = risk / (count * max(len(self.targets), 1))
        self._race = Race(count, risk, pass_on=not self.targets)
        self._groups = [list(range(count))] if together else [[s] for s in range(count)]
        self.field, self._group, self._turn = self._groups[0], 0, 0
        self._least = self._due = settings.fewest_runs
        self._patience = settings.floor or PATIENCE
        self._held = True
        self.runs, self.tolerance = 0, 0.0
        self.leader: int | None = None
        self.near_zero = self._at_zero = False
        self.unscored: list[Entrant] = []
        self.copied: str | None = None
        """A scenario whose runs are copies of one."""

    def _enter(self, own: Collection[str]) -> None:
        self.each = self.settings.for_each(len(self.names), own)
        self.targets = self.settings.targets(self.each)
        self.entrants = [
            Entrant(name, SequentialProcedure(self.each, self.seed)) for name in self.names
        ]

    def job(self, scenario: int, run: int) -> int:
        return (run - 1) * len(self.names) + scenario + 1

    def place(self, job: int) -> tuple[int, int]:
        """The scenario and the run of a job."""
        run, scenario = divmod(job - 1, len(self.names))
        return scenario, run + 1

    def jobs(self) -> Iterator[int]:
        """Those that may be wanted, by what is known when each is asked for."""
        for group in self._groups:
            for run in range(1, self.settings.budget + 1):
                if not (group := [s for s in group if self.entrants[s].status is None]):
                    break
                yield from (self.job(scenario, run) for scenario in group)

    @property
    def wanted(self) -> int:
        """The job to take next."""
        scenario = self.field[self._turn]
        return self.job(scenario, self.entrants[scenario].runs + 1)

    def add(self, results: Mapping[str, Any]) -> None:
        if not self.runs:
            self._meet(results.keys())
        self.entrants[self.field[self._turn]].summary.add(results)
        self.runs += 1
        self._turn = (self._turn + 1) % len(self.field)

    def _meet(self, measures: Collection[str]) -> None:
        """The first run shows which names are the model's own."""
        if self.each.derives:
            self._enter(measures)
        known = [*measures, *(self.each.ratios or ())]
        for name in self.settings.deciding:
            if name not in known and not self.each.row(name):
                raise ValueError(
                    f"The choice rests on {name!r}, but the measures are {known}."
                    f"{suggestion(name, known)} A percentile or a share of one is spelt as in "
                    '"wait p95" or "wait <= 4".'
                )

    def ending(self) -> Ending | None:
        runs = self.entrants[self.field[0]].runs
        spent = runs >= self.settings.budget
        if self._turn or (runs < self._due and not spent):
            return None
        self._due = runs + 1 + runs // (20 if self.targets or self.each.derives else 40)
        if runs >= self._least and not self._waits(runs):
            if self._copies():
                return Ending.DECLINED
            self._judge()
        if self.settings.objective is None:
            return self._next_in_order(spent=spent)
        if len(self.field) == 1 and self.leader == self.field[0]:
            self.entrants[self.leader].status = Status.CHOSEN
            return Ending.CONVERGED
        if not self.field:
            return Ending.CONVERGED
        if runs >= _IN_VAIN and (self.aimless or self._blocked()):
            return Ending.DECLINED
        return Ending.CAP if spent else None

    def _blocked(self) -> bool:
        """Whether one that has no value to be judged by stands in the way of any choice."""
        return any(e.meets and e.lacks(self.settings.objective or "") for e in self.unscored)

    def _next_in_order(self, *, spent: bool) -> Ending | None:
        (scenario,) = self._groups[self._group]
        if self.entrants[scenario].meets:
            # One before it that ran out of budget may be the first that meets the targets.
            settled = all(entrant.status for entrant in self.entrants[:scenario])
            self.entrants[scenario].status = Status.CHOSEN if settled else Status.MEETS
            return Ending.CONVERGED if settled else Ending.CAP
        if self.field and not spent:
            return None
        if self.shortages() or self._group + 1 == len(self._groups):
            return Ending.CONVERGED if all(e.status for e in self.entrants) else Ending.CAP
        self._group, self._due = self._group + 1, self._least
        self.field = self._groups[self._group]
        return None

    def shortages(self) -> list[Shortage]:
        """What the holds wait for before any decision. Once they have passed, nothing."""
        tables = [entrant.summary.table for entrant in self.entrants if entrant.runs]
        if not self._held or not tables:
            return []
        return holds.shortages(observed_in(tables, self.settings))

    def _waits(self, runs: int) -> bool:
        if self._held and not self.shortages():
            # A scenario that comes later gets as long to show what they waited for.
            self._held, self._least = False, runs
        return self._held

    def _copies(self) -> bool:
        """Looks at each scenario once, when it is first judged."""
        fresh = (e for s in self.field if not (e := self.entrants[s]).judged)
        self.copied = next((e.name for e in fresh if e.summary.ignores_seed()), None)
        return self.copied is not None

    def _percents(self) -> Iterator[str]:
        """The measures that have kept from 0 to 100, with a target near the top of that."""
        for target in self.targets:
            columns = [
                self.entrants[s].summary.table.columns.get(target.measure) for s in self.field
            ]
            if _NEAR_TOP < target.level < 100 and all(
                c and c.size and 0 <= c.values.min() <= c.values.max() <= 100 for c in columns
            ):
                yield target.measure

    def _judge(self) -> None:
        if not self.entrants[0].judged:
            self.targets = self.settings.targets(self.each, set(self._percents()))
        for scenario in self.field:
            self.entrants[scenario].judge(self.targets, self._risk, self._patience)
        self._close_ranks()
        if self.settings.objective is not None and any(self.entrants[s].meets for s in self.field):
            self._screen(self.settings.objective)
            self._close_ranks()

    def _close_ranks(self) -> None:
        self.field = [s for s in self.field if self.entrants[s].status is None]

    def _screen(self, objective: str) -> None:
        scored = {s: scores for s in self.field if (scores := self.entrants[s].scores(objective))}
        # One that cannot be scored yet may be the best, and the stakes on it must stay.
        self.unscored = [self.entrants[s] for s in self.field if s not in scored]
        if self.unscored:
            self.leader = self.field[0] if len(self.field) == 1 else None
            return
        sign = 1 if self.settings.minimize is None else -1
        table = sign * np.array([scores.values for scores in scored.values()])
        eligible = np.array([self.entrants[scenario].meets for scenario in self.field])
        tolerance = self._tolerance(objective, table[eligible])
        share = all(scores.share for scores in scored.values())
        reach = reach_of(table, tolerance, self._patience, share=share)
        leader, beaten, matched = self._race.screen(self.field, table, reach, tolerance, eligible)
        self.leader, self._at_zero = self.field[leader], not table[leader].any()
        for rows, status in ((beaten, Status.BEATEN), (matched, Status.NO_BETTER)):
            for row in rows:
                self.entrants[self.field[row]].status = status
        # What is promised is the widest by which any was let go.
        if matched or len(self.field) - len(beaten) == 1:
            self.tolerance = max(self.tolerance, tolerance)

    def _tolerance(self, objective: str, table: Floats) -> float:
        """A share of the best is taken of the least that its size may be."""
        best = table[np.argmax(table.mean(axis=1))]
        size = max(abs(float(best.mean())) - 2 * float(best.std()) / math.sqrt(len(best)), 0.0)
        self.near_zero = not (tolerance := self.each.goal(objective, 1).allowed(size))
        return tolerance

    @property
    def aimless(self) -> bool:
        """Whether the best has been 0 in every run, and only a share of that is asked for."""
        return self.near_zero and self._at_zero
