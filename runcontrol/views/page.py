"""A report as one self-contained page, for a reader who knows the factory and no statistics."""

import base64
import html
import io
import json
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from importlib import resources

from runcontrol.core.report import Estimate, Report
from runcontrol.tools.formatting import number, percent, printable, rough_share
from runcontrol.views.axes import off_screen
from runcontrol.views.choice import OUT, deciding, height_of, plot_choice
from runcontrol.views.distribution import plot_distribution
from runcontrol.views.drawings import plot_convergence, plot_course, plot_histogram
from runcontrol.views.text import (
    advice_lines,
    figures,
    heading,
    in_order,
    meaning,
    never_varied,
    only_means,
)

_MOST_PLOTS = 12
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def page(report: Report, title: str, seed: object) -> str:
    """The page as text. Whatever comes from the user goes through `_text`."""
    style = resources.files(__package__).joinpath("page.css").read_text("utf-8")
    sections = (
        f"<h1>{_text(title)}</h1>",
        f'<p class="verdict {"met" if report.converged else "short"}">{_text(report.verdict)}</p>',
        _facts(report),
        _choice(report),
        _list("When each dropped out" if report.scenarios else "What differs", report.findings),
        _intervals(report),
        _list(f"What held the {'study' if report.unit == 'runs' else 'run'}", _held(report)),
        _list("Good to know", report.notes),
        _list("Warnings", report.warnings),
        _list("How the file was read", report.reading.words if report.reading else ()),
        _plots(report),
        _repeat(report, seed),
    )
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"<title>{_text(title)}</title>\n<style>\n{style}</style>\n<body>\n"
        + "\n".join(filter(None, sections))
        + "\n</body>\n</html>\n"
    )


def _text(value: object) -> str:
    return html.escape(printable(str(value)))


def _list(subject: str, items: Iterable[str]) -> str:
    listed = "".join(f"<li>{_text(item)}</li>" for item in items)
    return f"<h2>{subject}</h2><ul>{listed}</ul>" if listed else ""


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


def _facts(report: Report) -> str:
    facts, saved = [], report.saved
    if report.length is not None:
        what = (
            "runs made"
            if report.unit == "runs"
            else f"{report.time_unit or 'units of time'} simulated"
        )
        facts.append((number(report.length), what))
    if saved and saved < 0:
        facts.append((rough_share(-saved), "added to the planned length"))
    elif saved and report.converged:
        what = "fewer than with the same runs for all" if report.scenarios else ""
        facts.append((rough_share(saved), what or "of the planned length saved"))
    elif report.could_stop_at and report.length:
        facts.append(
            (rough_share(1 - report.could_stop_at / report.length), "could have been saved")
        )
    facts += _confidences(report)
    boxes = "".join(f"<div><b>{_text(value)}</b>{_text(what)}</div>" for value, what in facts)
    return f'<div class="facts">{boxes}</div>'


def _confidences(report: Report) -> list[tuple[str, str]]:
    joint = percent(report.joint_confidence)
    if report.scenarios:  # The stricter level of each interval would pass for that of the choice.
        what = "the answer" if report.converged else "all intervals together"
        return [(joint, f"confidence in {what}")]
    facts = [(percent(report.confidence), "confidence in each interval")]
    important = sum(e.important for e in report.estimates)
    if important > 1:
        facts.append((joint, f"or more, in the {important:,} important ones together"))
    return facts


def _intervals(report: Report) -> str:
    if not report.estimates:
        return ""
    estimates = in_order(report)
    if report.scenarios:  # A choice has no half-width to get under.
        estimates = [replace(e, target=None) for e in estimates]
    important = "".join(_row(report, e) for e in estimates if e.important)
    others = [_row(report, e) for e in estimates if not e.important]
    truth = "average" if only_means(report) else "value"
    rest = ""
    if others:
        rest = (
            f"<details{' open' if len(others) <= 8 else ''}><summary>{len(others):,} more, which "
            f"did not decide when to stop</summary>{''.join(others)}</details>"
        )
    bars = ""
    if not report.scenarios:
        bars = (
            " Its bar must fit in the grey band, which is the target. A broken bar rests on too "
            "little information to be trusted."
        )
    return (
        f'<h2>The answers</h2><p class="help">The true {truth} should lie in the interval, in '
        f"brackets.{bars}</p>{important}{rest}"
    )


