"""The sentence that goes with each status."""

from runcontrol.report import Status
from runcontrol.rules.base import Finding
from runcontrol.settings import Goal
from runcontrol.streams.slices import Slices
from runcontrol.streams.stream import Stream

_FIXED = {
    Status.CONVERGED: "The interval meets its target.",
    Status.CONSTANT: (
        "It has not varied, so it does not hold the run. "
        "If it can change on rare occasions, set a floor."
    ),
    Status.NO_DATA: "It has not been observed yet.",
    Status.WARMING_UP: "All of it so far falls in the warm-up. Run longer, or shorten the warm-up.",
    Status.UNSETTLED: (
        "It does not settle: so far it drifts or wanders, with no steady level to estimate. "
        "Check for a station with more work than it can do. If there is none, the model is "
        "very slow to settle and needs a run many times as long."
    ),
}
_TOLERANCE = "Set `tolerance`, the half-width that you can accept in its own unit."


def roughly(count: float) -> str:
    """A count to two digits."""
    return f"{float(f'{count:.2g}'):,.0f}"


def advice(finding: Finding, stream: Stream, goal: Goal, needed: int | None) -> str:
    """What holds a product back, what to do, and how much more data it needs."""
    if finding.status in _FIXED:
        return _FIXED[finding.status]
    if finding.status is Status.NEAR_ZERO:
        if finding.arms is None:
            return f"It has only been zero, which may hide a rare event. {_TOLERANCE}"
        return f"Its mean cannot be told from zero, so no share of it is in reach. {_TOLERANCE}"
    more = "Run longer."
    if needed:
        more = f"Run longer: roughly {roughly(needed - stream.observations)} more observations"
        more += "." if finding.trusted else ", perhaps many more."
    if finding.status is Status.TOO_WIDE:
        wanted = goal.allowed(finding.mean or 0.0)
        return (
            f"The half-width is {finding.half_width:.3g} and the target {wanted:.3g}. "
            f"{more} Or accept a looser target."
        )
    if finding.status is Status.CORRELATED:
        return f"Its batches still resemble their neighbours, so they must grow. {more}"
    if stream.kind == "level" and stream.observations == 1:
        return "It has never changed. If the model does not use it, mark it unimportant."
    if finding.mean == 0 and goal.tolerance is None:
        return f"It has only been zero so far. {more} If it stays so: {_TOLERANCE}"
    return f"There is too little independent information to trust an interval. {more}"


def period_warning(stream: Stream) -> str | None:
    """Suggests `cycle` where the output looks periodic."""
    if not (length := stream.series.period()):
        return None
    if isinstance(slices := stream.converter, Slices):
        every = f"{length * (slices.width or 0.0):.3g} units of time"
        setting = 'cycle={"time": ...} to the exact length of the shift or day'
    else:
        every = f"{length:,} observations"
        setting = f'cycle={length}, or cycle={{"time": ...}} for a shift or day of fixed length'
    return f"the output looks periodic, about every {every}. To average over it, set {setting}."
