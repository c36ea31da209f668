"""The sentence that goes with a row that is held against `at_least` or `at_most`."""

from collections.abc import Sequence

from runcontrol.core.report import Estimate, Status
from runcontrol.core.verdict import Finding
from runcontrol.tools.formatting import roughly


def target_advice(finding: Finding, missing: int | None) -> str | None:
    """What is known of a row's targets, where it lacks `missing` observations to decide.

    There is none for a row without a target, or whose interval is not trusted yet.
    """
    targets, status, interval = finding.goal.targets, finding.status, finding.interval
    if not targets or interval.value is None:
        return None
    value, demand = interval.value, " and ".join(target.demand for target in targets)
    nearest = min(targets, key=lambda target: abs(value - target.level))
    if status is Status.MEETS:
        return f"It meets the target of {demand}."
    if status is Status.MISSES:
        return f"It misses the target of {demand}."
    if status is Status.TOO_CLOSE:
        return (
            f"It is too close to the target of {demand} to tell: within {nearest.tolerance:,.6g} "
            f"of {nearest.level:,.10g}, on one side or the other. A smaller `tolerance` may tell."
        )
    if status is Status.TOO_WIDE and not interval.failure("step"):
        more = f": roughly {roughly(missing)} more observations" if missing else ""
        return (
            f"It may still lie on either side of the target of {demand}. Run longer{more}. "
            f"Or accept a wider `tolerance` than {nearest.tolerance:,.6g} as too close to matter."
        )
    return None


def unless_all_meet(important: Sequence[Estimate]) -> str:
    """The verdict on a run that is long enough, if a target is missed or too close to tell."""
    unmet = [row for row in important if row.status in (Status.MISSES, Status.TOO_CLOSE)]
    if not unmet:
        return ""
    return " ".join(["Long enough to tell.", *(f"{row.name!r}: {row.advice}" for row in unmet)])
