"""`run_pooled`: one steady-state answer, sooner, from many cores or machines."""

import math
from concurrent.futures import Executor
from typing import Any

from runcontrol.adapters.base import Builder, cap_of
from runcontrol.core.report import PooledReport
from runcontrol.core.settings import Settings
from runcontrol.engine.entry import study_call
from runcontrol.engine.journal import Journal
from runcontrol.engine.limits import Limits
from runcontrol.engine.seeds import checked_seed
from runcontrol.engine.study_loop import Progress
from runcontrol.engine.workers import Runs
from runcontrol.studies.long_run import LongRun, with_defaults_of
from runcontrol.studies.pooling import summary
from runcontrol.studies.pooling.copy_study import CopyStudy
from runcontrol.studies.pooling.pool import poolable
from runcontrol.studies.pooling.procedure import PoolingProcedure
from runcontrol.studies.pooling.run_copy import CopyTask
from runcontrol.tools.checks import positive_number
from runcontrol.tools.disk import FilePath

# These change no copy, so a journal can go on to other targets.
FREE_SETTINGS = {"tightness", "tolerance", "confidence", "joint", "floor", "at_least", "at_most"}


@study_call
def run_pooled(
    model: Builder | LongRun,
    until: float | None = None,
    *,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    journal: FilePath | None = None,
    trust_journal: bool = False,
    progress: Progress = None,
    config: FilePath | None = None,
    max_until: float | None = None,
    max_seconds: float | None = None,
    max_run_seconds: float | None = None,
    time_unit: str = "",
    **settings: Any,
) -> PooledReport:
    """Run independent copies of a model side by side, until their pooled intervals are tight.

    It gives the answer of one long run. The length of the copies, their warm-up and their number
    are found on the way. The model must settle into the same steady state from every seed.

    Parameters
    ----------
    model
        A function of an analyzer and a whole-number seed, which builds the model and returns its
        adapter without running it. All randomness must come from that seed. Or a `LongRun`.
    until
        The planned simulation time of all copies together.
    seed, workers, executor, trust_journal, progress, config, max_seconds, max_run_seconds
        As for `replicate`, with a copy as a run. The workers have no bearing on the answer.
    journal
        A file that keeps the finished copies. Call again with it to resume, or to go on to a
        tighter target.
    max_until
        The cap on the time of all copies together. If omitted, 100 times the plan.
    time_unit
        What the report calls the simulation's unit of time, such as "days".
    **settings
        Those of `OutputAnalyzer`. A `warmup` is dropped from each copy.

    Raises
    ------
    RunError
        If a copy raises or takes too long, or the model does not use its seed.
        Ctrl-C returns the report so far.

    Examples
    --------
    >>> import random
    >>> from runcontrol.adapters.loop import LoopAdapter
    >>> def model(analyzer, seed):
    ...     rng = random.Random(seed)
    ...     return LoopAdapter(iter(lambda: rng.expovariate(1 / 10), None), analyzer)
    >>> report = run_pooled(model, until=1e5, tightness=0.02, seed=1)
    >>> report.converged and report["value"].low < 10 < report["value"].high
    True
    """
    checked = poolable(Settings.from_config(config, **settings) if config else Settings(**settings))
    until = None if until is None else positive_number(until, "until")
    cap = _given(max_until, "max_until") or math.inf
    cap = cap_of(until, max_until) if until and max_until != math.inf else cap
    seconds = _given(max_run_seconds, "max_run_seconds"), _given(max_seconds, "max_seconds")
    long_run = model if isinstance(model, LongRun) else LongRun(model)
    checked = with_defaults_of(long_run, checked)
    study_seed, book = checked_seed(seed), None
    if journal is not None:
        own = {"until": until}
        fixed = own | checked.model_dump(mode="json", exclude=FREE_SETTINGS)
        defaults = dict.fromkeys(own) | Settings().model_dump(mode="json")
        book = Journal(
            journal,
            {"": model},
            seed,
            fixed,
            defaults,
            trusted=trust_journal,
            versions={"pooled": summary.VERSION},
        )
        study_seed = book.seed
    task = CopyTask(long_run, study_seed, checked, until, cap)
    runs = Runs(task, workers, executor, Limits.from_now(*seconds), spare=True)
    report = CopyStudy(runs, PoolingProcedure(task, time_unit), task, book).run(progress)
    return long_run.with_findings(report)


def _given(limit: float | None, name: str) -> float | None:
    return limit if limit is None or limit == math.inf else positive_number(limit, name)
