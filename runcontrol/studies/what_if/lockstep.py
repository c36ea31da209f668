"""Some scenarios that are given the same copies, for as long as a question on them is open.

The slowest scenario sets the length of the copies. That binds only these, so a slow scenario
does not make the others' copies long.
"""

from collections.abc import Callable, Iterable, Sequence

from runcontrol.core.calibration import Calibration
from runcontrol.core.shortages import Shortage
from runcontrol.studies.pooling.plan import TRIAL_COPIES, CopyId
from runcontrol.studies.what_if.copies import Steps
from runcontrol.studies.what_if.scenario_pool import ScenarioPool


class Lockstep:
    """While their copies are still too short, `hopeless` may find that no more are needed."""

    def __init__(
        self, pools: Sequence[ScenarioPool], hopeless: Callable[[], bool] = lambda: False
    ) -> None:
        self.pools, self._hopeless = pools, hopeless

    @property
    def paired(self) -> list[CopyId]:
        """The copies that count in all of them."""
        first, *others = (pool.timelines for pool in self.pools)
        return [job for job in first if all(job in other for other in others)]

    def spent(self) -> float:
        return sum(pool.spent for pool in self.pools)

    @property
    def in_line(self) -> bool:
        """Whether all have passed the guards, with copies of one length."""
        levels = {pool.plan.level for pool in self.pools}
        return len(levels) == 1 and all(pool.passed and not pool.ended for pool in self.pools)

    @property
    def has_enough_copies(self) -> bool:
        levels = {pool.plan.level for pool in self.pools}
        passed = len(levels) == 1 and all(pool.passed for pool in self.pools)
        return passed and len(self.paired) >= TRIAL_COPIES

    def shortages(self) -> list[Shortage]:
        return [shortage for pool in self.pools for shortage in pool.shortages()]

    def until(self, look: Callable[[], float | None]) -> Steps[bool]:
        """Take copies until a `look` at them gives `None`, in place of the growth that they need.

        False if that never comes: a scenario has a fault, or the cap is reached.
        """
        due = 0.0
        while (yield from self.find_length()):
            yield from self._grow_to(due)
            for pool in self.pools:
                if self.in_line:
                    pool.check()
            if not self.in_line:
                due = 0.0
                continue
            growth = look() or self._growth_for_shortages()
            if growth is None:
                return True
            due = self._paired_time() * growth
        return False

    def find_length(self) -> Steps[bool]:
        """One scenario at a time, so that one which never settles costs the other nothing."""
        while not self.in_line:
            for pool in self.pools:
                pool.keep_up(max(each.plan.level for each in self.pools))
                while not (pool.passed or pool.ended):
                    yield from pool.step(next(pool.untaken()))
                    if not (pool.passed or pool.ended) and self._hopeless():
                        return False
                if pool.ended:
                    return False
        return True

    def _paired_time(self) -> float:
        return sum(job.length(self.pools[0].task.base) for job in self.paired)

    def _grow_to(self, due: float) -> Steps[None]:
        while self.in_line and (not self.has_enough_copies or self._paired_time() < due):
            job = next(j for j in self.pools[0].plan if any(j not in p.taken for p in self.pools))
            for pool in self.pools:
                if self.in_line and job not in pool.taken:
                    yield from pool.step(job, [other for other in self.pools if other is not pool])

    def _growth_for_shortages(self) -> float | None:
        for pool in self.pools:
            for shortage in pool.shortages():
                factor = (shortage.enough or float("inf")) / pool.pool.output.observed.size
                return _bounded(factor**0.5, pool.calibration)
        return None


def growth_towards(factors: Iterable[float | None], c: Calibration) -> float | None:
    """When to look again at rows that need so many times their data; `None` if there are none.

    As in one run: far from the target, well short of it; near it, often.
    """
    growths = [_bounded(factor**0.25 if factor else c.most_growth, c) for factor in factors]
    return max(growths, default=None)


def _bounded(growth: float, c: Calibration) -> float:
    return min(max(growth, c.least_growth), c.most_growth)


def side_by_side(procedures: Sequence[tuple[Callable[[], float], Steps[None]]]) -> Steps[None]:
    """Each comes with the time that it has had. The least goes on, so a dear one holds up none."""
    waiting = {place: next(steps, None) for place, (_, steps) in enumerate(procedures)}
    while wanted := {place: jobs for place, jobs in waiting.items() if jobs}:
        order = sorted(wanted, key=lambda place: procedures[place][0]())
        firsts = [wanted[place][0] for place in order]
        yield [*firsts, *(job for place in order for job in wanted[place][1:])]
        for place in order:
            # A copy that was made for one may be the very one that another waits for.
            waiting[place] = next(procedures[place][1], None)
