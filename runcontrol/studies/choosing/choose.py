"""Running scenarios until one can be chosen."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from runcontrol.core.report import Ending, StudyReport
from runcontrol.engine.attempts import Failed, attempt
from runcontrol.engine.entry import study_call
from runcontrol.engine.errors import RunError
from runcontrol.engine.repeats import Repeats
from runcontrol.engine.results import Measured, Measures
from runcontrol.engine.seeds import Model
from runcontrol.engine.study_loop import Progress, SeededStudy
from runcontrol.engine.workers import Results, Runs
from runcontrol.studies.choosing.reporting import ChoiceReporter
from runcontrol.studies.choosing.selection import Selection
from runcontrol.studies.choosing.settings import Aims, ChoiceSettings
from runcontrol.studies.long_run import LongRun, with_findings_of
from runcontrol.studies.replications.replicate import StudyPlan, read_settings
from runcontrol.studies.scenarios import Scenario, long_runs_of, read_scenarios
from runcontrol.studies.what_if.choice import WhatIfChoice
from runcontrol.studies.what_if.settings import WhatIfChoiceSettings
from runcontrol.studies.what_if.study import Engine
from runcontrol.tools.disk import FilePath


@study_call
def choose(
    scenarios: Mapping[Any, Model | LongRun] | Callable[..., Any] | LongRun,
    grid: Mapping[str, Iterable[Any]] | None = None,
    *,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    journal: FilePath | None = None,
    trust_journal: bool = False,
    progress: Progress = None,
    config: FilePath | None = None,
    **settings: Any,
) -> StudyReport:
    """Find the best scenario, or the first that is good enough, and run the others no longer.

    Every scenario gets the same random numbers in each run. The arguments are those of
    `replicate`, without `runs`, `importance`, `controls` and the classic rule, or for a `LongRun`
    those of `run_pooled`, and with these:

    Parameters
    ----------
    scenarios, grid
        A dict from names to models. Or one model, and for some of its keyword arguments the
        values to try, in every combination. The last argument varies fastest.
    minimize, maximize : str, optional
        The measure to be best in. It may be a ratio, or a row such as "wait p95" or "wait <= 4".
    at_least, at_most : dict, optional
        Targets for such measures. With no objective, the choice is the first scenario that meets
        them all. With one, it is the best of those that do.
    tolerance, tightness
        A difference too small to matter: in the measure's unit, or as a share of the best or of
        the target. The choice is within it of the best. A scenario that is within it of a target
        may be "too close to tell", and is then not chosen.
    monotone : bool, default False
        Say that all scenarios after one that meets the targets do too, so that the first can be
        found by halves.
    in_step, until, max_until
        As for `compare`.
    floor, budget : int
        The fewest runs before a scenario is judged (30), and the most of any one (10,000).

    Returns
    -------
    StudyReport
        `choice` is the scenario's name as given, or `None`; for a grid, `arguments` has its
        values. `converged` tells "none meets the targets" from "not decided". There is a row
        "<scenario>: <measure>" for each measure that the choice rests on.

    Examples
    --------
    >>> def cost(rng, stock):
    ...     return {"cost": stock + 5 * max(rng.normal(20, 5) - stock, 0)}
    >>> choose(cost, {"stock": [15, 25, 35]}, minimize="cost", tolerance=1, seed=1).choice
    'stock=25'
    """
    named = read_scenarios(scenarios, grid)
    long_runs = long_runs_of({name: scenario.model for name, scenario in named.items()})
    first = next(iter(named.values())).model
    if long_runs:
        given = read_settings(WhatIfChoiceSettings, config, settings)
        _check_aims(given, named)
        engine = Engine(seed, workers, executor, journal, trust_journal, progress)
        report = with_findings_of(first, WhatIfChoice(long_runs, given).run(engine))
        if report.choice is None:
            return report
        chosen = named[report.choice]
        return replace(report, choice=chosen.key, arguments=chosen.arguments)
    checked = read_settings(ChoiceSettings, config, settings)
    _check_aims(checked, named)
    each = checked.for_each(len(named))
    checked.targets(each)  # Refused before a journal is begun.
    plan = StudyPlan(
        {name: scenario.model for name, scenario in named.items()},
        checked,
        seed,
        journal,
        trust_journal=trust_journal,
        reading=replace(each.reading, events=tuple(checked.events or ())),
    )
    selection = Selection(list(named), checked, plan.seed)
    task = _Jobs(tuple(plan.tasks.values()))
    runs = Runs(task, workers, executor, plan.limits, spare=True, trusted=plan.trusted)
    method = _SelectionMethod(selection, ChoiceReporter(selection, named))
    return with_findings_of(first, _ChoiceStudy(runs, method, task, plan).run(progress))


def _check_aims(aims: Aims, scenarios: Mapping[str, Scenario]) -> None:
    aims.check_aims(len(scenarios))
    first, *others = (scenario.arguments or {} for scenario in scenarios.values())
    varied = [name for name in first if any(own[name] is not first[name] for own in others)]
    if aims.monotone and len(varied) > 1:
        raise ValueError(
            f"`monotone` needs the scenarios in one order, but the grid varies {varied}. Vary one "
            "argument, or give a dict of scenarios from the worst to the best."
        )


@dataclass(frozen=True)
class _Jobs:
    """The task of making a job, numbered as by `Selection.job`."""

    tasks: tuple[Measured, ...]

    def __call__(self, job: int) -> Measures:
        run, scenario = divmod(job - 1, len(self.tasks))
        return self.tasks[scenario](run + 1)


class _SelectionMethod:
    """A selection as the engine's `Method`."""

    def __init__(self, selection: Selection, reporter: ChoiceReporter) -> None:
        self.selection, self.reporter, self.warnings = selection, reporter, list[str]()
        self.most_runs = len(selection.names) * selection.settings.budget
        self.add, self.ending = selection.add, selection.ending

    @property
    def runs(self) -> int:
        return self.selection.runs

    def report(self, *, ending: Ending | None = None) -> StudyReport:
        return self.reporter.report(ending, self.warnings, exact=ending is not None)


