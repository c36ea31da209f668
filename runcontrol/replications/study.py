"""Making runs until the intervals are tight."""

import sys
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

from runcontrol._disk import FilePath
from runcontrol._progress import Throttled
from runcontrol.replications.errors import RunError
from runcontrol.replications.journal import Journal
from runcontrol.replications.judge import floor
from runcontrol.replications.runs import Measured, Model, Seeded, checked_seed
from runcontrol.replications.settings import StudySettings
from runcontrol.replications.summary import StudyReport, Summary
from runcontrol.replications.workers import Failed, Task, failure, results_in_order
from runcontrol.report import Ending, Report

Progress = bool | Callable[[Report, float], object] | None


def replicate(
    model: Model,
    *,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    journal: FilePath | None = None,
    progress: Progress = None,
    config: FilePath | None = None,
    **settings: Any,
) -> StudyReport:
    """Run a model again and again, until every important measure is tight.

    The runs must be independent: all randomness comes from the argument.

    Parameters
    ----------
    model
        A function from a `numpy.random.Generator` to a number, or to a dict of numbers.
    seed
        The same seed gives the same answer, with any workers. If omitted, one is drawn and
        put in the report.
    workers
        How many local processes to use; or, with an `executor`, how many it has.
    executor
        Any `concurrent.futures` executor, such as a Dask client's. It is left open.
    journal
        A file that keeps the finished runs. Call again with it to resume.
    progress
        True, False, or a function of the report so far and the number of runs. If omitted,
        progress shows where there is a terminal or a notebook.
    config
        A TOML file of settings, which keywords override.
    importance, tightness, tolerance, confidence, joint, review
        As for `OutputAnalyzer`.
    runs : int, optional
        Make exactly this many runs.
    floor, budget : int
        The fewest runs (30, or 10 under the classic rule) and the most (10,000).
    rule : {"guarded", "classic"}
        "guarded" allows for skew and for stopping at a lucky moment. "classic" is Student's
        interval, and the default where `runs` is given.
    adjust : bool
        Aim at γ/(1+γ), so that the error is within γ of the true mean, not of the estimate.
    integer_seed : bool
        Give the model an integer, as for `random.seed`, in place of a generator.
    warmup, cycle : int, optional
        The model returns a series for each measure. Drop its first `warmup` values, and
        average the rest over whole cycles of `cycle` values.

    Raises
    ------
    RunError
        If a run raises or gives no finite number. Ctrl-C returns the report so far.

    Examples
    --------
    >>> report = replicate(lambda rng: {"delay": rng.exponential(2)}, tightness=0.1, seed=1)
    >>> report.converged and report["delay"].low < 2 < report["delay"].high
    True
    """
    plan = Plan({"": model}, read_settings(config, settings), seed, journal)
    task = plan.tasks[""]
    return plan.conduct(task, Summary(plan.settings, plan.seed), workers, executor, progress)


def read_settings(config: FilePath | None, given: Mapping[str, Any]) -> StudySettings:
    return StudySettings.from_config(config, **given) if config else StudySettings(**given)


class Plan:
    """The models of a study, with their seed and their journal."""

    def __init__(
        self,
        models: Mapping[str, Model],
        settings: StudySettings,
        seed: int | None,
        journal: FilePath | None,
    ) -> None:
        self.settings, self.journal, self.seed = settings, None, checked_seed(seed)
        if journal is not None:
            names = {name: _name(model) for name, model in models.items()}
            self.journal = Journal(journal, settings, seed, names)
            self.seed = self.journal.seed
        warmup = None if settings.warmup is None else settings.warmup_count
        cycle = settings.cycle if isinstance(settings.cycle, int) else None
        self.tasks = {
            name: Measured(Seeded(model, self.seed, settings.integer_seed), warmup, cycle)
            for name, model in models.items()
        }

    def conduct(
        self,
        task: Task,
        summary: Summary,
        workers: int | None,
        executor: Executor | None,
        progress: Progress,
    ) -> StudyReport:
        runs = range(1, self.settings.most_runs + 1)
        results = partial(results_in_order, task, runs, workers, executor)
        if self.journal:
            summary.warnings += self.journal.warnings
            results = partial(results, self.journal.known, self.journal.keep)
        try:
            with _display(progress) as display, closing(results()) as ordered:
                ending = self._take(ordered, summary, display)
        except KeyboardInterrupt:
            ending = Ending.INTERRUPTED
        return summary.report(ending=ending)

    def _take(self, results: Iterator[Any], summary: Summary, display: Throttled) -> Ending:
        settings, due = self.settings, floor(self.settings)
        for run, result in enumerate(results, 1):
            if not isinstance(result, Failed):
                try:
                    summary.add(result)
                except ValueError as error:
                    if run == 1:  # The settings do not fit the model.
                        raise
                    result = failure(error)
            if isinstance(result, Failed):
                raise RunError.of(
                    result, run, next(iter(self.tasks.values())).run, summary.report()
                )
            if run >= min(due, settings.most_runs):
                due = run + 1 + run // 100
                if summary.check() and settings.runs in (None, run):
                    return Ending.CONVERGED
            display.update(summary.report, lambda: summary.runs)
        return Ending.DECLINED if settings.runs else Ending.CAP


def _name(model: Any) -> str:
    inner = model.func if isinstance(model, partial) else model
    return str(getattr(inner, "__name__", type(inner).__name__))


@contextmanager
def _display(progress: Progress) -> Iterator[Throttled]:
    if progress is None:
        progress = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if callable(progress) or not progress:
        yield Throttled(progress or None)
        return
    from runcontrol.views.progress import live_progress

    with live_progress("run") as show:
        yield Throttled(show)
