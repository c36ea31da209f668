"""The sections of a page that are plots."""

import base64
import html
import io
import warnings
from collections.abc import Callable, Iterable
from functools import partial

from runcontrol.core.report import Estimate, Report
from runcontrol.tools.formatting import printable
from runcontrol.views.answer import peaks
from runcontrol.views.axes import off_screen
from runcontrol.views.choice import deciding, height_of, plot_choice
from runcontrol.views.comparison import (
    curve_axis,
    differences,
    elasticities,
    height_for,
    plot_curve,
    plot_differences,
    plot_tornado,
)
from runcontrol.views.distribution import plot_distribution
from runcontrol.views.drawings import plot_convergence, plot_course, plot_histogram
from runcontrol.views.profile import plot_profile
from runcontrol.views.rows import has_no_result, in_order, never_varied

_MOST_PLOTS = 12


def on_the_answer(report: Report) -> str:
    """The plots of what was asked: a choice, a comparison, a sensitivity study or a profile."""
    return _choice(report) + _comparison(report) + _tornadoes(report) + _profiles(report)


def _section(subject: str, about: str, images: Iterable[str]) -> str:
    drawn = "".join(images)
    if not drawn:
        return ""
    return f'<h2>{subject}</h2><p class="help">{about}</p><div class="plots">{drawn}</div>'


def _important(measures: dict[str, list[Estimate]]) -> list[str]:
    names = [name for name, rows in measures.items() if any(e.important for e in rows)]
    return (names or list(measures))[:_MOST_PLOTS]


def _choice(report: Report) -> str:
    if not report.scenarios:
        return ""
    height = height_of(report)
    images = (
        _image(f"The scenarios in {name}", partial(plot_choice, report, name), 7, height)
        for name in deciding(report)[:_MOST_PLOTS]
    )
    return (
        '<h2>The scenarios</h2><p class="help">A bar is an interval, a broken line a target, and '
        "the grey band the tolerance. The bars are cautious, so one may cross a target although "
        "the verdict is clear. They may also overlap although one scenario is clearly better, "
        f'since all had the same luck.</p><div class="wide">{"".join(images)}</div>'
    )


def _comparison(report: Report) -> str:
    measures = differences(report)
    names = _important(measures)
    gaps = _section(
        "The differences",
        "A bar is the interval of a difference. If it crosses the line at zero, the difference is "
        "not clear.",
        (
            _image(
                f"Differences in {name}",
                partial(plot_differences, report, name),
                height=height_for(measures[name]),
            )
            for name in names
        ),
    )
    axis = curve_axis(report)
    if axis is None:
        return gaps
    return gaps + _section(
        "Over the grid",
        "The band is each scenario's own interval. A difference is often known much better.",
        (_image(f"{name} over {axis}", partial(plot_curve, report, name)) for name in names),
    )


def _tornadoes(report: Report) -> str:
    measures = elasticities(report)
    return _section(
        "Which inputs matter",
        "The longer the bar, the more the result depends on that input. To the right, more of the "
        "input raises the result. The black line is the interval.",
        (
            _image(
                f"Tornado of {name}",
                partial(plot_tornado, report, name),
                height=height_for(measures[name]),
            )
            for name in _important(measures)
        ),
    )


def _profiles(report: Report) -> str:
    names = list(peaks(report))[:_MOST_PLOTS]
    return _section(
        "Over the period",
        "The line is the result in each step, and the band how far off that may be.",
        (_image(f"Profile of {name}", partial(plot_profile, report, name)) for name in names),
    )


def on_the_run(report: Report) -> str:
    """The plots of how the output is spread, and of how the run went."""
    plotted = [e for e in in_order(report) if e.name in report.courses and not has_no_result(e)]
    sources = {e.product or e.name for e in report.estimates if e.important}
    seen = [e for e in plotted if report.courses[e.name].means]
    important = [e for e in seen if e.important or e.name in sources]
    curves = [e for e in plotted if report.courses[e.name].distribution]
    curves.sort(key=lambda e: e.name not in sources)
    reviewed = [e for e in plotted if report.courses[e.name].sample]
    closing = []
    narrows = any(
        e.important and e.half_width and e.target and not never_varied(e) for e in report.estimates
    )
    if narrows and not report.scenarios:
        closing.append(("Half-widths against what is allowed", partial(plot_convergence, report)))
    shade = "" if report.unit == "runs" else " The grey start is the warm-up, which is left out."
    groups = (
        (
            "Percentiles and limits",
            "The curve gives the share that is at or under each value, and its band how far off "
            "that may be. A bar is an interval, and a broken line a limit." + _cut(curves),
            [
                (f"Distribution of {e.name}", partial(plot_distribution, report, e.name))
                for e in curves
            ],
        ),
        (
            "How the precision grew",
            "The half-width is how far off the answer may be. It shrinks as data comes in.",
            closing,
        ),
        (
            "From run to run" if report.unit == "runs" else "Over the run",
            f"The output should wander around one level.{shade}" + _cut(important),
            [(f"Course of {e.name}", partial(plot_course, report, e.name)) for e in important],
        ),
        (
            "Under review",
            "How the single values are spread. A long run is shown by an even sample."
            + _cut(reviewed),
            [(f"Histogram of {e.name}", partial(plot_histogram, report, e.name)) for e in reviewed],
        ),
    )
    return "".join(
        _section(subject, about, (_image(*plot) for plot in plots[:_MOST_PLOTS]))
        for subject, about, plots in groups
    )


def _cut(estimates: list[Estimate]) -> str:
    return f" The first {_MOST_PLOTS} are shown." if len(estimates) > _MOST_PLOTS else ""


def _image(about: str, draw: Callable[..., object], width: float = 4.8, height: float = 3) -> str:
    figure, ax = off_screen(width, height)
    from matplotlib import rc_context

    picture = io.BytesIO()
    # The browser sets the text, in a font that has the glyphs which matplotlib's may lack.
    style = rc_context({"svg.fonttype": "none", "svg.hashsalt": "runcontrol"})
    with style, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        draw(ax=ax)
        figure.savefig(picture, format="svg", metadata={"Date": None})
    encoded = base64.b64encode(picture.getvalue()).decode()
    return f'<img alt="{html.escape(printable(about))}" src="data:image/svg+xml;base64,{encoded}">'
