"""The plot of a choice: the scenarios against a target, or against the best."""

from runcontrol.report import Estimate, Report, Status
from runcontrol.tools.checks import product_name, suggestion
from runcontrol.tools.formatting import number
from runcontrol.views.axes import BLUE, GREY, ORANGE, SHADE, Axes, axes_or_new, label

_MOST_ROWS = 25
_COLOURS = {Status.TOO_CLOSE: ORANGE, Status.TOO_FEW: ORANGE, Status.MEETS: "black"}


def deciding(report: Report) -> list[str]:
    """The measures that a choice rests on."""
    first = f"{report.scenarios[0]}: "
    rows = [e.name for e in report.estimates if e.important]
    return [name.removeprefix(first) for name in rows[: len(rows) // len(report.scenarios)]]


def height_of(report: Report) -> float:
    """Of the plot, in inches."""
    run = sum(e.important and e.mean is not None for e in report.estimates) // len(deciding(report))
    return 1.2 + 0.22 * min(max(run, 4), _MOST_ROWS)


def plot_choice(report: Report, measure: object = None, *, ax: "Axes | None" = None) -> "Axes":
    """Each scenario's interval in a measure of `choose`: the first, if omitted.

    A broken line is a target, and a grey band the tolerance. Of over 25 scenarios, those that were
    run the longest are shown.
    """
    if not report.scenarios:
        raise ValueError("This needs a report from `choose`. For others, use plot_intervals.")
    measures = deciding(report)
    if (name := measures[0] if measure is None else product_name(measure)) not in measures:
        raise ValueError(
            f"The choice rests on {measures}, not {name!r}.{suggestion(name, measures)}"
        )
    rows = {s: e for s in report.scenarios if (e := report[f"{s}: {name}"]).mean is not None}
    chosen = next((s for s in rows if report[f"{s}: {measures[0]}"].status is Status.CHOSEN), None)
    longest = set(sorted(rows, key=lambda s: (s != chosen, -rows[s].observations))[:_MOST_ROWS])
    shown = [scenario for scenario in rows if scenario in longest]
    ax = axes_or_new(ax, height_of(report))
    for place, scenario in enumerate(shown):
        e = rows[scenario]
        colour = BLUE if scenario == chosen else _COLOURS.get(e.status, GREY)
        ax.plot(
            [e.low or 0, e.high or 0] if e.half_width else [e.mean or 0] * 2,
            [place] * 2,
            color=colour,
            lw=2,
        )
        ax.plot(e.mean or 0, place, "D" if scenario == chosen else "o", color=colour, markersize=4)
    if shown:
        _mark_aims(ax, report, name, rows[chosen or shown[0]])
    ax.set_yticks(range(len(shown)), [label(s) for s in shown], fontsize="small")
    fates = [f"{rows[s].status.value}, {rows[s].observations:,} runs" for s in shown]
    side = ax.secondary_yaxis("right")
    side.set_yticks(range(len(shown)), fates, fontsize="x-small", color=GREY)
    side.tick_params(length=0)
    side.spines["right"].set_visible(False)
    ax.set_ylim(max(len(shown), 1) - 0.5, -0.5)
    ax.locator_params(axis="x", nbins=5)
    part = f" ({len(shown)} of {len(rows):,} scenarios)" * (len(shown) < len(rows))
    ax.set_xlabel(label(name) + part)
    return ax


def _mark_aims(ax: "Axes", report: Report, name: str, e: Estimate) -> None:
    tolerance, settings = e.target or 0.0, report.settings
    levels = {side: (settings[side] or {}).get(name) for side in ("at_least", "at_most")}
    aims = []
    for side, level in levels.items():
        if level is not None:
            ax.axvspan(level - tolerance, level + tolerance, color=SHADE, zorder=0)
            ax.axvline(level, color="black", linestyle="--", linewidth=1)
            aims.append(f"{side.replace('_', ' ')} {number(level)}")
    for side, sign, word in (("minimize", 1, "lowest"), ("maximize", -1, "highest")):
        if settings[side] == name:
            aims.append(f"the {word}")
            if e.status is Status.CHOSEN and e.mean is not None:
                ax.axvspan(e.mean, e.mean + sign * tolerance, color=SHADE, zorder=0)
    ax.set_title(f"Wanted: {', '.join(aims)}", fontsize="medium")
