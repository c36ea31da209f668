"""What a comparison and a choice on long runs share: their copies, and how they are driven."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

from runcontrol.core.advice import at_cap
from runcontrol.core.report import Ending, Status, WhatIfReport
from runcontrol.core.report_builder import ReportBuilder
from runcontrol.core.settings import Settings
from runcontrol.engine.journal import Journal
from runcontrol.engine.limits import Limits
from runcontrol.engine.seeds import checked_seed
from runcontrol.engine.study_loop import Progress
from runcontrol.engine.workers import Runs
from runcontrol.studies.long_run import LongRun
from runcontrol.studies.pooling import summary
from runcontrol.studies.pooling.copy_study import CopyStudy
from runcontrol.studies.pooling.procedure import PoolingProcedure
from runcontrol.studies.pooling.run_copy import CopyTask
from runcontrol.studies.pooling.run_pooled import FREE_SETTINGS
from runcontrol.studies.what_if import timeline
from runcontrol.studies.what_if.copies import CopyStore, ScenarioTasks, Steps
from runcontrol.studies.what_if.lockstep import Lockstep
from runcontrol.studies.what_if.own_rows import OwnRows, own_rows
from runcontrol.studies.what_if.scenario_pool import ScenarioPool, UnknownProductError
from runcontrol.studies.what_if.settings import WhatIfSettings
from runcontrol.tools.disk import FilePath
from runcontrol.tools.formatting import number

_NOT_IN_STEP = (
    "No draws were kept in step. Draw from `control.watch_random(rng)`, and the differences may "
    "take many times less simulation."
)


@dataclass(frozen=True)
class Engine:
    """The arguments of a study that say how its runs are made, and not what they are."""

    seed: int | None
    workers: int | None
    executor: Executor | None
    journal: FilePath | None
    trust_journal: bool
    progress: Progress


class WhatIf:
    """The engine's `Method` for scenarios of a long run, each of which has the settings `each`.

    A subclass gives the `procedure`, and the `report`. `pools` has all that it has begun.
    """

    most_runs = PoolingProcedure.most_runs

    def __init__(
        self, models: Mapping[str, LongRun], settings: WhatIfSettings, each: Settings
    ) -> None:
        self.models, self.settings, self.each = models, settings, each
        self.pools: dict[str, list[ScenarioPool]] = {name: [] for name in models}
        self.warnings: list[str] = []
        self._own: dict[str, tuple[object, OwnRows]] = {}
        self._ending: Ending | None = None
        self._refusal: UnknownProductError | None = None

    def procedure(self) -> Steps[Ending]:
        raise NotImplementedError

    def report(self, *, ending: Ending | None = None) -> WhatIfReport:
        raise NotImplementedError

    def run(self, engine: Engine) -> WhatIfReport:
        settings, in_step = self.settings, self.settings.in_step is not False
        journal = self._journal(engine, in_step=in_step)
        self.seed = journal.seed if journal else checked_seed(engine.seed)
        tasks = {
            name: CopyTask(model, self.seed, self.each, settings.until, settings.cap)
            for name, model in self.models.items()
        }
        jobs, first = ScenarioTasks(tasks, in_step), next(iter(tasks.values()))
        self.store = CopyStore(jobs, settings.cap)
        self._steps = self.procedure()
        self._go_on()
        limits = Limits.from_now(settings.max_run_seconds, settings.max_seconds)
        runs = Runs(jobs, engine.workers, engine.executor, limits, spare=True)
        return CopyStudy(runs, self, first, journal, jobs.place).run(engine.progress)

    @property
    def runs(self) -> int:
        return len(self.store.copies)

    def upcoming(self) -> list[int]:
        return self._wanted

    def add(self, results: Mapping[str, Any]) -> None:
        self.store.add(results)
        try:
            self._go_on()
        except UnknownProductError as error:  # That is no fault of this copy's.
            self._refusal = error

    def ending(self) -> Ending | None:
        if self._refusal:
            raise ValueError(str(self._refusal))
        return self._ending

    def new_pool(self, name: str, settings: Settings | None = None) -> ScenarioPool:
        self.pools[name].append(ScenarioPool(name, self.store, settings or self.each))
        return self.pools[name][-1]

    def fullest(self, name: str) -> ScenarioPool | None:
        """The pool that knows most of a scenario: one that has met a fault, or else the largest."""
        begun = (pool for pool in self.pools[name] if pool.pool.copies)
        return max(begun, key=lambda pool: (bool(pool.fault), pool.spent), default=None)

    def fault(self, name: str) -> Status | None:
        return next((pool.fault for pool in self.pools[name] if pool.fault), None)

    def is_capped(self) -> bool:
        """Whether the cap has cut short a scenario that had no fault."""
        pools = (pool for name in self.models if not self.fault(name) for pool in self.pools[name])
        return any(pool.ended is Ending.CAP for pool in pools)

    def ending_without_answer(self) -> Ending:
        if self.is_capped():
            return Ending.CAP
        return Ending.CEASED if Status.CEASED in map(self.fault, self.models) else Ending.DECLINED

    def own_rows(self, name: str, *, decided: bool) -> OwnRows | None:
        pool = self.fullest(name)
        if pool is None:
            return None
        stage = pool.spent, pool.fault, decided
        if self._own.get(name, (None,))[0] != stage:
            self._own[name] = stage, own_rows(pool, self.settings.time_unit, decided=decided)
        return self._own[name][1]

    def builder(self, undecided: Iterable[Lockstep]) -> ReportBuilder:
        """An empty report, which knows the rare things that those still wait for."""
        waiting = (lockstep for lockstep in undecided if lockstep.pools and lockstep.in_line)
        shortages = {each.name: each for lockstep in waiting for each in lockstep.shortages()}
        size = sum(made.summary.observations for made in self.store.made.values())
        return ReportBuilder(self.settings, "observations", size, list(shortages.values()))

    def finish(self, builder: ReportBuilder, ending: Ending | None, **fields: Any) -> WhatIfReport:
        """The report, with what is to be said of the copies."""
        timelines = [made.timeline for made in self.store.made.values() if made.timeline]
        if self.store.jobs.in_step and timelines and not any(t.in_step for t in timelines):
            builder.warnings.append(_NOT_IN_STEP)
        builder.warnings += self.warnings
        report = builder.build(
            WhatIfReport,
            ending=ending,
            planned=self.settings.until,
            length=self.store.spent,
            time_unit=self.settings.time_unit,
            seed=self.seed,
            copies=tuple(self.store.copies),
            **fields,
        )
        if self._ending is not Ending.CAP:
            return report
        remedy = f"raise max_until (now {number(self.store.cap)})"
        return replace(report, ending_note=at_cap(report, "The copies reached their cap", remedy))

    def _go_on(self) -> None:
        try:
            self._wanted = list(dict.fromkeys(next(self._steps)))
        except StopIteration as stop:
            self._wanted, self._ending = [], stop.value

    def _journal(self, engine: Engine, *, in_step: bool) -> Journal | None:
        if engine.journal is None:
            return None
        own = {"until": self.settings.until, "in_step": in_step}
        return Journal(
            engine.journal,
            self.models,
            engine.seed,
            own | self.each.model_dump(mode="json", exclude=FREE_SETTINGS),
            dict.fromkeys(own) | Settings().model_dump(mode="json"),
            trusted=engine.trust_journal,
            versions={"pooled": summary.VERSION, "timeline": timeline.VERSION},
        )
