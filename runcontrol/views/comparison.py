"""Plots of a comparison and of a sensitivity study: differences, a curve, and a tornado."""

import math
from numbers import Real
from typing import Any

import numpy as np

from runcontrol.core.report import Estimate, Report, StudyReport
from runcontrol.views.axes import BLUE, GREY, ORANGE, Axes, axes_or_new, label
from runcontrol.views.rows import (
    ELASTICITY,
    by_measure,
    chosen_measure,
    figures,
    has_interval,
    has_no_result,
    in_order,
    unit_of,
)

_MOST_ROWS = 40
_MOST_TICKS = 12


def differences(report: Report) -> dict[str, list[Estimate]]:
    """The rows that are differences, by their measure."""
    return by_measure(
        e for e in in_order(report) if e.baseline is not None and e.statistic != ELASTICITY
    )


def elasticities(report: Report) -> dict[str, list[Estimate]]:
    """The row of each input, by the measure that it moves."""
    return by_measure(e for e in in_order(report) if e.statistic == ELASTICITY)


def height_for(rows: list[Estimate]) -> float:
    """Of a plot with a line for each row, in inches."""
    return 1.1 + 0.3 * min(max(len(rows), 2), _MOST_ROWS)


def plot_differences(report: Report, measure: object = None, *, ax: "Axes | None" = None) -> "Axes":
    """Each scenario's difference from the baseline, with its interval, on one axis.

    It is of the first important measure, if none is given. A grey interval holds zero, and a dotted
    one is not trusted yet. The first 40 scenarios are shown.
    """
    every = differences(report)
    if not every:
        raise ValueError("This needs a report from `compare`. For others, use plot_intervals.")
    name = chosen_measure(every, measure)
    # Where the first baseline does not settle, another takes its place.
    baselines = [e.baseline for e in every[name] if e.mean is not None] or [every[name][0].baseline]
    rows = [e for e in every[name] if e.baseline == baselines[0]]
    names = [str(e.scenario) for e in rows]
    failed = [e for e in report.estimates if e.baseline is None and has_no_result(e)]
    for e in by_measure(failed).get(name, ()):
        if e.scenario not in names:
            rows.append(e)
            names.append(str(e.scenario))
    ax = axes_or_new(ax, height_for(rows))
    for place, e in enumerate(rows[:_MOST_ROWS]):
        if e.mean is not None and not has_no_result(e):
            colour = BLUE if _is_clear(e) else GREY
            _interval(ax, e, place, colour)
            ax.plot(e.mean, place, "o", color=colour, markersize=5)
    _label_rows(ax, rows, names)
    ax.set_title(_with_unit(report, name, rows[0]), fontsize="medium")
    ax.set_xlabel(f"Difference from {label(str(baselines[0]))}")
    return ax


def plot_tornado(report: Report, measure: object = None, *, ax: "Axes | None" = None) -> "Axes":
    """How far a result of `sensitivity` moves with each input, the largest effect on top.

    It is of the first important measure, if none is given. A bar is grey if its interval, the
    black line, holds zero. The 40 largest are shown.
    """
    every = elasticities(report)
    if not every:
        raise ValueError("This needs a report from `sensitivity`.")
    name = chosen_measure(every, measure)
    rows = sorted(every[name], key=lambda e: 0 if has_no_result(e) else -abs(e.mean or 0.0))
    ax = axes_or_new(ax, height_for(rows))
    ax.use_sticky_edges = False
    for place, e in enumerate(rows[:_MOST_ROWS]):
        if e.mean is not None and not has_no_result(e):
            colour = ORANGE if e.mean > 0 else BLUE
            ax.barh(place, e.mean, 0.6, color=colour if _is_clear(e) else GREY, alpha=0.75)
            _interval(ax, e, place, "black")
    _label_rows(ax, rows, [str(e.scenario) for e in rows])
    ax.set_title(label(name), fontsize="medium")
    ax.set_xlabel("Percent of change, for 1% more of the input")
    return ax


def _is_clear(e: Estimate) -> bool:
    return e.trusted and (e.low or 0.0) * (e.high or 0.0) > 0


def _interval(ax: "Axes", e: Estimate, place: int, colour: str) -> None:
    if e.low is not None and e.high is not None:
        ax.plot([e.low, e.high], [place, place], "-" if e.trusted else ":", color=colour, lw=2)


