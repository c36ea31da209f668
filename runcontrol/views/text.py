"""A report in words and a plain table, for a terminal or a notebook cell."""

import html
import textwrap
from functools import partial

from runcontrol.core.advice import ON_SILENCE
from runcontrol.core.report import Ending, Estimate, Reading, Report, Status
from runcontrol.core.statistics import BY_NAME
from runcontrol.tools.formatting import (
    aligned,
    in_words,
    number,
    percent,
    printable,
    rough_share,
    roughly,
)

_MOST_NOTES = 10
_WIDTH = 100


def heading(name: str) -> str:
    """A product's name where it stands alone, and a bare number would puzzle."""
    return f"Product {name}" if name.isdigit() else name


def verdict(report: Report) -> str:
    """Whether the run was long enough, how it ended, and what that saved or cost."""
    if report.decision:
        return " ".join(filter(None, (printable(report.decision), _ending(report))))
    return " ".join(
        filter(None, (_outcome(report), _ending(report), _saving(report), _outlook(report)))
    )


def _outcome(report: Report) -> str:
    study = report.unit == "runs"
    if report.converged:
        lead, noun = ("Enough runs", "measure") if study else ("Long enough", "product")
        waited = f" It waited for {printable(report.held_by)}." if report.held_by else ""
        return f"{lead}: every important {noun} meets its target.{waited}"
    lead = "Not enough runs" if study else "Not long enough"
    if not report.estimates:
        return f"{lead}: nothing has been observed."
    holding = report.holding
    if not holding:
        return "Not decided yet: the targets look met, but no check has confirmed it."
    ceased = [e for e in holding if e.status is Status.CEASED]
    if ceased:
        return f"No steady answer: the output has ceased for {_listed(ceased)}."
    unsettled = [e for e in holding if e.status is Status.UNSETTLED]
    if unsettled:
        return f"No steady answer: the output does not settle for {_listed(unsettled)}."
    if report.waiting_for:
        return f"{lead}: too little has been seen of {printable(report.waiting_for[0])}."
    verb = "has not met its" if len(holding) == 1 else "have not met their"
    return f"{lead}: {_listed(list(holding))} {verb} target."


def _listed(estimates: list[Estimate]) -> str:
    return in_words([e.name for e in estimates])


def _ending(report: Report) -> str:
    if report.ending_note:
        return printable(report.ending_note)
    study = report.unit == "runs"
    by_ending: dict[Ending | None, str] = {
        Ending.CAP: "The budget of runs is used up." if study else "The run reached its cap.",
        Ending.DECLINED: "" if study else "Extending was declined.",
        Ending.NO_EVENTS: "The model had no events left.",
        Ending.INTERRUPTED: f"The {'study' if study else 'run'} was interrupted with Ctrl-C.",
    }
    return by_ending.get(report.ending, "")


def _saving(report: Report) -> str:
    unit = printable(f" {report.time_unit}").rstrip()
    if report.could_stop_at and report.length and report.could_stop_at < report.length:
        share = rough_share(1 - report.could_stop_at / report.length)
        lengths = f"{number(report.could_stop_at)} of its {number(report.length)}{unit}"
        return f"It could have stopped at {lengths}: {share} less."
    saved = report.saved
    if saved is None:
        return ""
    lengths = f"{number(report.length)} of the planned {number(report.planned)}{unit}"
    if saved < 0:
        return (
            f"It took {number(report.length)} against the planned {number(report.planned)}{unit}: "
            f"{rough_share(-saved)} added."
        )
    if saved > 0 and report.converged:
        return f"It took {lengths}: {rough_share(saved)} saved."
    return f"It took {lengths}."


def _outlook(report: Report) -> str:
    holding = report.holding
    if report.converged or not holding or not all(e.needed and e.observations for e in holding):
        return ""
    needed, least = holding[0].needed or 0, "" if all(e.trusted for e in holding) else ", or more"
    if report.unit == "runs":
        return f"It needs roughly {roughly(needed)} runs in all{least}."
    growth = needed / holding[0].observations
    if growth < 2:
        return f"It must be roughly {rough_share(max(growth - 1, 0.01))} longer{least}."
    return f"It must be roughly {roughly(growth)} times as long{least}."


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


def in_order(report: Report) -> list[Estimate]:
    """The estimates, the important ones first."""
    return sorted(report.estimates, key=lambda e: not e.important)


def only_means(report: Report) -> bool:
    return all(e.statistic == "mean" for e in report.estimates)


