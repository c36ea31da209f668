"""From Ciw's records to one record for each visit to a node, and what to measure of it."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from operator import attrgetter
from typing import Any

Measure = Callable[[Any], float | None]

# Ciw's types of record for a visit that ends without service, and our names for them.
WAYS_OUT = {
    "baulk": "baulked",
    "renege": "reneged",
    "rejection": "rejected",
    "interrupted service": "rerouted",
}
SHARES = ("lost", *WAYS_OUT.values())

_TIMES: dict[str, Measure] = {
    **{name: attrgetter(name) for name in ("waiting_time", "service_time", "time_blocked")},
    "time_at_node": lambda record: record.exit_date - record.arrival_date,
}


def finished_visit(records: Sequence[Any]) -> Any:
    """A customer's last record, with the times of the whole visit. `None` if the visit goes on."""
    last = records[-1]
    if _is_piece(last):
        return None
    first = len(records) - 1
    while first and _is_piece(records[first - 1]):
        first -= 1
    pieces = records[first:-1]
    if not pieces or last.record_type != "service":
        return last
    # Ciw gives a piece the service time that was planned, and counts it as waiting afterwards.
    starts = [record.service_start_date for record in records[first:]]
    ready = [last.arrival_date, *(piece.exit_date for piece in pieces)]
    return last._replace(
        waiting_time=sum(start - since for start, since in zip(starts, ready, strict=True)),
        service_time=last.service_time + sum(p.exit_date - p.service_start_date for p in pieces),
    )


def _is_piece(record: Any) -> bool:
    """Whether a service was pre-empted, and will go on at the same node."""
    return bool(record.record_type == "interrupted service" and math.isnan(record.destination))


def share_of(way: str, record: Any) -> float:
    """1 if the visit ended in that way, else 0."""
    went = WAYS_OUT.get(record.record_type)
    return float(went == way or (way == "lost" and went not in (None, "rerouted")))


def measure_of(measure: str | Measure, losses: bool | None) -> tuple[Measure, bool | None]:
    """The function for `measure`, and whether it gets the records of those not served.

    The latter is `None` if it depends on whether the function reads `record_type`.
    """
    if callable(measure):
        return measure, losses
    names = (*_TIMES, *SHARES)
    if measure not in names:
        raise ValueError(f"measure must be a function or one of {names}, got {measure!r}.")
    if losses is not None:
        raise ValueError(f"losses goes with a measure that is a function, not with {measure!r}.")
    if measure in _TIMES:
        return _TIMES[measure], False
    return partial(share_of, measure), True


class TypeReadDetector:
    """Finds out whether a function reads the `record_type` of the record that it is given.

    The function gets a copy of the record, of a subclass that notes each such read.
    """

    def __init__(self) -> None:
        self.was_read = False
        self._subclasses: dict[type, Any] = {}

    def call(self, measure: Measure, record: Any) -> float | None:
        """`measure(record)`. Afterwards, `was_read` tells of this call."""
        kind = type(record)
        if kind not in self._subclasses:
            self._subclasses[kind] = self._noting_subclass(kind)
        self.was_read = False
        return measure(tuple.__new__(self._subclasses[kind], record))

    def _noting_subclass(self, kind: Any) -> type:
        detector = self

        class NotingFields(dict[str, Any]):
            def __getitem__(self, field: str) -> Any:
                detector.was_read |= field == "record_type"
                return super().__getitem__(field)

            def get(self, field: str, default: Any = None) -> Any:
                detector.was_read |= field == "record_type"
                return super().get(field, default)

        class NotingRecord(kind):  # type: ignore[misc]
            __slots__ = ()

            @property
            def record_type(self) -> Any:
                detector.was_read = True
                return super().record_type

            def _asdict(self) -> dict[str, Any]:
                return NotingFields(super()._asdict())

        return NotingRecord
