"""Who waits for what in a model whose output has stopped."""

import gc
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

from runcontrol.longrun.collect.schedule import Place

STILL_WAITING = "Still waiting"
_MOST_NAMED = 6


class Wait(NamedTuple):
    """A process waits at a `place` for something, such as "the resource 'crane'".

    Meanwhile it `holds` other things, named likewise.
    """

    place: Place
    awaited: str
    holds: tuple[str, ...] = ()


def describe_waits(waits: Iterable[Wait]) -> list[str]:
    """A warning, if anything waits. Those that hold something come first, as the likely cause."""
    counts = Counter(waits)
    in_order = sorted(counts, key=lambda wait: (not wait.holds, wait))
    clauses = []
    for wait in in_order[:_MOST_NAMED]:
        who, s = f"{wait.place.process!r} ({wait.place.where})", "s"
        if counts[wait] > 1:
            who, s = f"{counts[wait]:,} of {who}", ""
        holding = f"hold{s} {' and '.join(wait.holds)} and " if wait.holds else ""
        clauses.append(f"{who} {holding}wait{s} for {wait.awaited}")
    others = sum(counts[wait] for wait in in_order[_MOST_NAMED:])
    if others:
        clauses.append(f"and {others:,} more")
    return [f"{STILL_WAITING}: {'; '.join(clauses)}."] if clauses else []


def instances(*classes: type) -> list[Any]:
    """All objects of those classes. No simulator lists the processes that have no event due."""
    return [thing for thing in gc.get_objects() if issubclass(type(thing), classes)]
