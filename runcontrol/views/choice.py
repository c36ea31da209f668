"""The plot of a choice: the scenarios against a target, or against the best."""

from runcontrol.core.report import Estimate, Report, Status
from runcontrol.tools.checks import product_name, suggestion
from runcontrol.tools.formatting import number
from runcontrol.views.axes import BLUE, GREY, ORANGE, SHADE, Axes, axes_or_new, label
from runcontrol.views.rows import figures, has_no_result

OUT = (Status.BEATEN, Status.NO_BETTER, Status.MISSES, Status.TOO_CLOSE, Status.NOT_NEEDED)

_MOST_ROWS = 25
_ZOOM = 5
_ELSEWHERE = {
    Status.MISSES: "misses a target",
    Status.TOO_CLOSE: "too close to a target",
    Status.BEATEN: "beaten",
    Status.NO_BETTER: "no better",
}
_COLOURS = {Status.TOO_CLOSE: ORANGE, Status.TOO_FEW: ORANGE, Status.MEETS: "black"}


def deciding(report: Report) -> list[str]:
    """The measures that a choice rests on."""
    settings = report.settings
    targets = (*(settings["at_least"] or ()), *(settings["at_most"] or ()))
    names = dict.fromkeys((settings["minimize"], settings["maximize"], *targets))
    return [name for name in names if name is not None]


def height_of(report: Report) -> float:
    """Of the plot, in inches."""
    run = sum(e.important and _was_run(e) for e in report.estimates) // len(deciding(report))
    return 1.2 + 0.22 * min(max(run, 4), _MOST_ROWS)


def _was_run(e: Estimate) -> bool:
    return e.mean is not None or has_no_result(e)


def plot_choice(report: Report, measure: object = None, *, ax: "Axes | None" = None) -> "Axes":
    """Each scenario's interval in a measure of `choose`: the first, if omitted.

    A broken line is a target, and a grey band the tolerance. Of over 25 scenarios, those that were
    run the longest are shown.
    """
    if not report.scenarios:
        raise ValueError("This needs a report from `choose`. For others, use plot_intervals.")
    measures = deciding(report)
    name = measures[0] if measure is None else product_name(measure)
    if name not in measures:
        raise ValueError(
            f"The choice rests on {measures}, not {name!r}.{suggestion(name, measures)}"
        )
    rows = {scenario: report[f"{scenario}: {name}"] for scenario in report.scenarios}
    rows = {scenario: e for scenario, e in rows.items() if _was_run(e)}
    chosen = next((s for s in rows if report[f"{s}: {measures[0]}"].status is Status.CHOSEN), None)
    longest = set(sorted(rows, key=lambda s: (s != chosen, -rows[s].observations))[:_MOST_ROWS])
    shown = [scenario for scenario in rows if scenario in longest]
    ax = axes_or_new(ax, height_of(report))
    drawn = [scenario for scenario in shown if not has_no_result(rows[scenario])]
    if drawn:
        central = chosen if chosen in drawn else max(drawn, key=lambda s: rows[s].observations)
        focus = _mark_targets(ax, report, name, rows[central])
        view = _view([rows[scenario] for scenario in drawn], focus)
        for scenario in drawn:
            _draw(ax, rows[scenario], shown.index(scenario), view, chosen=scenario == chosen)
        ax.set_xlim(view)
    ax.set_yticks(range(len(shown)), [label(s) for s in shown], fontsize="small")
    outcomes = [
        _outcome([rows[s], *(report[f"{s}: {m}"] for m in measures)], report.unit) for s in shown
    ]
    side = ax.secondary_yaxis("right")
    side.set_yticks(range(len(shown)), outcomes, fontsize="x-small", color=GREY)
    side.tick_params(length=0)
    side.spines["right"].set_visible(False)
    ax.set_ylim(max(len(shown), 1) - 0.5, -0.5)
    ax.locator_params(axis="x", nbins=5)
    part = f" ({len(shown)} of {len(rows):,} scenarios)" if len(shown) < len(rows) else ""
    ax.set_xlabel(label(name) + part)
    return ax


def _outcome(rows: list[Estimate], unit: str) -> str:
    """The status of the first row; or, if that says nothing, why the scenario is out."""
    text = rows[0].status.value
    if rows[0].status is Status.NOT_NEEDED:
        text = next((_ELSEWHERE[e.status] for e in rows if e.status in _ELSEWHERE), text)
    return f"{text}, {rows[0].observations:,} runs" if unit == "runs" else text


def _ends(e: Estimate) -> list[float]:
    return [end for end in (e.low, e.mean, e.high) if end is not None]


def _view(rows: list[Estimate], focus: list[float]) -> tuple[float, float]:
    """Around the `focus`, so that one hopeless scenario does not squeeze the rest together."""
    ends = [end for e in rows for end in _ends(e)] + focus
    far = sorted(max(min(abs(end - point) for point in focus) for end in _ends(e)) for e in rows)
    room = _ZOOM * far[len(far) // 2]
    low, high = max(min(ends), min(focus) - room), min(max(ends), max(focus) + room)
    margin = 0.05 * ((high - low) or abs(high) or 1)
    return low - margin, high + margin


def _draw(ax: "Axes", e: Estimate, place: int, view: tuple[float, float], *, chosen: bool) -> None:
    assert e.mean is not None
    colour = BLUE if chosen else _COLOURS.get(e.status, GREY)
    ax.plot(_ends(e), [place] * len(_ends(e)), color=colour, linewidth=2)
    if view[0] <= e.mean <= view[1]:
        ax.plot(e.mean, place, "D" if chosen else "o", color=colour, markersize=4)
        return
    right = e.mean > view[1]
    text = f"{figures(e)[0]} →" if right else f"← {figures(e)[0]}"
    side, box = "right" if right else "left", {"color": "white", "pad": 1}
    ax.text(view[right], place, text, ha=side, va="center", color=colour, size="small", bbox=box)


def _mark_targets(ax: "Axes", report: Report, name: str, e: Estimate) -> list[float]:
    """Returns the values that must be in view."""
    tolerance, settings = e.target or 0.0, report.settings
    levels = {side: (settings[side] or {}).get(name) for side in ("at_least", "at_most")}
    aims, focus = [], _ends(e)
    for side, level in levels.items():
        if level is not None:
            ax.axvspan(level - tolerance, level + tolerance, color=SHADE, zorder=0)
            ax.axvline(level, color="black", linestyle="--", linewidth=1)
            focus += level - tolerance, level + tolerance
            aims.append(f"{side.replace('_', ' ')} {number(level)}")
    for side, sign, word in (("minimize", 1, "lowest"), ("maximize", -1, "highest")):
        if settings[side] == name:
            aims.append(f"the {word}")
            if e.status is Status.CHOSEN and e.mean is not None:
                ax.axvspan(e.mean, e.mean + sign * tolerance, color=SHADE, zorder=0)
    ax.set_title(f"Wanted: {', '.join(aims)}", fontsize="medium")
    return focus