def _label_rows(ax: "Axes", rows: list[Estimate], names: list[str]) -> None:
    """Zero, the names on the left, and on the right each figure or why there is none."""
    shown, places = rows[:_MOST_ROWS], range(min(len(rows), _MOST_ROWS))
    ax.axvline(0, color="black", linewidth=1)
    ax.set_yticks(places, [label(name) for name in names[:_MOST_ROWS]], fontsize="small")
    side = ax.secondary_yaxis("right")
    texts = [e.status.value if e.mean is None or has_no_result(e) else figures(e)[0] for e in shown]
    side.set_yticks(places, texts, fontsize="small", color=GREY)
    side.tick_params(length=0)
    side.spines["right"].set_visible(False)
    ax.set_ylim(len(shown) - 0.5, -0.5)
    ax.locator_params(axis="x", nbins=5)


def _with_unit(report: Report, name: str, e: Estimate) -> str:
    unit = unit_of(report, e)
    return f"{label(name)} ({label(unit)})" if unit else label(name)


def curve_axis(report: Report) -> str | None:
    """The argument of a grid that is a number and takes the most values, if there is one."""
    grid = report.grid if isinstance(report, StudyReport) else None
    if not grid:
        return None
    counts = {}
    for name in next(iter(grid.values())):
        values = [arguments[name] for arguments in grid.values()]
        if all(map(_is_number, values)) and len(set(values)) > 1:
            counts[name] = len(set(values))
    return max(counts, key=counts.__getitem__, default=None)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def plot_curve(report: Report, measure: object = None, *, ax: "Axes | None" = None) -> "Axes":
    """A result over the numbers of a grid, with a band of the scenarios' own intervals.

    It is of the first important measure, if none is given. There is a line for each value of the
    grid's other arguments. A hollow point is not trusted yet, and a dotted upright line is a
    scenario without a steady result.
    """
    axis = curve_axis(report)
    if axis is None or not isinstance(report, StudyReport) or not report.grid:
        raise ValueError(
            'This needs a comparison over a grid of numbers: compare(model, {"beds": [12, 13]}).'
        )
    own = by_measure(e for e in report.estimates if e.baseline is None and e.scenario is not None)
    if not own:
        raise ValueError("Nothing has been observed, so there is nothing to plot.")
    name = chosen_measure([m for m in (*differences(report), *own) if m in own], measure)
    lines: dict[str, list[tuple[float, Estimate]]] = {}
    for e in own[name]:
        arguments = report.grid[str(e.scenario)]
        others = ", ".join(f"{key}={value}" for key, value in arguments.items() if key != axis)
        lines.setdefault(others, []).append((float(arguments[axis]), e))
    ax = axes_or_new(ax)
    legend: dict[str, Any] = {}
    for count, (others, points) in enumerate(lines.items()):
        points.sort(key=lambda point: point[0])
        line = _curve(ax, points, BLUE if len(lines) == 1 else f"C{count}", legend)
        if others:
            legend[label(others)] = line
    if legend:
        ax.legend(legend.values(), legend.keys(), fontsize="small")
    places = sorted({x for points in lines.values() for x, _ in points})
    margin = 0.05 * (places[-1] - places[0]) or 1
    ax.set_xlim(places[0] - margin, places[-1] + margin)
    if len(places) <= _MOST_TICKS:
        ax.set_xticks(places)
    ax.set(xlabel=label(axis), ylabel=_with_unit(report, name, own[name][0]))
    return ax


def _curve(
    ax: "Axes", points: list[tuple[float, Estimate]], colour: str, legend: dict[str, Any]
) -> Any:
    """Draws one line, which it returns. The marks for points without a result join `legend`."""
    places = [x for x, _ in points]
    means = np.array([None if has_no_result(e) else e.mean for _, e in points], float)
    ends = [(e.low, e.high) if has_interval(e) else (None, None) for _, e in points]
    lows, highs = np.array(ends, float).T
    ax.fill_between(places, lows, highs, color=colour, alpha=0.2, linewidth=0)
    ax.vlines(places, lows, highs, color=colour, alpha=0.5)
    (line,) = ax.plot(places, means, color=colour)
    for (x, e), mean in zip(points, means, strict=True):
        if has_no_result(e):
            legend.setdefault(e.status.value, ax.axvline(x, color=colour, linestyle=":"))
        else:
            ax.plot(x, mean, "o", color=colour, mfc=colour if e.trusted else "white", markersize=5)
    return line