class _ChoiceStudy(SeededStudy[StudyReport]):
    """A study of jobs, of which workers may make some that turn out not to be wanted."""

    def __init__(
        self, runs: Runs, selecting: _SelectionMethod, task: _Jobs, plan: StudyPlan
    ) -> None:
        super().__init__(runs, selecting, task.tasks[0].run, plan.journal)
        self.selecting, self.selection, self.tasks = selecting, selecting.selection, task.tasks
        self._repeats: dict[int, Repeats] = {}

    def results(self) -> Results:
        return self.runs.in_order(self.selection.jobs(), self.known)

    def wants(self, number: int) -> bool:
        return number == self.selection.wanted

    def audit(self, number: int, result: Mapping[str, Any]) -> None:
        # Scenarios may well agree with each other, on common random numbers.
        scenario, run = self.selection.place(number)
        if scenario not in self._repeats:
            remake = partial(attempt, self.tasks[scenario], limits=self.runs.limits)
            self._repeats[scenario] = Repeats(remake)
        self._repeats[scenario].check(run, result)

    def error(self, failed: Failed, number: int) -> RunError:
        scenario, run = self.selection.place(failed.culprit or number)
        failed = Failed(f"In {self.selection.names[scenario]!r}: {failed.reason}", failed.cause)
        report = self.selecting.reporter.report(None, self.selecting.warnings, exact=True)
        return RunError.of(failed, run, self.seeded, report)

    def described(self, numbers: list[int]) -> str:
        scenario, run = self.selection.place(numbers[0])
        others = ", or one soon after," if len(numbers) > 1 else ""
        return f"run {run} of {self.selection.names[scenario]!r}{others}"
