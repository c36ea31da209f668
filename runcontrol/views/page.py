"""A report as one self-contained page, for a reader who knows the factory and no statistics."""

import html
import json
from collections.abc import Iterable
from importlib import resources

from runcontrol.core.report import Estimate, Report, Status
from runcontrol.tools.formatting import number, percent, printable, rough_share
from runcontrol.views import pictures
from runcontrol.views.answer import bottleneck, judged, peaks, validation_lines
from runcontrol.views.choice import OUT
from runcontrol.views.rows import (
    UTILISATION,
    figures,
    has_interval,
    heading,
    in_order,
    meaning,
    only_means,
    unit_of,
    utilisations,
)
from runcontrol.views.text import advice_lines, prose, warning_lines

_MOST_TILES = 4
_MOST_UNFOLDED = 8
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def page(report: Report, title: str, seed: object) -> str:
    """The page as text. Whatever comes from the user goes through `_text` or `prose`."""
    style = resources.files(__package__).joinpath("page.css").read_text("utf-8")
    is_good = report.converged and all(e.status is Status.MEETS for e in judged(report))
    sections = (
        f"<h1>{_text(title)}</h1>",
        _paragraphs(report.opening),
        _tiles(report),
        f'<p class="verdict {"met" if is_good else "short"}">{prose(report.verdict)}</p>',
        _paragraphs([bottleneck(report)]),
        _list("Warnings", warning_lines(report)),
        _list("Against the real figures", validation_lines(report)),
        _list(_subject_of_findings(report), report.findings),
        _list("Peaks and troughs", peaks(report).values()),
        pictures.on_the_answer(report),
        _resources(report),
        _intervals(report),
        _facts(report),
        _list(f"What held the {'study' if report.unit == 'runs' else 'run'}", _held(report)),
        _list("Good to know", report.notes),
        _list("How the file was read", report.reading.words if report.reading else ()),
        pictures.on_the_run(report),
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


def _paragraphs(sentences: Iterable[str]) -> str:
    return "".join(f"<p>{prose(sentence)}</p>" for sentence in sentences if sentence)


def _list(subject: str, items: Iterable[str]) -> str:
    listed = "".join(f"<li>{prose(item)}</li>" for item in items)
    return f"<h2>{subject}</h2><ul>{listed}</ul>" if listed else ""


def _subject_of_findings(report: Report) -> str:
    if report.scenarios:
        return "What is known of the others"
    return "What drives the results" if "change" in report.settings else "What differs"


def _tiles(report: Report) -> str:
    """The first important results of a finished run. Of scenarios, only those of a chosen one."""
    if not report.converged:
        return ""
    chosen = {None, *(e.scenario for e in report.estimates if e.status is Status.CHOSEN)}
    rows = [
        e for e in report.estimates if e.important and e.mean is not None and e.scenario in chosen
    ]
    boxes = []
    for e in rows[:_MOST_TILES]:
        _, low, high, _ = figures(e)
        interval = f"<small>{low} to {high}</small>" if has_interval(e) else ""
        boxes.append(f"<div>{_text(heading(e.name))}{_value(report, e)}{interval}</div>")
    return f'<div class="facts">{"".join(boxes)}</div>' if boxes else ""


def _value(report: Report, e: Estimate) -> str:
    value = figures(e)[0]
    unit = "" if value == "-" else unit_of(report, e)
    return f"<b>{_text(f'{value} {unit}'.rstrip())}</b>"


def _resources(report: Report) -> str:
    bars = "".join(
        f'<div class="use"><div>{_text(e.name.removesuffix(UTILISATION))}</div><div class="meter">'
        f'<i style="width:{100 * min(max(e.mean or 0.0, 0), 1):.1f}%"></i></div>'
        f"<div>{'' if e.trusted else 'roughly '}{rough_share(e.mean or 0.0)}</div></div>"
        for e in utilisations(report)
    )
    return f"<h2>How busy each resource is</h2>{bars}" if bars else ""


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
    return f'<h2>About the simulation</h2><div class="facts">{boxes}</div>'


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
    estimates = in_order(report)
    if not estimates:
        return ""
    # A gauge is centred on its own row, so rows of scenarios could not be compared by it.
    gauged = all(e.scenario is None for e in estimates) and not judged(report)
    important = "".join(_row(report, e, gauged=gauged) for e in estimates if e.important)
    others = [_row(report, e, gauged=gauged) for e in estimates if not e.important]
    truth = "average" if only_means(report) else "value"
    rest = bars = ""
    if others:
        rest = (
            f"<details{' open' if len(others) <= _MOST_UNFOLDED else ''}><summary>{len(others):,} "
            f"more, which did not decide when to stop</summary>{''.join(others)}</details>"
        )
    if gauged:
        bars = " A result is precise enough when its bar fits in the grey band."
    return (
        f'<h2>All results</h2><p class="help">The true {truth} should lie in the interval, in '
        f"brackets. A rough one rests on too little information to be trusted.{bars}</p>"
        f"{important}{rest}"
    )


def _row(report: Report, e: Estimate, *, gauged: bool) -> str:
    _, low, high, _ = figures(e)
    answer = _value(report, e)
    if has_interval(e):
        answer += f" <span>({'' if e.trusted else 'roughly '}{low} to {high})</span>"
        if gauged and e.target:
            answer += f"<br><small>allowed ± {number(e.target, e.target)}</small>"
    tone = "met" if e.status.met else "short"
    if e.status in OUT:
        tone = "minor" if report.scenarios else "short"
    if not e.important:
        tone = "minor"
    about = f"<small>{meaning(e)}</small><br>" if meaning(e) else ""
    return (
        f'<div class="row {tone}{"" if gauged else " plain"}"><div><b>{_text(heading(e.name))}</b>'
        f"<br>{about}<small>{e.observations:,} {report.unit}</small></div><div>{answer}</div>"
        f'{_gauge(e) if gauged else ""}<div class="status">{e.status.value}</div></div>'
    )


def _gauge(e: Estimate) -> str:
    if e.mean is None or e.low is None or e.high is None or not e.target or not has_interval(e):
        return "<div></div>"
    left, right = (max(50 - 25 * arm / e.target, 0) for arm in (e.mean - e.low, e.high - e.mean))
    doubted = "" if e.trusted else ' class="doubted"'
    return f'<div class="gauge"><i{doubted} style="left:{left:.1f}%;right:{right:.1f}%"></i></div>'


def _held(report: Report) -> list[str]:
    if not report.converged:
        return advice_lines(report)
    if report.held_by:
        return [f"It waited to see enough of {report.held_by}."]
    last = next((check for check in reversed(report.trace) if check.failures), None)
    return [f"{heading(last.product)} was the last to become precise enough."] if last else []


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
