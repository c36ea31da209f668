"""A product's profile over the period: as a curve with its band, and in a sentence."""

from typing import Any

import numpy as np

from runcontrol.core.report import Estimate, Report
from runcontrol.stats.arrays import Floats
from runcontrol.tools.checks import product_name
from runcontrol.tools.formatting import number
from runcontrol.views.axes import BLUE, GREY, SHADE, Axes, axes_or_new, label

_MOST_TICKS = 12


def profiles(report: Report) -> dict[str, list[Estimate]]:
    """The rows of the steps, in order, by the name of their product's row."""
    found: dict[str, list[Estimate]] = {}
    for row in report.estimates:
        if row.step is not None and row.product is not None:
            found.setdefault(row.product, []).append(row)
    return {name: sorted(rows, key=lambda row: row.step or 0.0) for name, rows in found.items()}


def profile_lines(report: Report) -> list[str]:
    """A sentence for each product that has a profile, with its peak and its trough."""
    return [_line(name, rows) for name, rows in profiles(report).items()]


def _line(name: str, rows: list[Estimate]) -> str:
    filled = [row for row in rows if row.mean is not None]
    if not filled:
        return f"The profile of {name!r} is empty so far."
    trough = min(filled, key=lambda row: row.mean or 0.0)
    peak = max(filled, key=lambda row: row.mean or 0.0)
    if len(filled) == 1:
        sentences = [f"{name!r} came only in the step from {_figure(peak)}."]
    elif peak.mean == trough.mean:
        sentences = [f"{name!r} is {number(peak.mean)} in every step."]
    else:
        sentences = [
            f"{name!r} peaks in the step from {_figure(peak)}, and is lowest in that from "
            f"{_figure(trough)}."
        ]
        if peak.low is not None and trough.high is not None and peak.low <= trough.high:
            sentences.append("Those intervals overlap, so the difference may be chance.")
    if not peak.trusted and not peak.important and peak.mean != trough.mean:
        sentences.append(f"To have the run wait for a sure figure, make {peak.name!r} important.")
    empty = len(rows) - len(filled)
    if empty:
        sentences.append(f"Of its {len(rows):,} steps, {empty:,} had nothing in them.")
    return " ".join(sentences)


def _figure(row: Estimate) -> str:
    mean, low, high = (number(value, row.half_width) for value in (row.mean, row.low, row.high))
    text = f"{row.step:,.12g}, at {mean}"
    if row.low is None or row.low == row.high:
        return text
    return f"{text} ({'' if row.trusted else 'roughly '}{low} to {high})"


def plot_profile(report: Report, product: object, *, ax: "Axes | None" = None) -> "Axes":
    """A product's mean in each step of the period, with a band of the intervals.

    The band is hatched where an interval is not trusted yet, and an empty step is grey.
    """
    name, every = product_name(product), profiles(report)
    if name not in every:
        name = report[product].product or name
    if name not in every:
        raise ValueError(
            f'There is no profile of {name!r}. Ask for one, as in profile={{"period": 24, '
            '"step": 1}.'
        )
    rows, ax = every[name], axes_or_new(ax)
    starts = [row.step or 0.0 for row in rows]
    edges = np.array([*starts, 2 * starts[-1] - starts[-2]])
    means, lows, highs = np.array([(row.mean, row.low, row.high) for row in rows], float).T
    trusted = np.array([row.trusted for row in rows])
    sure = {"color": BLUE, "alpha": 0.25, "label": "interval"}
    unsure = {"facecolor": "none", "edgecolor": BLUE, "hatch": "////", "alpha": 0.4}
    _band(ax, edges, np.where(trusted, lows, np.nan), highs, sure)
    _band(ax, edges, np.where(trusted, np.nan, lows), highs, {**unsure, "label": "rough interval"})
    ax.stairs(means, edges, baseline=None, color=BLUE, linewidth=1.5)
    for count, place in enumerate(np.flatnonzero(np.isnan(means))):
        ax.axvspan(*edges[place : place + 2], color=SHADE, lw=0, label="" if count else "empty")
    if name in report and report[name].mean is not None:
        whole = report[name].mean or 0.0
        ax.axhline(whole, color=GREY, linestyle="--", linewidth=1, label="whole period")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small")
    ax.set_xticks(edges[:: _steps_between_ticks(len(rows))])
    unit = f" ({label(report.time_unit)})" if report.time_unit else ""
    ax.set(
        title=label(name),
        xlabel=f"Time into the period{unit}",
        ylabel="Mean in the step",
        xlim=(edges[0], edges[-1]),
    )
    return ax


def _band(ax: "Axes", edges: Floats, lows: Floats, highs: Floats, style: dict[str, Any]) -> None:
    if not np.isnan(lows).all():
        corners = np.repeat(edges, 2)[1:-1]
        ax.fill_between(corners, np.repeat(lows, 2), np.repeat(highs, 2), linewidth=0, **style)


def _steps_between_ticks(count: int) -> int:
    """So that the ticks divide the period evenly, as the days do a week of hours."""
    if count % 7 == 0:
        return count // 7
    fewest = -(-count // _MOST_TICKS)
    return next((steps for steps in range(fewest, count // 2 + 1) if count % steps == 0), fewest)
