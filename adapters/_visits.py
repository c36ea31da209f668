"""From Ciw's records to one record for each visit to a node, and what to measure of it."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from operator import attrgetter
from typing import Any

Measure = Callable[[Any], float | None]

WRITERS = (
    "write_individual_record",
    "write_interruption_record",
    "write_reneging_record",
    "write_baulking_or_rejection_record",
)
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
    if _is_piece(last := records[-1]):
        return None
    first = len(records) - 1
    while first and _is_piece(records[first - 1]):
        first -= 1
    if not (pieces := records[first:-1]) or last.record_type != "service":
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


def measure_of(measure: str | Measure, losses: bool | None) -> tuple[Measure, bool]:
    """The function for `measure`, and whether it gets the records of those not served."""
    if callable(measure):
        # One that never asks for the type would take a rejection for a very quick service.
        code = getattr(measure, "__code__", None)
        asks = code is not None and "record_type" in (*code.co_names, *code.co_consts)
        return measure, asks if losses is None else losses
    if measure not in (names := (*_TIMES, *SHARES)):
        raise ValueError(f"measure must be a function or one of {names}, got {measure!r}.")
    if losses is not None:
        raise ValueError(f"losses goes with a measure that is a function, not with {measure!r}.")
    return (_TIMES[measure], False) if measure in _TIMES else (partial(share_of, measure), True)