def meaning(e: Estimate) -> str:
    """What a row is, in words, unless it is a mean."""
    of = "the time" if e.kind == "level" else "all"
    words = BY_NAME[e.statistic].meaning(e.at or 0.0, of)
    if words and e.baseline is not None:
        return f"the difference between the two scenarios in {words}"
    return words


def table(report: Report) -> list[list[str]]:
    """A header and a row for each product, as text."""
    study = report.unit == "runs"
    first = "measure" if study else "product"
    second = "mean" if only_means(report) else "value"
    header = [first, second, "interval", "half-width", "target", report.unit, "warm-up", "status"]
    rows = [header, *map(_row, in_order(report))]
    if report.scenarios:  # A choice has no half-width to get under.
        return [[*row[:3], row[5], row[7]] for row in rows]
    return [row[:6] + row[7:] for row in rows] if study else rows


def never_varied(e: Estimate) -> bool:
    """Whether a row is shown as a constant, without an interval."""
    if e.mean is None:
        return False
    if e.status in (Status.CONSTANT, Status.IDENTICAL):
        return True
    # The rows of a choice have other statuses. A percentile among ties may have no width either.
    no_width = e.half_width is not None and e.half_width <= 1e-12 * abs(e.mean)
    return no_width and e.statistic == "mean"


def figures(e: Estimate) -> tuple[str, str, str, str]:
    """The mean, both ends and the half-width. A constant is given without its rounding errors."""
    if never_varied(e):
        return f"{e.mean or 0:,.10g}", "-", "-", "-"
    precision = e.half_width
    if e.statistic == "percentile" and _are_round(e.mean, e.low, e.high):
        precision = 10
    mean, low, high, half = (number(x, precision) for x in (e.mean, e.low, e.high, e.half_width))
    return mean, low, high, half


def _are_round(*values: float | None) -> bool:
    return all(value is not None and value % 1 == 0 for value in values)


def _row(e: Estimate) -> list[str]:
    mean, low, high, half_width = figures(e)
    interval = "-"
    if e.low is not None and not never_varied(e):
        interval = f"{low} to {high}" if e.trusted else f"({low} to {high})"
    return [
        printable(e.name) + (" *" if e.important else ""),
        mean,
        interval,
        half_width,
        number(e.target, e.target) if e.important else "-",
        f"{e.observations:,}",
        f"{e.discarded:,}",
        e.status.value,
    ]


def advice_lines(report: Report) -> list[str]:
    """The advice on each row that holds the run. One warning speaks for all that fell silent."""
    return [f"{e.name!r}: {e.advice}" for e in report.holding if e.advice not in ON_SILENCE]


def notes(report: Report) -> list[str]:
    """What stands under the table: its key, advice for what holds the run, and warnings."""
    key = "* important." if report.estimates else ""
    if any(e.low is not None and not e.trusted for e in report.estimates):
        key += " An interval in brackets rests on too little information to be trusted."
    # The first of each kind explains the others.
    firsts = {e.statistic: e for e in reversed(in_order(report)) if meaning(e)}
    key += "".join(
        f" {e.name!r} is {meaning(e)}." for e in report.estimates if e in firsts.values()
    )
    warnings = [f"Warning: {warning}" for warning in report.warnings]
    read = reading_line(report.reading) if report.reading else ""
    lines = [key, confidence_line(report), read, *_at_most(advice_lines(report)), *report.notes]
    lines += _at_most(warnings)
    return [printable(line) for line in lines if line]


def _at_most(lines: list[str]) -> list[str]:
    left = len(lines) - _MOST_NOTES
    return lines if left <= 0 else [*lines[:_MOST_NOTES], f"And {left:,} more like these."]


def as_text(report: Report) -> str:
    lines = aligned(table(report) if report.estimates else [])
    fill = partial(textwrap.fill, width=_WIDTH, break_on_hyphens=False)
    below = [fill(note, subsequent_indent="  ") for note in notes(report)]
    words = [fill(printable(text)) for text in (*report.findings, report.verdict)]
    parts = ("\n".join(lines), "\n".join(below), "\n".join(words))
    return "\n\n".join(filter(None, parts))


def as_html(report: Report) -> str:
    def cells(tag: str, row: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in row) + "</tr>"

    header, *rows = table(report)
    body = "".join(cells("td", row) for row in rows)
    below = "".join(f"<p>{html.escape(note)}</p>" for note in (*report.findings, *notes(report)))
    # The classes keep a notebook's MathJax away from names such as $x$.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{html.escape(report.verdict)}</strong></p>"
        f"<table><thead>{cells('th', header)}</thead><tbody>{body}</tbody></table>{below}</div>"
    )
