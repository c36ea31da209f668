"""The sentence that goes with each status."""

from runcontrol.core.report import Status
from runcontrol.core.rows import Statistic
from runcontrol.core.settings import Goal
from runcontrol.core.verdict import Finding
from runcontrol.tools.formatting import roughly

_FIXED = {
    Status.CONVERGED: "The interval meets its target.",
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
_CAUSES = {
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


def advice(
    finding: Finding,
    goal: Goal,
    missing: int | None,
    unit: str = "observations",
    statistic: Statistic = "mean",
) -> str:
    """What holds a product back, what to do, and how much more data it needs."""
    if finding.status in _FIXED:
        return _FIXED[finding.status]
    if finding.status is Status.NEAR_ZERO:
        if finding.arms is None or (finding.mean == 0 and statistic == "share"):
            return f"It has only been zero, which may hide a rare event. {_TOLERANCE}"
        return (
            f"It cannot be told from zero, so no share of it is in reach. {_TOLERANCE} "
            "If a wild start is the cause, set `warmup`."
        )
    more = "Go on" if unit == "runs" else "Run longer"
    more += f": roughly {roughly(missing)} more {unit}" if missing else ""
    more += "." if finding.trusted or not missing else ", perhaps many more."
    if cause := next((_CAUSES[f.test] for f in finding.failures if f.test in _CAUSES), None):
        return cause.format(more=more)
    if finding.status is Status.TOO_WIDE:
        wanted = goal.allowed(finding.mean or 0.0)
        return (
            f"The half-width is {finding.half_width:.3g} and the target {wanted:.3g}. "
            f"{more} Or accept a looser target."
        )
    if finding.status is Status.CORRELATED:
        return f"Its batches still resemble their neighbours, so they must grow. {more}"
    if finding.mean == 0 and goal.tolerance is None and statistic != "percentile":
        return f"It has only been zero so far. {more} If it stays so: {_TOLERANCE}"
    return f"There is too little independent information to trust an interval. {more}"