def _row(report: Report, e: Estimate) -> str:
    mean, low, high, _ = figures(e)
    answer, gauge = f"<b>{mean}</b>", "<div></div>"
    if e.mean is not None and e.low is not None and e.high is not None and not never_varied(e):
        answer += f" <span>({low} to {high})</span>"
        if e.target:
            left, right = (
                max(50 - 25 * arm / e.target, 0) for arm in (e.mean - e.low, e.high - e.mean)
            )
            doubted = "" if e.trusted else ' class="doubted"'
            bar = f'<i{doubted} style="left:{left:.1f}%;right:{right:.1f}%"></i>'
            gauge = f'<div class="gauge">{bar}</div>'
            answer += f"<br><small>target ± {number(e.target, e.target)}</small>"
    if e.plain_mean is not None:
        answer += f"<br><small>plain {e.statistic} {number(e.plain_mean, e.half_width)}</small>"
    tone = "met" if e.status.met else "short"
    if not e.important or e.status in OUT:
        tone = "minor"
    about = f"<small>{meaning(e)}</small><br>" if meaning(e) else ""
    return (
        f'<div class="row {tone}"><div><b>{_text(heading(e.name))}</b><br>{about}'
        f"<small>{e.observations:,} {report.unit}</small></div><div>{answer}</div>"
        f'{gauge}<div class="status">{e.status.value}</div></div>'
    )


def _held(report: Report) -> list[str]:
    if not report.converged:
        return advice_lines(report)
    if report.held_by:
        return [f"It waited to see enough of {report.held_by}."]
    last = next((check for check in reversed(report.trace) if check.failures), None)
    return [f"{heading(last.product)} was the last to meet its target."] if last else []


def _plots(report: Report) -> str:
    plotted = [e for e in in_order(report) if e.name in report.courses]
    sources = {e.product or e.name for e in report.estimates if e.important}
    seen = [e for e in plotted if report.courses[e.name].means]
    important = [e for e in seen if e.important or e.name in sources]
    curves = [e for e in plotted if report.courses[e.name].distribution]
    curves.sort(key=lambda e: e.name not in sources)
    reviewed = [e for e in plotted if report.courses[e.name].sample]
    closing = []
    has_target = any(
        e.important and e.half_width and e.target and not never_varied(e) for e in report.estimates
    )
    if has_target and not report.scenarios:
        closing.append(("Half-widths against the target", partial(plot_convergence, report)))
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
            "Closing on the target",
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
        f'<h2>{subject}</h2><p class="help">{about}</p><div class="plots">'
        + "".join(_image(*plot) for plot in plots[:_MOST_PLOTS])
        + "</div>"
        for subject, about, plots in groups
        if plots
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
    return f'<img alt="{_text(about)}" src="data:image/svg+xml;base64,{encoded}">'


def _repeat(report: Report, seed: object) -> str:
    settings = {
        name: json.dumps(value, ensure_ascii=False)
        for name, value in report.settings.items()
        if value is not None and value != []
    }
    facts = {"runcontrol": report.version, "seed": "not given" if seed is None else seed}
    if report.planned and not report.scenarios:
        facts["planned"] = f"{report.planned:,.10g} {report.time_unit}"
    rows = "".join(
        f"<dt>{_text(k)}</dt><dd>{_text(v)}</dd>" for k, v in {**facts, **settings}.items()
    )
    return f"<h2>To repeat it</h2><dl>{rows}</dl>"
