"""Making runs until the intervals are tight."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any, TypeVar

from runcontrol.core.report import StudyReport
from runcontrol.core.settings import Settings
from runcontrol.engine.attempts import Task
from runcontrol.engine.entry import study_call
from runcontrol.engine.journal import Journal
from runcontrol.engine.limits import Limits
from runcontrol.engine.results import Measured, ResultReader
from runcontrol.engine.seeds import Model, Seeded, checked_seed
from runcontrol.engine.study_loop import Method, Progress, SeededStudy
from runcontrol.engine.workers import Runs
from runcontrol.studies.in_step import SeededInStep
from runcontrol.studies.long_run import LongRun, with_defaults_of, with_findings_of
from runcontrol.studies.replications.procedure import SequentialProcedure
from runcontrol.studies.replications.settings import StudySettings
from runcontrol.tools.disk import FilePath

Checked = TypeVar("Checked", bound=Settings)

# These change neither a run nor a decision, so a study can resume with others.
_FREE = {"budget", "review", "max_seconds", "max_run_seconds", "trust_runs"}


@study_call
def replicate(
    model: Model,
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
    """Run a model again and again, until every important measure is tight.

    The runs must be independent: all randomness comes from the argument.

    Parameters
    ----------
    model
        A function from a `numpy.random.Generator` to a number, or to named measures: a dict, a
        named tuple, a dataclass, a labelled Series, or a frame of one row or one column.
    seed
        The same seed gives the same answer, with any workers. If omitted, one is drawn and
        put in the report.
    workers
        How many local processes to use; or, with an `executor`, how many it has.
    executor
        Any `concurrent.futures` executor, or a Dask `Client`. It is left open.
    journal
        A file that keeps the finished runs. Call again with it to resume. One study at a time can
        have it open.
    trust_journal
        Resume although the model looks different, because you know that its results are not.
    progress
        True, False, or a function of the report so far and the number of runs. If omitted,
        progress shows where there is a terminal or a notebook.
    config
        A TOML file of settings, which keywords override.
    importance, tightness, tolerance, confidence, joint, review
        As for `OutputAnalyzer`.
    percentiles, within : list or dict, optional
        Percentiles, and limits for the share at or under each. They are of the runs' results, or,
        where a measure is a series, of all its values past the warm-up in all runs together.
    ratios : dict, optional
        For each name, two measures: the sum of the first over that of the second.
    events : list or dict, optional
        Rare things to wait for, until each has happened 50 times in all, or as often as a dict
        says. The model returns each one's count as a measure; a missing one counts as 0.
    controls : dict, optional
        Measures whose true means are known exactly, with those means. Their luck is taken out
        of the other measures. Neither these nor `events` are important unless `importance` says so.
    observed : dict, optional
        Real figures by measure, such as last year's. `report.validation[name]` says where each lies
        among the runs, and whether that is usual. At 95% the study makes at least 199 runs.
    runs : int, optional
        Make exactly this many runs.
    floor, budget : int
        The fewest runs (30, or 10 under the classic rule) and the most (10,000).
    max_seconds, max_run_seconds : float, optional
        Wall-clock limits. The study ends at the first, with the report so far. A run that
        takes longer than the second fails.
    rule : {"guarded", "classic"}
        "guarded" allows for skew and for stopping at a lucky moment. "classic" is Student's
        interval, and the default where `runs` is given with only plain means to estimate.
    trust_runs : bool
        Leave out the checks for runs that depend on each other, that are copies of each other,
        whose series still rise or fall after the warm-up, or that differ on a worker.
    adjust : bool
        Aim at γ/(1+γ), so that the error is within γ of the true mean, not of the estimate.
    integer_seed : bool
        Give the model an integer, as for `random.seed`, in place of a generator.
    run_number : bool
        Give the model the number of the run, from 1. It then chooses its own random numbers.
    warmup, cycle : int, optional
        The model returns a series for each measure. Drop its first `warmup` values, and
        average the rest over whole cycles of `cycle` values.

    Raises
    ------
    RunError
        If a run raises, takes too long, or gives no finite number for an important measure.
        Ctrl-C returns the report so far.

    Examples
    --------
    >>> report = replicate(lambda rng: {"delay": rng.exponential(2)}, tightness=0.1, seed=1)
    >>> report.converged and report["delay"].low < 2 < report["delay"].high
    True
    """
    checked = with_defaults_of(model, read_settings(StudySettings, config, settings))
    plan = StudyPlan({"": model}, checked, seed, journal, trust_journal=trust_journal)
    procedure = SequentialProcedure(checked, plan.seed)
    report = plan.run(plan.tasks[""], procedure, workers, executor, progress)
    return with_findings_of(model, report)


def read_settings(
    kind: type[Checked], config: FilePath | None, given: Mapping[str, Any]
) -> Checked:
    return kind.from_config(config, **given) if config else kind(**given)


class StudyPlan:
    """Some models with their seed and journal, and for each the task that makes one run of it."""

    def __init__(
        self,
        models: Mapping[str, Model],
        settings: StudySettings,
        seed: int | None,
        journal: FilePath | None,
        *,
        trust_journal: bool,
        reading: ResultReader | None = None,
    ) -> None:
        first = next(iter(models.values()))
        if getattr(settings, "in_step", False) is None and isinstance(first, LongRun):
            settings = settings.replace(in_step=True)
        self.settings = settings
        self.limits = Limits.from_now(settings.max_run_seconds, settings.max_seconds)
        self.journal, self.seed = None, checked_seed(seed)
        self.trusted = settings.trust_runs
        if journal is not None:
            fixed = settings.model_dump(mode="json", exclude=_FREE)
            defaults = type(settings)().model_dump(mode="json")
            self.journal = Journal(journal, models, seed, fixed, defaults, trusted=trust_journal)
            self.seed = self.journal.seed
        argument, reading = (
            (settings.integer_seed, settings.run_number),
            reading or settings.reading,
        )
        seeded = SeededInStep if getattr(settings, "in_step", False) else Seeded
        self.tasks = {
            name: Measured(seeded(model, self.seed, *argument), reading)
            for name, model in models.items()
        }

    def run(
        self,
        task: Task,
        method: Method[StudyReport],
        workers: int | None,
        executor: Executor | None,
        progress: Progress,
    ) -> StudyReport:
        runs = Runs(task, workers, executor, self.limits, trusted=self.trusted)
        seeded = next(iter(self.tasks.values()))
        return SeededStudy(runs, method, seeded.run, self.journal).run(progress)
