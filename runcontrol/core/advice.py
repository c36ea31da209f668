"""The sentence that goes with each status."""

from runcontrol.core.report import Report, Status, Unit
from runcontrol.core.verdict import Finding
from runcontrol.tools.formatting import number, roughly

IF_CONSTANT = "If it is a constant, leave it out of `importance`."
# A deadlock silences many products at once, so it gets one warning, to which their rows refer.
FALLEN_SILENT = "Its output has stopped: see the warning."
OTHERS_SILENT = "Other output has stopped, so this is not to be trusted: see the warning."
ON_SILENCE = (FALLEN_SILENT, OTHERS_SILENT)

_BY_STATUS = {
    Status.CONVERGED: "It is precise enough.",
    Status.CONSTANT: (
        "It has not varied, so it does not hold the run. The interval allows for a share whose "
        "exceptions have not come yet. If it can change on rare occasions, set a floor."
    ),
    Status.IDENTICAL: (
        "It was the same in every run, so it does not hold the study. "
        "If it can differ on rare occasions, set a floor."
    ),
    Status.NO_DATA: "It has not been observed yet.",
    Status.WARMING_UP: "All of it so far falls in the warm-up. Run longer, or shorten the warm-up.",
    Status.UNSETTLED: (
        "It does not settle: so far it drifts or wanders, with no steady level to estimate. "
        "Check for a station with more work than it can do. If there is none, the model is "
        "very slow to settle and needs a run many times as long."
    ),
}
_BY_FAILURE = {
    "pairs": (
        "Its two parts are not observed equally often. Observe both each time, also where one is "
        "0, or use observe_ratio."
    ),
    "denominator": "The sum of its denominators is zero, or too uncertain to divide by. {more}",
    "tail": (
        "Too few values have come beyond it to place the end of its interval. {more} "
        "Or ask for a less extreme percentile."
    ),
    "step": (
        "It lies at one of two neighbouring values, and the share up to the lower one is too near "
        "the percent to tell which. {more} Or set a `tolerance` above that step, or ask for that "
        "share with `within`."
    ),
}
_TOLERANCE = "Set `tolerance`, the half-width that you can accept in its own unit."


def advice(finding: Finding, missing: int | None, unit: Unit) -> str:
    """What holds a row back and what to do, where it lacks `missing` observations or runs."""
    status, interval, goal = finding.status, finding.interval, finding.goal
    statistic = finding.key.statistic
    if unit == "runs" and statistic != "mean":
        sentence = _on_a_derived_row_of_a_study(finding, missing)
        if sentence:
            return sentence
    if status in _BY_STATUS:
        return _BY_STATUS[status]
    if status is Status.NEAR_ZERO:
        if interval.arms is None or (interval.value == 0 and statistic == "share"):
            return f"It has only been zero, which may hide a rare event. {_TOLERANCE}"
        return (
            f"It cannot be told from zero, so no share of it is in reach. {_TOLERANCE} "
            "If a wild start is the cause, set `warmup`."
        )
    more = _how_much_more(missing, unit, trusted=interval.trusted)
    for failure in interval.failures:
        if failure.test in _BY_FAILURE:
            return _BY_FAILURE[failure.test].format(more=more)
    if status is Status.TOO_WIDE:
        wanted = goal.allowed(interval.value or 0.0)
        return (
            f"The half-width is {interval.half_width:.3g}, where {wanted:.3g} is allowed. "
            f"{more} Or ask for less precision."
        )
    if status is Status.CORRELATED:
        return f"Its batches still resemble their neighbours, so they must grow. {more}"
    if interval.value == 0 and goal.tolerance is None and statistic != "percentile":
        return f"It has only been zero so far. {more} If it stays so: {_TOLERANCE}"
    return f"There is too little independent information to trust an interval. {more}"


def at_cap(report: Report, reached: str, remedy: str) -> str:
    """That a cap was `reached`, with the `remedy` unless the output has no steady level."""
    if any(row.status in (Status.UNSETTLED, Status.CEASED) for row in report.holding):
        return f"{reached}."
    return f"{reached}: {remedy}."


def _how_much_more(missing: int | None, unit: Unit, *, trusted: bool) -> str:
    go_on = "Go on" if unit == "runs" else "Run longer"
    if not missing:
        return f"{go_on}."
    doubt = "" if trusted else ", perhaps many more"
    return f"{go_on}: roughly {roughly(missing)} more {unit}{doubt}."


def _on_a_derived_row_of_a_study(finding: Finding, missing: int | None) -> str | None:
    interval = finding.interval
    more = _how_much_more(missing, "runs", trusted=False) if missing else ""
    if interval.failure("tail"):
        return f"Too few runs have gone beyond this percentile to give it an interval. {more}"
    if interval.failure("denominator"):
        if interval.value is None:
            return "What it is divided by adds up to 0, so it has no value."
        return f"What it is divided by varies too much between runs for so few. {more}"
    step = interval.failure("step")
    if step and interval.trusted:
        size = number(step.value)
        return (
            f"It lies at a step of {size} between two values, and the runs cannot yet tell on "
            f"which side. Go on, or accept either with a `tolerance` above {size}."
        )
    if finding.status is Status.NEAR_ZERO:
        whose = "It" if finding.key.baseline is None else "The baseline's"
        return f"{whose} cannot be told from zero, so no share of it is in reach. {_TOLERANCE}"
    return None
