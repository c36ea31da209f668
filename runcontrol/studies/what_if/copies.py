"""The copies of all scenarios: how one is made, and where those that have been made are kept."""

from collections import Counter
from collections.abc import Generator, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from runcontrol.core.report import ScenarioCopy
from runcontrol.inputs.keys import Keys
from runcontrol.studies.in_step import draws_in_step
from runcontrol.studies.pooling.plan import CopyId
from runcontrol.studies.pooling.run_copy import CopyCollector, CopyTask
from runcontrol.studies.pooling.summary import CopySummary
from runcontrol.studies.what_if.timeline import Timeline, TimelineCollector

Outcome = TypeVar("Outcome")
# A procedure yields the number of the job that it waits for, and then those that it may want next.
Steps = Generator[list[int], None, Outcome]


@dataclass(frozen=True)
class ScenarioTasks:
    """The task of making a job: one copy of one scenario. A copy has one seed in all of them."""

    tasks: dict[str, CopyTask]
    in_step: bool

    def number(self, scenario: int, job: CopyId) -> int:
        return (job.number - 1) * len(self.tasks) + scenario + 1

    def place(self, number: int) -> tuple[str, CopyId]:
        job, scenario = divmod(number - 1, len(self.tasks))
        return list(self.tasks)[scenario], CopyId.numbered(job + 1)

    def __call__(self, number: int) -> dict[str, Any]:
        scenario, job = self.place(number)
        task = self.tasks[scenario]
        keys = Keys(task.seed(job))
        with draws_in_step(keys) if self.in_step else nullcontext():
            if job.retrial or not job.level:  # It is as long as no other scenario's copy.
                return {**task.make(job, CopyCollector(task.settings)), "job": number}
            collector = TimelineCollector(task.settings, job.length(task.base), job.number)
            made = task.make(job, collector)
        timeline = collector.timeline(in_step=keys.drawn)
        return {**made, "job": number, "timeline": timeline and timeline.as_data()}


class MadeCopy(NamedTuple):
    summary: CopySummary
    timeline: Timeline | None


class CopyStore:
    """A copy is made once, however many pairs of scenarios it serves. The `cap` is on them all."""

    def __init__(self, jobs: ScenarioTasks, cap: float) -> None:
        self.jobs, self.cap = jobs, cap
        self.names = list(jobs.tasks)
        self.made: dict[int, MadeCopy] = {}
        self.copies: list[ScenarioCopy] = []
        self.spent = 0.0
        self.products: dict[str, dict[str, None]] = {name: {} for name in self.names}
        self.lacking: set[str] = set()  # The scenarios that lack an important product.
        self._times = dict.fromkeys(self.names, 0.0)
        self._events = {name: Counter[str]() for name in self.names}

    def add(self, result: Mapping[str, Any]) -> None:
        scenario, job = self.jobs.place(result["job"])
        summary, timeline = CopySummary.from_data(result["copy"]), result.get("timeline")
        self.made[result["job"]] = MadeCopy(summary, timeline and Timeline.from_data(timeline))
        length = summary.length + summary.overtime
        self.copies.append(ScenarioCopy(self.jobs.tasks[scenario].seed(job), length, scenario))
        self.spent += length
        self._times[scenario] += length
        self.products[scenario] |= dict.fromkeys(summary.products)
        self._events[scenario].update(summary.events)

    def fetch(self, number: int, length: float, ahead: Iterable[int]) -> Steps[MadeCopy | None]:
        """The copy of that `length`, once it has been made; `None` if the cap leaves no room."""
        while number not in self.made:
            if self.spent + length > self.cap:
                return None
            yield [number, *(other for other in ahead if other not in self.made)]
        return self.made[number]

    def event_rate(self, event: str) -> float:
        """How often it comes in a unit of time, in the scenario that has it most."""
        return max(self._events[name][event] / time for name, time in self._times.items() if time)
