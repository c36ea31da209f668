"""A report in words and a plain table, for a terminal or a notebook cell."""

import html
import re
import textwrap
from collections.abc import Iterator
from functools import partial

from runcontrol.core.advice import ON_SILENCE
from runcontrol.core.notes import is_on_method
from runcontrol.core.report import Estimate, Reading, Report
from runcontrol.tools.formatting import aligned, in_words, number, percent, printable
from runcontrol.views.answer import bottleneck, judged, peaks, validation_lines, verdict
from runcontrol.views.rows import (
    ELASTICITY,
    figures,
    has_interval,
    has_no_result,
    in_order,
    meaning,
    only_means,
    unit_of,
)

_MOST_ADVICE = 10
_WIDTH = 100
_TARGETS = ("at_least", "at_most")
_FIGURE = re.compile(r"\d[\d,.]*(e[-+]?\d+)?")
_ON_ONE_ROW = re.compile(r"('[^']*'): (.*)", re.DOTALL)


def confidence_line(report: Report) -> str:
    """The level of each interval, and of the important ones together."""
    line = f"Confidence: {percent(report.confidence)} for each interval"
    important = sum(e.important for e in report.estimates)
    if important > 1:
        joint = percent(report.joint_confidence)
        line += f", at least {joint} for the {important:,} important ones together"
    return f"{line} ({report.rule} rule)."


def reading_line(reading: Reading) -> str:
    return " ".join(("How the file was read.", *reading.words))


def table(report: Report) -> list[list[str]]:
    """A header and a row for each product, as text."""
    study, estimates = report.unit == "runs", in_order(report)
    header = ["measure" if study else "product", "mean" if only_means(report) else "value"]
    header += ["unit", "interval", "half-width", "allowed", report.unit, "warm-up", "status"]
    left_out = set()
    if not any(unit_of(report, e) for e in estimates):
        left_out.add("unit")
    if study or report.scenarios:
        left_out.add("warm-up")
    if report.scenarios:  # A choice has no half-width to get under.
        left_out |= {"half-width", "allowed"}
    return [
        [cell for column, cell in zip(header, row, strict=True) if column not in left_out]
        for row in (header, *(_row(report, e) for e in estimates))
    ]


def _row(report: Report, e: Estimate) -> list[str]:
    mean, low, high, half_width = figures(e)
    interval = "-"
    # A row with a target needs no particular half-width, only to clear its level.
    has_target = any(e.name in (report.settings.get(side) or ()) for side in _TARGETS)
    has_limit = e.important and not has_target and not has_no_result(e)
    if has_interval(e):
        interval = f"{low} to {high}" if e.trusted else f"({low} to {high})"
    return [
        printable(e.name) + (" *" if e.important else ""),
        mean,
        printable(unit_of(report, e)),
        interval,
        half_width,
        number(e.target, e.target) if has_limit else "-",
        f"{e.observations:,}",
        f"{e.discarded:,}",
        e.status.value,
    ]


def advice_lines(report: Report) -> list[str]:
    """The advice on what holds the run, once for all the rows that differ only in its figures.

    One warning speaks for all that fell silent, and one finding for a scenario that failed.
    """
    groups: dict[str, list[Estimate]] = {}
    for e in report.holding:
        if e.advice not in ON_SILENCE and not any(e.advice in said for said in report.findings):
            groups.setdefault(_FIGURE.sub("", e.advice), []).append(e)
    lines = []
    for rows in groups.values():
        names, first = in_words([e.name for e in rows]), rows[0]
        if any(e.advice != first.advice for e in rows):
            names += f", with the figures of {first.name!r}"
        lines.append(f"{names}: {first.advice}")
    return lines


def warning_lines(report: Report) -> list[str]:
    """Every warning. One that is the same for several rows is given once, with all their names."""
    groups: dict[str, list[str]] = {}
    for warning in report.warnings:
        match = _ON_ONE_ROW.fullmatch(warning)
        if match:
            groups.setdefault(match[2], []).append(match[1])
        else:
            groups.setdefault(warning, [])
    return [f"{', '.join(names)}: {text}" if names else text for text, names in groups.items()]


def _key(report: Report, *, explained: bool) -> Iterator[str]:
    """How to read the table."""
    rows = in_order(report)
    if not rows:
        return
    yield "* important."
    if not explained and report.scenarios:
        yield f"The intervals hold together with {percent(report.joint_confidence)} confidence."
    elif not explained:
        rule = "" if report.rule == "guarded" else f", by the {report.rule} rule"
        yield f"Each interval has {percent(report.confidence)} confidence{rule}."
    if any(has_interval(e) and not e.trusted for e in rows):
        yield "An interval in brackets rests on too little information to be trusted."
    # The first of each kind explains the others. A note says what an elasticity is.
    firsts = {e.statistic: e for e in reversed(rows) if meaning(e) and e.statistic != ELASTICITY}
    yield from (f"{e.name!r} is {meaning(e)}." for e in reversed(firsts.values()))
    if not explained and any(map(is_on_method, report.notes)):
        yield "For the method: explain() or --explain."


def notes(report: Report, *, explained: bool = False) -> list[str]:
    """What stands under the table: its key, advice for what holds the run, and warnings."""
    advice = advice_lines(report)
    if len(advice) > _MOST_ADVICE and not explained:
        advice[_MOST_ADVICE:] = [f"And {len(advice) - _MOST_ADVICE:,} more like these."]
    lines = [
        " ".join(_key(report, explained=explained)),
        confidence_line(report) if explained else "",
        reading_line(report.reading) if report.reading else "",
        *advice,
        *(note for note in report.notes if explained or not is_on_method(note)),
        *(f"Warning: {warning}" for warning in warning_lines(report)),
    ]
    return [printable(line) for line in lines if line]


def _words(report: Report) -> tuple[list[str], list[str]]:
    """The sentences that go before the table, and those after it.

    Where nothing was asked but the results, and they are sound, the table is the answer.
    """
    outcome, answers = verdict(report), [*validation_lines(report), *report.findings]
    details = [*filter(None, [bottleneck(report)]), *peaks(report).values()]
    if report.decision or judged(report) or not report.converged:
        return [outcome, *answers], details
    return answers, [*details, outcome]


def as_text(report: Report, *, explained: bool = False) -> str:
    fill = partial(textwrap.fill, width=_WIDTH, break_on_hyphens=False, subsequent_indent="  ")
    before, after = _words(report)
    parts = (
        [fill(printable(line)) for line in report.opening],
        [fill(printable(line)) for line in before],
        aligned(table(report) if report.estimates else []),
        [fill(printable(line)) for line in (*after, *notes(report, explained=explained))],
    )
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def prose(sentence: str) -> str:
    """A sentence as HTML, with the names of settings set as code."""
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", html.escape(printable(sentence)))


def as_html(report: Report) -> str:
    def cells(tag: str, row: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in row) + "</tr>"

    def paragraphs(lines: list[str]) -> str:
        marked = (
            f"<strong>{prose(line)}</strong>" if line == outcome else prose(line) for line in lines
        )
        return "".join(f"<p>{line}</p>" for line in marked)

    outcome, (before, after), (header, *rows) = verdict(report), _words(report), table(report)
    body = "".join(cells("td", row) for row in rows)
    # The classes keep a notebook's MathJax away from names such as $x$.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore">{paragraphs([*report.opening, *before])}'
        f"<table><thead>{cells('th', header)}</thead><tbody>{body}</tbody></table>"
        f"{paragraphs([*after, *notes(report)])}</div>"
    )
