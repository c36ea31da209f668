"""The report on a sensitivity study: which inputs drive the answer, and how well it is known."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

from runcontrol.core.report import Estimate, Status, StudyReport
from runcontrol.core.rows import RowKey, requested_row
from runcontrol.studies.sensitivity.input_error import (
    Effect,
    InputError,
    WithInputError,
    with_input_error,
)
from runcontrol.studies.sensitivity.moves import AS_GIVEN, Move
from runcontrol.tools.formatting import in_words, number, percent, rough_share

BendOf = Callable[[Move, RowKey], tuple[float, float]]

_MOST_DRIVERS = 3
# An input drives the answer if its effect is at least this share of the largest.
_DRIVING = 0.2
# With the inputs at this share of the variance, no run could narrow the interval by over a tenth.
_MOSTLY_INPUTS = 0.8


@dataclass(frozen=True, kw_only=True, repr=False)
class SensitivityReport(StudyReport):
    """`input_shares[measure][name]` is that input's share of the variance, with input error."""

    input_shares: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

    def to_dict(self, *, trace: bool = False) -> dict[str, Any]:
        shares = {measure: dict(own) for measure, own in self.input_shares.items()}
        return {**super().to_dict(trace=trace), "input_shares": shares}


def sensitivity_report(
    study: StudyReport,
    moves: Sequence[Move],
    change: float,
    errors: Mapping[str, InputError],
    bend_of: BendOf,
) -> SensitivityReport:
    """From the report on the `study` of all the scenarios."""
    prefix = f"{AS_GIVEN}: "
    effects = [
        replace(e, product=e.name.removeprefix(f"{e.scenario}: "))
        for e in study.estimates
        if e.statistic == "elasticity"
    ]
    rows, findings, warnings, shares = list(effects), list[str](), list(study.warnings), {}
    for given in (e for e in study.estimates if e.scenario == AS_GIVEN):
        product = given.product and given.product.removeprefix(prefix)
        result = replace(
            given, name=given.name.removeprefix(prefix), scenario=None, product=product
        )
        own = {e.scenario: e for e in effects if e.product == result.name}
        rows.append(result)
        if not any(e.important for e in own.values()):
            continue
        findings += _drivers(result.name, list(own.values()))
        key = requested_row(result.name) if result.at is not None else None
        key = key or RowKey(result.name, result.statistic)
        uncertain = [m for m in moves if m.name in errors and m.name in own]
        found = [Effect(move, own[move.name], *bend_of(move, key)) for move in uncertain]
        total = with_input_error(result, found, errors) if found else None
        if total:
            trusted = result.trusted and all(each.elasticity.trusted for each in found)
            rows.append(_row_with_error(result, total, trusted=trusted))
            findings += _on_input_error(result, rows[-1], total, errors)
            warnings += _on_bending(result.name, total)
            shares[result.name] = total.shares
    common = {each.name: getattr(study, each.name) for each in fields(StudyReport)}
    numbers = {move.name: move.value for move in moves}
    changes: dict[str, Any] = {
        "estimates": tuple(rows),
        "findings": tuple(findings),
        "warnings": tuple(warnings),
        "notes": (*_on_moves(moves, change), *study.notes),
        "settings": {**study.settings, "change": change, "numbers": numbers},
        "courses": {name.removeprefix(prefix): own for name, own in study.courses.items()},
        "values": {name.removeprefix(prefix): own for name, own in study.values.items()},
    }
    return SensitivityReport(**common | changes, input_shares=shares)


def _drivers(measure: str, effects: list[Estimate]) -> Iterator[str]:
    known = [e for e in effects if e.trusted and e.low is not None and e.high is not None]
    if len(known) < len(effects):
        unknown = [str(e.scenario) for e in effects if e not in known]
        yield f"It cannot be told yet how {measure} moves with {in_words(unknown)}."
    clear = [e for e in known if (e.low or 0) * (e.high or 0) > 0]
    clear.sort(key=lambda e: -abs(e.mean or 0))
    drivers = [e for e in clear if abs(e.mean or 0) >= _DRIVING * abs(clear[0].mean or 0)]
    if known and not drivers:
        yield f"No input has a clear effect on {measure}."
    if drivers:
        names = in_words([str(e.scenario) for e in drivers[:_MOST_DRIVERS]])
        yield f"What drives {measure} most: {names}."
    for e in drivers[:_MOST_DRIVERS]:
        ends = sorted(abs(end or 0) for end in (e.low, e.high))
        size, least, most = (number(x, e.half_width) for x in (abs(e.mean or 0), *ends))
        verb = "raises" if (e.mean or 0) > 0 else "lowers"
        yield f"1% more of {e.scenario!r} {verb} {measure} by {size}% ({least} to {most})."


def _row_with_error(result: Estimate, total: WithInputError, *, trusted: bool) -> Estimate:
    value = result.mean or 0.0
    half_width = max(value - total.low, total.high - value)
    return replace(
        result,
        name=f"{result.name}, with input error",
        low=total.low,
        high=total.high,
        half_width=half_width,
        trusted=trusted and not total.bending,
        status=Status.TOO_WIDE if half_width >= (result.target or 0.0) else result.status,
        advice="Its interval includes what is not known of the inputs.",
        needed=None,
        plain_mean=None,
    )


def _on_input_error(
    result: Estimate, row: Estimate, total: WithInputError, errors: Mapping[str, InputError]
) -> Iterator[str]:
    low, high, own_low, own_high = (
        number(end, result.half_width) for end in (row.low, row.high, result.low, result.high)
    )
    ranked = sorted(total.shares, key=lambda name: -total.shares[name])
    parts = ", ".join(f"{rough_share(total.shares[name])} from {name!r}" for name in ranked)
    yield (
        f"With what is not known of the inputs, {result.name} lies between {low} and {high}, where "
        f"the simulation alone gives {own_low} to {own_high}. Of that variance, there is {parts}."
    )
    if sum(total.shares.values()) >= _MOSTLY_INPUTS:
        count = errors[ranked[0]].size
        more = f"{4 * count:,} values in place of {count:,}" if count else "four times the data"
        yield (
            f"A longer run will not help. Collect more data on {ranked[0]!r}: {more} would halve "
            "its error."
        )


def _on_bending(measure: str, total: WithInputError) -> Iterator[str]:
    if total.bending:
        yield (
            f"{measure!r} bends too much with {in_words(total.bending)} for its interval with "
            "input error to be trusted, as happens near a load of 1. The truth may lie far beyond "
            "it. Use `compare` with that input at both ends of its own interval."
        )


def _on_moves(moves: Sequence[Move], change: float) -> Iterator[str]:
    whole = [move.name for move in moves if move.whole]
    meaning = "A row such as 'input: measure' is the percent that a result moves for each percent"
    if len(whole) < len(moves):
        yield f"{meaning} of that input, which was moved up and down by {percent(change)}."
    else:
        yield f"{meaning} of that input."
    for move in moves:
        if not move.whole and move.high - move.value < 0.999 * change * abs(move.value):
            yield f"{move.name!r} may be a chance, so it was moved no further than {move.high:g}."
    if whole:
        yield f"Whole numbers were moved by one: {', '.join(map(repr, whole))}."
