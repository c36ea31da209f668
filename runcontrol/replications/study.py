"""Making runs until the intervals are tight."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

from runcontrol.engine.conduct import Progress, Study
from runcontrol.engine.results import Measured
from runcontrol.engine.seeds import Model
from runcontrol.replications.options import StudySettings
from runcontrol.replications.summary import Summary
from runcontrol.report import StudyReport
from runcontrol.tools.disk import FilePath

# These change neither a run nor a decision, so a study can resume with others.
_FREE = {"budget", "review"}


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
    checked = read_settings(config, settings)
    study, tasks = open_study({"": model}, checked, seed, journal)
    return study.conduct(tasks[""], Summary(checked, study.seed), workers, executor, progress)


def read_settings(config: FilePath | None, given: Mapping[str, Any]) -> StudySettings:
    return StudySettings.from_config(config, **given) if config else StudySettings(**given)


def open_study(
    models: Mapping[str, Model], settings: StudySettings, seed: int | None, journal: FilePath | None
) -> tuple[Study, dict[str, Measured]]:
    """The study, and for each model the task that makes one run of it."""
    fixed = settings.model_dump(mode="json", exclude=_FREE)
    study = Study(models, fixed, seed, journal, integer_seed=settings.integer_seed)
    warmup = None if settings.warmup is None else settings.warmup_count
    cycle = settings.cycle if isinstance(settings.cycle, int) else None
    return study, {name: Measured(run, warmup, cycle) for name, run in study.seeded.items()}
