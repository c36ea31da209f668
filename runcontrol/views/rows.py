"""What every view shows of a row: its name, its figures and its unit."""

from collections.abc import Iterable

from runcontrol.core.report import Estimate, Report, Status
from runcontrol.core.statistics import BY_NAME
from runcontrol.tools.checks import product_name, suggestion
from runcontrol.tools.formatting import number

ELASTICITY = "elasticity"
UTILISATION = " utilisation"
# The rows that watching a resource adds, which are shares or counts whatever the products' unit.
_OF_A_RESOURCE = (UTILISATION, " queue", " gave up")


def heading(name: str) -> str:
    """A product's name where it stands alone, and a bare number would puzzle."""
    return f"Product {name}" if name.isdigit() else name


def in_order(report: Report) -> list[Estimate]:
    """The rows of a table, the important ones first.

    A profile's other steps have their curve, and a finding names the scenarios that were not run.
    """
    shown = (e for e in report.estimates if e.important or e.step is None)
    run = (e for e in shown if e.observations or e.status is not Status.NOT_NEEDED)
    return sorted(run, key=lambda e: not e.important)


def only_means(report: Report) -> bool:
    return all(e.statistic == "mean" for e in report.estimates)


def meaning(e: Estimate) -> str:
    """What a row is, in words, unless it is a mean."""
    if e.statistic == ELASTICITY:
        return "the percent that the result moves for each percent of the input"
    of = "the time" if e.kind == "level" else "all"
    words = BY_NAME[e.statistic].meaning(e.at or 0.0, of)
    if words and e.baseline is not None:
        return f"the difference between the two scenarios in {words}"
    return words


def measure_of(e: Estimate) -> str:
    """A row's name without its scenarios, such as "wait p95"."""
    return _without_scenarios(e.name, e)


def _without_scenarios(name: str, e: Estimate) -> str:
    if e.scenario is None:
        return name
    if e.baseline is None:
        return name.removeprefix(f"{e.scenario}: ")
    return name.removeprefix(f"{e.scenario} - {e.baseline}: ")


def by_measure(rows: Iterable[Estimate]) -> dict[str, list[Estimate]]:
    """The rows of each measure. Those with an important row come first."""
    found: dict[str, list[Estimate]] = {}
    for e in rows:
        found.setdefault(measure_of(e), []).append(e)
    return dict(sorted(found.items(), key=lambda item: not any(e.important for e in item[1])))


def chosen_measure(measures: Iterable[str], measure: object) -> str:
    """The one that a plot was asked for, or the first."""
    names = list(measures)
    name = names[0] if measure is None else product_name(measure)
    if name not in names:
        raise ValueError(f"There is no measure {name!r} to plot.{suggestion(name, names)}")
    return name


def unit_of(report: Report, e: Estimate) -> str:
    """The unit that the user gave for a row's product, if the row is in that unit."""
    units = report.settings.get("units")
    if not units or e.statistic in ("share", ELASTICITY):
        return ""
    product = _without_scenarios(e.product or e.name, e).removesuffix(", with input error")
    if not isinstance(units, str):
        return str(units.get(measure_of(e)) or units.get(product, ""))
    if e.statistic == "ratio" or product.endswith(_OF_A_RESOURCE):
        return ""
    # One unit for all is that of the parts' values, and so not that of a level or a rate as well.
    if e.kind != "value" and any(other.kind == "value" for other in report.estimates):
        return ""
    return units


def utilisations(report: Report) -> list[Estimate]:
    """Those of the watched resources, the busiest first. One that never moved tells nothing."""
    found = [
        e
        for e in report.estimates
        if e.kind == "level" and e.name.endswith(UTILISATION) and e.scenario is None
    ]
    usable = [e for e in found if e.mean is not None and e.status is not Status.CEASED]
    return sorted((e for e in usable if not never_varied(e)), key=lambda e: -(e.mean or 0.0))


def has_no_result(e: Estimate) -> bool:
    """Whether a scenario's average says only how long it was run."""
    return e.scenario is not None and e.status in (Status.UNSETTLED, Status.CEASED)


def has_interval(e: Estimate) -> bool:
    return e.low is not None and not never_varied(e) and not has_no_result(e)


def never_varied(e: Estimate) -> bool:
    """Whether a row is shown as a constant, without an interval."""
    if e.mean is None:
        return False
    if e.status in (Status.CONSTANT, Status.IDENTICAL):
        return True
    # The rows of a choice have other statuses. A percentile among ties may have no width either.
    no_width = e.half_width is not None and e.half_width <= 1e-12 * abs(e.mean)
    return no_width and e.statistic == "mean"


def figures(e: Estimate) -> tuple[str, str, str, str]:
    """The mean, both ends and the half-width. A constant is given without its rounding errors."""
    if has_no_result(e):
        return "-", "-", "-", "-"
    if never_varied(e):
        return f"{e.mean or 0:,.10g}", "-", "-", "-"
    precision = e.half_width
    if e.statistic == "percentile" and _are_round(e.mean, e.low, e.high):
        precision = 10
    mean, low, high, half = (number(x, precision) for x in (e.mean, e.low, e.high, e.half_width))
    return mean, low, high, half


def _are_round(*values: float | None) -> bool:
    return all(value is not None and value % 1 == 0 for value in values)
