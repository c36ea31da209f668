"""What a report on several scenarios says of each one by itself."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from runcontrol.core.report import Course, Estimate, PooledReport, Status
from runcontrol.core.rows import RowKey
from runcontrol.studies.what_if.scenario_pool import ScenarioPool
from runcontrol.tools.formatting import in_words


class OwnRows(NamedTuple):
    """One scenario's rows by their keys without it, and the rest of the report on its pool."""

    scenario: str
    estimates: dict[RowKey, Estimate]
    courses: dict[str, Course]
    pooling_notes: list[str]
    warnings: tuple[str, ...]


def own_rows(pool: ScenarioPool, time_unit: str, *, decided: bool) -> OwnRows:
    builder = pool.pool.reporting(decided=decided, noun="copies", unit=time_unit)
    report = builder.finish(PooledReport, decided=False)
    estimates = {}
    for key, estimate in builder.estimates.items():
        fields = {**key._replace(scenario=pool.name).fields, "important": False}
        estimates[key] = replace(estimate, **fields)
        if pool.fault in (Status.UNSETTLED, Status.NO_DATA) and pool.given_up:
            estimates[key] = without_value(estimates[key], pool.fault, pool.given_up)
    courses = {RowKey(name, scenario=pool.name).name: c for name, c in report.courses.items()}
    # A scenario that keeps rising sets off other alarms, which would only bury that one.
    warnings = () if pool.given_up else report.warnings
    return OwnRows(pool.name, estimates, courses, builder.first_notes, warnings)


def without_value(estimate: Estimate, status: Status, advice: str) -> Estimate:
    """The average of output that keeps rising says only how long the copies were."""
    nothing = dict.fromkeys(("mean", "low", "high", "half_width", "plain_mean", "target", "needed"))
    return replace(estimate, status=status, advice=advice, trusted=False, **nothing)  # type: ignore[arg-type]


def fault_in_words(pool: ScenarioPool, rows: OwnRows) -> str:
    if pool.fault is Status.CEASED:
        return f"The output of {pool.name!r} stops, as in a deadlock: see the warning."
    advice = next((e.advice for e in rows.estimates.values() if e.status is pool.fault), pool.note)
    if pool.fault is Status.UNSETTLED:
        return f"{pool.name!r} does not settle. {advice}"
    return f"Nothing can be said of {pool.name!r}. {advice}"


def joined_warnings(scenarios: Iterable[OwnRows]) -> Iterator[str]:
    """Each once, with the scenarios that have it."""
    found: dict[str, list[str]] = {}
    for rows in scenarios:
        for warning in rows.warnings:
            found.setdefault(warning, []).append(rows.scenario)
    for warning, names in found.items():
        yield f"In {in_words(names)}: {warning}"
