"""The plot of a product's distribution, with its percentiles and its limits."""

from runcontrol.core.report import Estimate, Report
from runcontrol.views.axes import BLUE, GREY, ORANGE, Axes, axes_or_new, label
from runcontrol.views.rows import figures, heading

_COLOURS = (ORANGE, "#3a8a5c", "#8a6fb3", "#a8861f", "#b03a6e", "black")
_MOST_NAMED = 6


def plot_distribution(report: Report, product: object, *, ax: "Axes | None" = None) -> "Axes":
    """The share of a product at or under each value, with a band of its intervals.

    Each of its `percentiles` is a level bar, and each limit of `within` a broken line with a bar.
    """
    name = report[product].product or report[product].name
    curve = report.courses[name].distribution if name in report.courses else None
    if not curve:
        raise ValueError(f"There is no distribution of {name!r}. {_remedy(report, name)}")
    ax = axes_or_new(ax)
    ax.fill_between(
        curve.values, curve.lows, curve.highs, step="post", color=BLUE, alpha=0.25, lw=0
    )
    ax.step([curve.values[0], *curve.values], [0, *curve.shares], where="post", color=BLUE, lw=1)
    derived = (e for e in report.estimates if e.product == name and e.mean is not None)
    rows = [e for e in derived if e.statistic in ("percentile", "share")]
    for number, e in enumerate(rows):
        named = number < _MOST_NAMED
        _mark(ax, e, _COLOURS[number] if named else GREY, named=named)
    if rows:
        ax.legend(fontsize="small", loc="lower right")
    ax.yaxis.set_major_formatter(lambda value, _: f"{100 * value:g}%")
    ax.locator_params(axis="x", nbins=5)
    of = "Share of the time" if report[name].kind == "level" else "Share"
    ax.set(
        title=label(heading(name)), xlabel="Value", ylabel=f"{of} at or under it", ylim=(0, 1.03)
    )
    return ax


def _remedy(report: Report, name: str) -> str:
    if report[name].baseline is not None:
        return "It is a difference: plot that of each scenario."
    if report.scenarios and name not in report.courses:
        return "Only the chosen scenario has one."
    return "Ask for percentiles or within."


def _mark(ax: "Axes", e: Estimate, colour: str, *, named: bool) -> None:
    assert e.at is not None
    assert e.mean is not None
    ends = [e.mean if end is None else end for end in (e.low, e.high)]
    style = "-" if e.trusted else ":"
    if e.statistic == "percentile":
        point, bar, text = (e.mean, e.at / 100), (ends, [e.at / 100] * 2), f"p{e.at:.15g}"
    else:
        point, bar, text = (e.at, e.mean), ([e.at] * 2, ends), f"up to {e.at:,.15g}"
        ax.axvline(e.at, color=colour, linestyle="--", linewidth=1)
    ax.plot(*bar, style, color=colour, linewidth=3, solid_capstyle="butt")
    text = f"{text}: {figures(e)[0]}" if named else ""
    ax.plot(*point, "o", color=colour, markersize=4, label=text)
