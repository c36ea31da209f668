"""The report on a study: its rows, and its notes, warnings and remedies."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from runcontrol.core.advice import IF_CONSTANT
from runcontrol.core.report import Course, Ending, StudyReport
from runcontrol.core.report_builder import ReportBuilder, estimate_of
from runcontrol.core.rows import RowKey
from runcontrol.core.verdict import ConfidenceInterval
from runcontrol.studies.replications import seed_checks
from runcontrol.studies.replications.output import ResultTable
from runcontrol.studies.replications.rare_events import event_warnings
from runcontrol.studies.replications.rows import StudyRow
from runcontrol.studies.replications.run_checks import RunChecks
from runcontrol.studies.replications.validation import validation, validation_warnings
from runcontrol.tools.checks import suggestion

if TYPE_CHECKING:
    from runcontrol.studies.replications.procedure import SequentialProcedure

_COURSE_POINTS = 500
_MOST_NAMES = 5


def report_on_study(study: "SequentialProcedure", ending: Ending | None) -> StudyReport:
    settings, rows, copies_of_one = study.settings, _grouped(study.rows()), study.ignores_seed()
    builder = ReportBuilder(settings, "runs", study.runs, study.shortages())
    checks = RunChecks(study.tables, rows, sequential=not settings.runs, ended=ending is not None)
    builder.warnings += (*_warnings(study), *checks.warnings())
    for row in rows:
        finding = checks.applied(row.finding(settings))
        if copies_of_one:
            finding = finding._replace(interval=ConfidenceInterval(finding.interval.value))
        runs, interval = len(row.own.values), finding.interval
        estimate = estimate_of(finding, "runs", important=row.important, observations=runs)
        remedy = seed_checks.REMEDY if copies_of_one else checks.advice(finding)
        if remedy:
            estimate = replace(estimate, advice=remedy, needed=None)
        builder.add(finding, estimate, waits=row.important)
        if row.important and interval.doubt and interval.trusted:
            builder.warnings.append(f"{row.key.name!r}: {interval.doubt}")
    important = [estimate for estimate in builder.estimates.values() if estimate.important]
    builder.notes += warmup_notes(study.tables)
    if settings.controls and settings.rule == "guarded":
        fewest = settings.calibration.study_floor
        if study.runs < fewest:
            builder.notes.append(f"The controls are not used under {fewest} runs.")
        elif all(estimate.plain_mean is None for estimate in important):
            builder.notes.append(
                "The controls have not helped, so the important means are plain averages."
            )
    means = [row for row in rows if row.key.statistic == "mean"]
    return builder.build(
        StudyReport,
        decided=bool(important),
        intervals=len(important),
        held_by=study.held_by,
        findings=study.findings(builder.estimates),
        length=study.runs,
        seed=study.seed,
        trace=tuple(study.trace),
        courses={row.key.name: _course(study, row) for row in means},
        values={row.key.name: tuple(row.values.tolist()) for row in means},
        validation=validation(study.table),
        ending=ending,
        ending_note=_ending_note(study, ending),
    )


def warmup_notes(tables: Iterable[ResultTable]) -> Iterator[str]:
    """For series that rows are derived from, of which no warm-up has been dropped."""
    for table in tables:
        if not table.settings.reading.series and any(s.pooled for s in table.samples.values()):
            yield (
                "All the parts of each run are counted, from its first. If the start of a run is "
                "not typical, give `warmup`."
            )
            return


def why_no_value(*, ratio: bool) -> str:
    return "what it is divided by adds up to 0" if ratio else "the series was empty in every run"


def _grouped(rows: Iterable[StudyRow]) -> list[StudyRow]:
    """With each derived row after the mean of its measure."""
    groups: dict[RowKey, list[StudyRow]] = {}
    for row in rows:
        groups.setdefault(row.key._replace(statistic="mean", at=None), []).append(row)
    return [row for group in groups.values() for row in group]


def _course(study: "SequentialProcedure", row: StudyRow) -> Course:
    key, values, distribution = row.key, row.values, None
    if key.baseline is None and study.settings.rows(key.product):
        table = next(table for table in study.tables if table.scenario == key.scenario)
        if key.product in table.samples:
            distribution = table.spread(key.product).distribution(row.goal.confidence)
    step = math.ceil(study.runs / _COURSE_POINTS) or 1
    return Course(
        axis="runs",
        positions=tuple(range(1, len(values) + 1, step)),
        means=tuple(values[::step].tolist()),
        sample=tuple(values.tolist()) if key.product in study.settings.review else (),
        distribution=distribution,
    )


def _warnings(study: "SequentialProcedure") -> Iterator[str]:
    settings, measures, controls = study.settings, study.measures, study.controls()
    yield from study.warnings
    yield from study.seed_warnings()
    if measures:
        yield from settings.stray_names(key.name for key in study.row_keys())
        for part in sorted(settings.summed - set(measures)):
            yield f"ratios names {part!r}, which has not been observed.{suggestion(part, measures)}"
    yield from _gaps(study.table)
    if measures:
        yield from validation_warnings(study.table)
    yield from list(study.short_series.suspects().values())[:_MOST_NAMES]
    if controls:
        yield from controls.warnings()
    elif settings.controls and settings.rule == "classic":
        yield 'The classic rule does not use `controls`. Give rule="guarded".'
    yield from event_warnings(study.tables, settings)


def _gaps(table: ResultTable) -> Iterator[str]:
    gaps = []
    for name in table.seen:
        missing = table.runs - len(table.values(name))
        if missing and not (table.settings.is_important(name) and name in table.columns):
            gaps.append(f"{name!r} in {missing:,}")
    if len(gaps) > _MOST_NAMES:
        gaps[_MOST_NAMES:] = [f"and {len(gaps) - _MOST_NAMES:,} more"]
    if gaps:
        yield (
            f"Of the {table.runs:,} runs, some gave no number for a measure: {', '.join(gaps)}. "
            "Those were skipped, so an interval for such a measure is only about the runs that "
            "had it."
        )


def _ending_note(study: "SequentialProcedure", ending: Ending | None) -> str:
    said = list(_remedies(study, ending)) if ending else []
    said += study.seed_notes()
    for name in list(study.short_series.suspects())[:1]:
        said.append(f"{name!r} may be an average of different measures: see the warning.")
    return " ".join(said)


def _remedies(study: "SequentialProcedure", ending: Ending) -> Iterator[str]:
    """What to change, for a study that has ended short of its targets."""
    unmet, runs = study.unmet, study.runs
    derived = [row for row in unmet if row.key.statistic != "mean"]
    void = [row.key for row in derived if row.finding(study.settings).interval.value is None]
    zeros = [row.key for row in unmet if row.key not in void and row.has_no_target]
    all_hopeless = 0 < len(unmet) == len(zeros) + len(void)
    if ending is Ending.CAP and (not all_hopeless or study.shortages()):
        yield f"The budget of {study.most_runs:,} runs is used up: raise `budget`."
    if void:
        why = why_no_value(ratio=void[0].statistic == "ratio")
        yield f"{void[0].name!r} has no value after {runs:,} runs: {why}."
    if zeros:
        zero = "was 0 in all" if zeros[0].statistic == "mean" else "is 0 after"
        yield (
            f"The precision asked of {zeros[0].name!r} is a share of what {zero} {runs:,} runs: "
            "give it a `tolerance`, or leave it out of `importance`."
        )
        return
    for row in unmet:
        if row.key.statistic == "mean" and seed_checks.all_identical({row.key.name: row.values}):
            yield f"{row.key.name!r} has not varied. {IF_CONSTANT}"
            return
