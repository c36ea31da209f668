"""`sensitivity`: each input up and down, with the draws in step."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

from runcontrol.core.settings import Settings, Targets
from runcontrol.engine.attempts import Failed, Task, attempt
from runcontrol.engine.entry import study_call
from runcontrol.engine.limits import Limits, Overdue
from runcontrol.engine.results import as_numbers
from runcontrol.engine.study_loop import Progress
from runcontrol.studies.comparison import Paired
from runcontrol.studies.long_run import LongRun, with_defaults_of, with_findings_of
from runcontrol.studies.pooling.plan import CopyId
from runcontrol.studies.pooling.run_copy import CopyTask
from runcontrol.studies.pooling.summary import CopySummary
from runcontrol.studies.replications.replicate import StudyPlan, read_settings
from runcontrol.studies.replications.settings import ComparisonSettings
from runcontrol.studies.scenarios import long_runs_of, read_scenarios, with_arguments
from runcontrol.studies.sensitivity.input_error import checked_errors
from runcontrol.studies.sensitivity.moves import AS_GIVEN, Move, Trial, checked_numbers, move_of
from runcontrol.studies.sensitivity.of_long_runs import LongRunSensitivity
from runcontrol.studies.sensitivity.of_runs import SensitivityOfRuns
from runcontrol.studies.sensitivity.reporting import SensitivityReport, sensitivity_report
from runcontrol.studies.what_if.copies import ScenarioTasks
from runcontrol.studies.what_if.settings import WhatIfSettings
from runcontrol.studies.what_if.study import Engine
from runcontrol.tools.disk import FilePath

# What tells a count from a time has a seed of its own, so that a journal resumes with the same.
_TRIAL_SEED, _TRIAL_RUNS = 1, 3


@study_call
def sensitivity(
    model: Any,
    numbers: Mapping[str, float] | Iterable[str] | None = None,
    *,
    change: float = 0.05,
    errors: Mapping[str, Any] | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    journal: FilePath | None = None,
    trust_journal: bool = False,
    progress: Progress = None,
    config: FilePath | None = None,
    **settings: Any,
) -> SensitivityReport:
    """Find the percent by which each result moves for each percent of each input.

    The other arguments are those of `compare`, but `in_step` is on and `joint` is off.

    Parameters
    ----------
    model
        A `LongRun`, a `Script`, or a function of random numbers.
    numbers
        The model's keyword arguments to move, with their present values. For a script, their names
        will do; if omitted, it is all its numeric constants, less seeds and run lengths.
    change
        The share by which each goes up and down. A count, such as of beds, moves by one.
    errors
        How well each input is known: its standard error, or the data whose mean it is.
    tightness : float, default 0.2
        The effects on a measure must be known to within this share of the largest of them.

    Returns
    -------
    SensitivityReport
        It has a row "<input>: <measure>" for each effect, and "<measure>" for each result. With
        `errors`, it also has "<measure>, with input error", and `input_shares`.

    Examples
    --------
    >>> def area(rng, side):
    ...     return {"area": (side * rng.uniform(0.9, 1.1)) ** 2 + rng.normal(0, 0.1)}
    >>> round(sensitivity(area, {"side": 3.0}, seed=1)["side: area"].mean)
    2
    """
    values = checked_numbers(_numbers_of(model, numbers))
    try:
        share = Targets(tightness=change).tightness
    except ValueError as error:
        raise ValueError(str(error).replace("tightness", "change")) from None
    if not isinstance(share, float):
        raise ValueError(f"change must be one share such as 0.05, got {change!r}.")
    known = checked_errors(errors, values)
    (given,) = read_scenarios(model, {name: [value] for name, value in values.items()}).values()
    settings = {"joint": False, **settings}
    if long_runs_of({AS_GIVEN: given.model}):
        of_long_run = with_defaults_of(given.model, read_settings(WhatIfSettings, config, settings))
        moves = _moves(values, share, partial(_trial_copy, given.model, of_long_run))
        study = LongRunSensitivity(_scenarios(given.model, moves), moves, of_long_run)
        report = study.run(Engine(seed, workers, executor, journal, trust_journal, progress))
        found = sensitivity_report(report, moves, share, known, study.bend_of)
        return with_findings_of(given.model, found)
    checked = with_defaults_of(given.model, read_settings(ComparisonSettings, config, settings))
    checked = checked.replace(in_step=checked.in_step is not False)
    moves = _moves(values, share, partial(_trial_runs, given.model, checked))
    models = _scenarios(given.model, moves)
    plan = StudyPlan(models, checked, seed, journal, trust_journal=trust_journal)
    procedure = SensitivityOfRuns(checked, plan.seed, list(models), moves)
    of_runs = plan.run(Paired(plan.tasks), procedure, workers, executor, progress)
    found = sensitivity_report(of_runs, moves, share, known, procedure.bend_of)
    return with_findings_of(given.model, found)


def _numbers_of(model: Any, numbers: Any) -> Any:
    """A script knows the values of its own constants."""
    if isinstance(numbers, Mapping) or not hasattr(model, "numbers"):
        return numbers
    return model.numbers([numbers] if isinstance(numbers, str) else numbers)


def _moves(values: Mapping[str, float], change: float, trial: Trial) -> list[Move]:
    return [move_of(name, value, change, trial) for name, value in values.items()]


def _scenarios(given: Any, moves: list[Move]) -> dict[str, Any]:
    models = {AS_GIVEN: given}
    for move in moves:
        for name, value in move.scenarios.items():
            if name != AS_GIVEN:
                models[name] = with_arguments(given, {move.name: value})
    return models


def _tried(task: Task, run: int, settings: WhatIfSettings | ComparisonSettings) -> Any:
    try:
        result = attempt(task, run, Limits.from_now(settings.max_run_seconds, settings.max_seconds))
    except Overdue:
        return None
    return None if isinstance(result, Failed) else result


def _trial_runs(
    model: Any, settings: ComparisonSettings, name: str, value: float
) -> dict[str, object] | None:
    models = {"": with_arguments(model, {name: value})}
    task = StudyPlan(models, settings, _TRIAL_SEED, None, trust_journal=False).tasks[""]
    results = [_tried(task, run + 1, settings) for run in range(_TRIAL_RUNS)]
    if None in results:
        return None
    return {measure: [as_numbers(own).get(measure) for own in results] for measure in results[0]}


def _trial_copy(
    model: LongRun, settings: WhatIfSettings, name: str, value: float
) -> dict[str, object] | None:
    """The means of a probe, which is the shortest copy with some output."""
    each = Settings(calibration=settings.calibration)
    task = CopyTask(model.with_parameters({name: value}), _TRIAL_SEED, each, settings.until)
    result = _tried(ScenarioTasks({"": task}, True), CopyId(0, 0).number, settings)
    products = CopySummary.from_data(result["copy"]).products if result else {}
    return {name: own.track.mean for name, own in products.items() if own.track.size} or None
