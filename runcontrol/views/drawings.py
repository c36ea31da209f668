"""Plots of a report."""

from collections.abc import Iterable

import numpy as np

from runcontrol.core.report import Estimate, Report
from runcontrol.tools.formatting import number, percent
from runcontrol.views.axes import BLUE, GREY, ORANGE, SHADE, Axes, axes_or_new, label
from runcontrol.views.rows import figures, heading, in_order, never_varied, only_means

_MOST_ROWS = 40
_MOST_LINES = 8


def plot_intervals(
    report: Report, products: Iterable[object] | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Each interval against what is allowed, the grey band. The important ones come first.

    Without `products`, the first 40 that have an interval.
    """
    chosen = in_order(report) if products is None else [report[name] for name in products]
    rows = [
        (e, e.low - e.mean, e.high - e.mean, e.target)
        for e in chosen
        if e.low is not None and e.high is not None and e.mean is not None and e.target
    ]
    if products is None:
        rows = rows[:_MOST_ROWS]
    ax = axes_or_new(ax, 1.2 + 0.25 * max(len(rows), 4))
    ax.axvspan(-1, 1, color=SHADE)
    for row, (e, low, high, target) in enumerate(rows):
        colour = GREY
        if e.important:
            colour = BLUE if e.status.met else ORANGE
        style = "-" if e.trusted else ":"
        ax.plot([low / target, high / target], [row, row], style, color=colour, linewidth=3)
        ax.plot(0, row, "o", color=colour)
    ax.set_yticks(range(len(rows)), [label(e.name) for e, *_ in rows])
    ax.set_ylim(max(len(rows), 1) - 0.5, -0.5)
    ax.set_xlabel(f"Distance from the {_noun(report)}, in allowed half-widths")
    return ax


def plot_convergence(report: Report, *, ax: "Axes | None" = None) -> "Axes":
    """The half-width of the important products (eight at most) closing on what is allowed."""
    ax = axes_or_new(ax)
    important = sorted((e for e in report.estimates if e.important), key=lambda e: e.status.met)
    shown = [e for e in important if not never_varied(e)][:_MOST_LINES]
    shares = {round(e.target / abs(e.mean), 9) if e.target and e.mean else None for e in shown}
    relative = report.settings.get("tolerance") is None and not report.findings
    tightness = shares.pop() if relative and len(shares) == 1 else None
    lines, names = [], []
    for e in shown:
        points = _closing(report, e)
        if points:
            counts, ratios = np.array(points).T
            lines += ax.plot(counts, ratios * (tightness or 1), marker="o", markevery=[-1])
            names.append(label(e.name))
    lines.append(ax.axhline(tightness or 1, color="black", linestyle="--", linewidth=1))
    names.append(f"allowed, {percent(tightness)}" if tightness else "allowed")
    ax.set(xscale="log", yscale="log", xlabel=report.unit.capitalize())
    ax.set_ylabel(
        f"Half-width, share of the {_noun(report)}"
        if tightness
        else "Half-width, over that allowed"
    )
    from matplotlib import ticker

    for axis, text in (
        (ax.xaxis, lambda value, _: number(value)),
        (ax.yaxis, lambda value, _: f"{100 * value:g}%" if tightness else f"{value:g}×"),
    ):
        low, high = axis.get_view_interval()
        linear = ticker.MaxNLocator(4, integer=axis is ax.xaxis)
        axis.set_major_locator(
            linear if high < 4 * low else ticker.LogLocator(subs=_log_steps(low, high))
        )
        axis.set_major_formatter(text)
        axis.set_minor_locator(ticker.NullLocator())
    ax.legend(lines, names, fontsize="small", loc="best")
    return ax


def _log_steps(low: float, high: float) -> tuple[int, ...]:
    """The ticks in each power of ten: the longer the axis, the fewer."""
    if high < 40 * low:
        return 1, 2, 5
    return (1, 3) if high < 300 * low else (1,)


def _noun(report: Report) -> str:
    return "mean" if only_means(report) else "estimate"


def _closing(report: Report, estimate: Estimate) -> list[tuple[int, float]]:
    checks = [check for check in report.trace if check.product == estimate.name]
    points = {c.observations: c.half_width / c.target for c in checks if c.half_width and c.target}
    if estimate.half_width and estimate.target and not (report.rule == "classic" and points):
        points[estimate.observations] = estimate.half_width / estimate.target
    return list(points.items())


def _source(report: Report, product: object) -> Estimate:
    """The row of what a percentile or a share is derived from, if the report has one."""
    e = report[product]
    return report[e.product] if e.product is not None and e.product in report else e


def _why_no_course(report: Report, e: Estimate) -> str:
    if report.unit == "runs" and e.statistic == "ratio":
        return f"{e.name!r} is one sum over another, of all runs together. Plot its two parts."
    if report.scenarios and e.observations:
        return (
            f"Only the chosen scenario's runs are kept for plots. For {e.name!r}, use plot_choice."
        )
    return f"{e.name!r} has not been observed, so there is nothing to plot."


def plot_course(report: Report, product: object, *, ax: "Axes | None" = None) -> "Axes":
    """A product's average over the run, with the warm-up shaded and the interval as a band."""
    e = _source(report, product)
    if e.name not in report.courses:
        raise ValueError(_why_no_course(report, e))
    course, ax = report.courses[e.name], axes_or_new(ax)
    style = "." if course.axis == "runs" else "-"
    ax.plot(course.positions, course.means, style, color=BLUE, linewidth=1, markersize=3)
    if course.warmup > course.start:
        ax.axvspan(course.start, course.warmup, color=GREY, alpha=0.4, label="warm-up, left out")
    if e.low is not None and e.high is not None and not never_varied(e):
        ax.axhspan(e.low, e.high, color=ORANGE, alpha=0.3, linewidth=0, label="interval")
    if ax.get_legend_handles_labels()[0]:
        ax.margins(y=0.2)
        ax.legend(fontsize="small", loc="upper right", ncols=2)
    ax.set(title=label(heading(e.name)), xlabel=course.axis.capitalize())
    if course.axis == "runs":
        ax.set_ylabel("Result")
    else:
        ax.set_ylabel("Ratio" if e.statistic == "ratio" else "Average")
    ax.locator_params(axis="x", nbins=5)
    ax.xaxis.set_major_formatter(lambda value, _: f"{value:,.12g}")
    return ax


def plot_histogram(report: Report, product: object, *, ax: "Axes | None" = None) -> "Axes":
    """How the single values of a product under `review` are spread, past the warm-up."""
    e = _source(report, product)
    sample = report.courses[e.name].sample if e.name in report.courses else ()
    if not sample:
        raise ValueError(f"There are no values kept of {e.name!r}. Name it in the setting review.")
    ax, values = axes_or_new(ax), np.array(sample)
    low, high = values.min(), values.max()
    bins = np.linspace(low, high, min(int(np.sqrt(len(values))), 40) + 1)
    if high - low <= 1e-9 * abs(high):
        bins = np.array([low - (abs(low) or 1) / 20, high + (abs(low) or 1) / 20])
    elif high - low < 40 and not np.any(values % 1):
        bins = np.arange(low - 0.5, high + 1)
    ax.hist(values, bins.tolist(), weights=np.full(len(values), 1 / len(values)), color=BLUE)
    if e.mean is not None:
        ax.axvline(e.mean, color=ORANGE, label=f"mean, {figures(e)[0]}")
        ax.legend(fontsize="small")
    ax.yaxis.set_major_formatter(lambda value, _: f"{100 * value:g}%")
    ax.set(title=label(heading(e.name)), xlabel="Value", ylabel=f"Share of {len(values):,} values")
    return ax
