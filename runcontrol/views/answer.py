"""The answer in sentences: the verdict, the bottleneck, and where the real figures lie."""

from collections.abc import Iterator

from runcontrol.core.report import Ending, Estimate, Report, Status, StudyReport
from runcontrol.tools.formatting import in_words, number, percent, printable, rough_share, roughly
from runcontrol.views.profile import profile_lines, profiles
from runcontrol.views.rows import UTILISATION, unit_of, utilisations

_ON_A_TARGET = (Status.MISSES, Status.TOO_CLOSE, Status.MEETS)

# From so many times the plan added on, a percentage is hard to read.
_MANY_TIMES = 9


def verdict(report: Report) -> str:
    """What became of the targets, whether the run was long enough, and what that saved or cost."""
    if report.decision and not judged(report):
        return " ".join(filter(None, (printable(report.decision), _ending(report))))
    targets = [printable(f"{e.name!r} {e.advice.removeprefix('It ')}") for e in judged(report)]
    parts = (*targets, _outcome(report), _ending(report), _saving(report), _outlook(report))
    return " ".join(filter(None, parts))


def judged(report: Report) -> list[Estimate]:
    """The rows of one run whose `at_least` or `at_most` is decided, the missed ones first."""
    if report.scenarios:
        return []
    return [e for status in _ON_A_TARGET for e in report.estimates if e.status is status]


def _outcome(report: Report) -> str:
    study = report.unit == "runs"
    if report.converged:
        lead = "Enough runs" if study else "Long enough"
        waited = f" It waited for {printable(report.held_by)}." if report.held_by else ""
        if judged(report):
            return f"The run was long enough to say so.{waited}"
        which = "the" if all(e.important for e in report.estimates) else "the important"
        return f"{lead}: {which} results are precise enough.{waited}"
    lead = "Not enough runs" if study else "Not long enough"
    if not report.estimates:
        return f"{lead}: nothing has been observed."
    holding = report.holding
    if not holding:
        return "Not decided yet: the results look precise enough, but no check has confirmed it."
    ceased = [e for e in holding if e.status is Status.CEASED]
    if ceased:
        return f"No steady answer: the output has ceased for {_listed(ceased)}."
    unsettled = [e for e in holding if e.status is Status.UNSETTLED]
    if unsettled:
        return f"No steady answer: the output does not settle for {_listed(unsettled)}."
    if report.waiting_for:
        return f"{lead}: too little has been seen of {printable(report.waiting_for[0])}."
    verb = "is" if len(holding) == 1 else "are"
    return f"{lead}: {_listed(list(holding))} {verb} not precise enough yet."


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
        added = rough_share(-saved) if saved > -_MANY_TIMES else f"{-saved:,.0f} times as much"
        return (
            f"It took {number(report.length)} against the planned {number(report.planned)}{unit}: "
            f"{added} added."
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


def bottleneck(report: Report) -> str:
    """The busiest of several resources. The opening of a script's report has named it already."""
    rows = utilisations(report)
    if len(rows) < 2 or report.opening:
        return ""
    first, second = rows[:2]
    one, other = (repr(e.name.removesuffix(UTILISATION)) for e in (first, second))
    most, next_most = (rough_share(e.mean or 0.0) for e in (first, second))
    if first.low is None or second.high is None or first.low <= second.high:
        return f"The bottleneck is {one} or {other}, in use {most} and {next_most} of the time."
    return f"The bottleneck is {one}, in use {most} of the time."


def peaks(report: Report) -> dict[str, str]:
    """The sentence on each product's profile, those of important products first."""
    lines = dict(zip(profiles(report), profile_lines(report), strict=True))
    important = {name for e in report.estimates if e.important for name in (e.name, e.product)}
    return dict(sorted(lines.items(), key=lambda item: item[0] not in important))


def validation_lines(report: Report) -> Iterator[str]:
    """Where each `observed` figure lies among the runs."""
    if not isinstance(report, StudyReport) or not report.validation:
        return
    for name, found in report.validation.items():
        unit = f" {unit_of(report, report[name])}".rstrip() if name in report else ""
        low, high = (number(end, (found.high - found.low) / 10) for end in (found.low, found.high))
        place = f"at percentile {min(max(found.percentile, 1), 99):.0f} of the runs"
        if found.percentile in (0, 100):
            place = f"{'above' if found.percentile else 'below'} every run"
        yield (
            f"The real {name!r} of {found.observed:,.10g}{unit} is "
            f"{'usual' if found.usual else 'unusual'} for the model: it lies {place}, and a usual "
            f"run gives {low} to {high}."
        )
    count = len(report.validation)
    if count > 1 and not all(found.usual for found in report.validation.values()):
        risk = 1 - report.settings["confidence"]
        risk = risk if report.settings["joint"] else min(count * risk, 1)
        yield (
            f"Of {count:,} figures, even a perfect model has an unusual one up to {percent(risk)} "
            "of the time."
        )
