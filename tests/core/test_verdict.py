"""The one way from an interval to a status."""

import pytest

from runcontrol import Status
from runcontrol.core.settings import Goal
from runcontrol.core.verdict import ConfidenceInterval, verdict

RELATIVE, ABSOLUTE = Goal(0.95, 0.1, None), Goal(0.95, None, 0.5)
KNOWN = {"trusted": True, "spread": 10, "spread_known": True}


@pytest.mark.parametrize(
    ("interval", "goal", "status"),
    [
        (ConfidenceInterval(10, (0.5, 0.9), **KNOWN), RELATIVE, Status.CONVERGED),
        (ConfidenceInterval(-10, (0.9, 0.5), **KNOWN), RELATIVE, Status.CONVERGED),
        (ConfidenceInterval(10, (0.5, 1.0), **KNOWN), RELATIVE, Status.TOO_WIDE),
        (ConfidenceInterval(10, (0.5, 0.5)), RELATIVE, Status.TOO_FEW),
        (ConfidenceInterval(1, (1, 1), **KNOWN), RELATIVE, Status.NEAR_ZERO),
        (ConfidenceInterval(1, (1, 1), **KNOWN), ABSOLUTE, Status.TOO_WIDE),
        (ConfidenceInterval(5, (5, 5), **KNOWN), RELATIVE, Status.TOO_WIDE),
        (ConfidenceInterval(1, (1, 1), spread=10), RELATIVE, Status.TOO_FEW),
        (ConfidenceInterval(0, spread_known=True), RELATIVE, Status.NEAR_ZERO),
        (ConfidenceInterval(0, (0, 0), **KNOWN), RELATIVE, Status.CONVERGED),
        (ConfidenceInterval(10, state=Status.UNSETTLED), RELATIVE, Status.UNSETTLED),
    ],
)
def test_statuses(interval, goal, status):
    assert verdict(interval, goal) is status
