"""Every tuned number, in one frozen object. docs/methods/ gives the formulas that use them.

The `calibration` setting takes other values, as in `calibration={"floor": 1000}`. It is there for
benchmarks: only the defaults keep the promised coverage, and the names may change in any release.

Two words recur. The "spans" of a run are how many times it outlasts the memory of its output. An
"arm" is the distance from an estimate to one end of its interval.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from runcontrol.core.calibration.long_run import LongRunNumbers
from runcontrol.core.calibration.pool import PoolNumbers
from runcontrol.core.calibration.study import StudyNumbers
from runcontrol.tools.checks import suggestion
from runcontrol.tools.fields import as_count, as_number


@dataclass(frozen=True, repr=False)
class Calibration(StudyNumbers, PoolNumbers, LongRunNumbers):
    """docs/evidence/numbers.md says where each number comes from."""

    @classmethod
    def checked(cls, given: Any) -> "Calibration":
        """A calibration, from one or from a table of the numbers to change."""
        if isinstance(given, cls):
            return given
        if not isinstance(given, Mapping | None):
            raise ValueError(f'must be a table such as {{"floor": 1000}}, got {given!r}.')
        types = {field.name: field.type for field in fields(cls)}
        changes: dict[str, Any] = {}
        for name, value in (given or {}).items():
            if name not in types:
                raise ValueError(f"has no number {name!r}.{suggestion(str(name), types)}")
            try:
                changes[name] = as_count(value) if types[name] is int else as_number(value)
            except ValueError as error:
                raise ValueError(f"{name!r} {error}") from None
        return replace(DEFAULT, **changes)

    def changes(self) -> dict[str, float] | None:
        """The numbers that differ from the defaults, which is all that files and reports hold."""
        own = {field.name: getattr(self, field.name) for field in fields(self)}
        return {
            name: value for name, value in own.items() if value != getattr(DEFAULT, name)
        } or None

    def __repr__(self) -> str:
        changes = (f"{name}={value}" for name, value in (self.changes() or {}).items())
        return f"Calibration({', '.join(changes)})"


DEFAULT = Calibration()
