"""A level that a measure must reach or keep under, and how near to it is too near to matter."""

from typing import TYPE_CHECKING, NamedTuple

from runcontrol.core.report import Status

if TYPE_CHECKING:
    from runcontrol.core.settings import Settings

DEFAULT_TIGHTNESS = 0.05


class Target(NamedTuple):
    """A measure must be at least (`sign` 1) or at most (`sign` −1) the `level`."""

    measure: str
    sign: int
    level: float
    tolerance: float

    def caps(self, value: float | None) -> bool:
        """Whether it is an upper limit that the value keeps to."""
        return value is not None and self.sign < 0 and value <= self.level

    def verdict(self, low: float, high: float) -> Status | None:
        """What an interval shows of it, if anything. A value that is on the level meets it."""
        worst, best = sorted((self.sign * (low - self.level), self.sign * (high - self.level)))
        rounding = 1e-10 * abs(self.level)
        if worst >= -rounding:
            return Status.MEETS
        if best < -rounding:
            return Status.MISSES
        return Status.TOO_CLOSE if max(-worst, best) <= self.tolerance else None

    def deciding_width(self, value: float) -> float:
        """The half-width at which an interval around that value gives a verdict."""
        distance = abs(value - self.level)
        return max(distance, self.tolerance - distance)

    @property
    def demand(self) -> str:
        return f"at {'least' if self.sign > 0 else 'most'} {self.level:,.10g}"

    def __str__(self) -> str:
        return f"{self.measure!r} {self.demand}"


def target_tolerance(
    name: str, level: float, settings: "Settings", *, alone: bool, percent: bool = False
) -> float:
    """How near a measure may be to the `level` of its target and count as too close to tell.

    It is `alone` if no other measure decides. If it is a `percent`, it may be a share up to 100.
    """
    row, tables = settings.row(name), (settings.tightness, settings.tolerance)
    if row and row.statistic == "share" and not 0 < level < 1:
        hint = f" For {level:g}%, write {level / 100:g}." if 1 < level < 100 else ""
        raise ValueError(f"{name!r} is a share: its target must lie between 0 and 1.{hint}")
    goal = settings.precision(name, 1)
    tolerance = goal.allowed(level)
    if not tolerance:
        raise ValueError(f"The target of {name!r} is 0, so it needs a `tolerance`.")
    if any(isinstance(table, dict) and name in table for table in tables):
        return tolerance
    # What is meant for a cost could make every wait or share "too close to tell".
    if isinstance(settings.tolerance, float) and not alone and level:
        tolerance = min(tolerance, (goal.tightness or DEFAULT_TIGHTNESS) * abs(level))
    room = min(level, (100 if percent and level > 1 else 1) - level)
    meant = alone and any(isinstance(table, float) for table in tables) and tolerance < 2 * room
    if meant or room <= 0 or (row and row.statistic == "percentile"):
        return tolerance
    return min(tolerance, float(f"{settings.calibration.share_margin * room:.10g}"))
