"""The lists and counters of a script that grew in a trial, and the flag that would measure each."""

import math
import re
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise
from numbers import Real
from types import FrameType
from typing import Any, NamedTuple

from runcontrol.scripts.objects import Steps, loop_names, walk
from runcontrol.scripts.source import Sources

_MOST_FIELDS, _RECORDS_KEPT = 6, 10
# What only numbers the parts, or tells the time, is no measure.
_NO_MEASURE = re.compile(r"(^|_| )(id|identifier|index|run|run_number|name|now|arrival)$", re.I)


class Grown(NamedTuple):
    """`flag` is "--watch" or "--rate"."""

    flag: str
    name: str
    expression: str

    def __str__(self) -> str:
        pair = f"{self.name}={self.expression}"
        if re.search(r'["$`\\!]', pair):  # A shell reads these between double quotes.
            return "{} '{}'".format(self.flag, pair.replace("'", "'\\''"))
        return f'{self.flag} "{pair}"'


class Growth:
    """Takes a `look` at the script's objects now and then, and keeps the last three."""

    def __init__(self, sources: Sources) -> None:
        self._sources = sources
        self._frames: Sequence[FrameType] = ()
        self._sizes: deque[dict[Steps, float]] = deque(maxlen=3)
        self._things: dict[Steps, Any] = {}
        self._now = 0.0
        # The latest records of each list at each look, with their fields as they then were.
        self._records: dict[Steps, list[tuple[Any, list[tuple[str, str, Any]]]]] = {}

    def begin(self, frames: Sequence[FrameType], now: float) -> None:
        self._frames = frames
        self.look(now)

    def look(self, now: float) -> None:
        self._things, self._now = {}, now
        for steps, thing in walk(self._frames, self._sources):
            self._things.setdefault(steps, thing)
            if isinstance(thing, list) and thing and not isinstance(thing[-1], Real):
                latest = [(record, _fields(record, "")) for record in thing[-_RECORDS_KEPT:]]
                self._records.setdefault(steps, []).extend(latest)
        sizes = {steps: _size(thing) for steps, thing in self._things.items()}
        self._sizes.append({steps: size for steps, size in sizes.items() if size is not None})

    def grown(self) -> list[Grown]:
        lists: list[Grown] = []
        counters: dict[Steps, list[Steps]] = {}
        for steps in self._sizes[-1] if len(self._sizes) > 1 else ():
            sizes = [look.get(steps, 0) for look in self._sizes]
            # The run doubles between two looks, and so does what grows with it.
            if sizes[-1] < 5 or not all(b > 1.3 * a >= 0 for a, b in pairwise(sizes)):
                continue
            thing = self._things[steps]
            if not isinstance(thing, Real):
                lists += self._of_list(steps, thing)
            elif steps in self._sizes[0] and not (self._is_clock(thing) or self._is_looped(steps)):
                counters.setdefault(_without_index(steps), []).append(steps)
        return [*lists, *map(_of_counters, counters.values())]

    def _overwritten(self, steps: Steps) -> set[str]:
        """The fields that hold a number before they have their final one."""
        changed = set()
        for record, before in self._records.get(steps, ()):
            now = {step: value for _, step, value in _fields(record, "")}
            for _, step, old in before:
                if (
                    isinstance(old, int | float)
                    and abs(old) < math.inf
                    and now.get(step) is not old
                ):
                    changed.add(step)
        return changed

    def _is_looped(self, steps: Steps) -> bool:
        return len(steps) == 1 and steps[0] in loop_names(self._sources)

    def _is_clock(self, value: Any) -> bool:
        return isinstance(value, float) and 0.9 * self._now <= value <= 1.1 * self._now

    def _of_list(self, steps: Steps, thing: Any) -> Iterator[Grown]:
        path, name = "".join(steps), _last_word(steps)
        if hasattr(thing, "columns"):
            row = {column: thing[column].iloc[-1] for column in thing.columns.unique()}
            fields = [(str(key), f"{path}[{key!r}]", value) for key, value in row.items()]
        else:
            each = f"{path}.values()" if isinstance(thing, dict) else path
            last = next(reversed(thing.values() if isinstance(thing, dict) else thing))
            fields = [(name, path, last)]
            if not isinstance(last, Real):
                changed = self._overwritten(steps)
                fields = [
                    (n, f"[x{step} for x in {each}]", v)
                    for n, step, v in _fields(last, name)
                    if step not in changed
                ]
        measures = [
            Grown("--watch", field, expression)
            for field, expression, value in fields
            if isinstance(value, Real) and not self._is_clock(value)
            if not _NO_MEASURE.search(field)
        ]
        yield from measures[:_MOST_FIELDS] or [Grown("--rate", name, f"len({path})")]


def _size(thing: Any) -> float | None:
    if isinstance(thing, int | float | Real):
        return float(min(max(thing, -1e300), 1e300))
    is_array = type(thing).__name__ in ("DataFrame", "ndarray") and thing.ndim
    return len(thing) if is_array or isinstance(thing, list | deque | dict) else None


def _fields(record: Any, name: str) -> list[tuple[str, str, Any]]:
    """The name, the step and the value of each."""
    if isinstance(record, dict):
        return [(str(key), f"[{key!r}]", value) for key, value in islice(record.items(), 50)]
    if isinstance(record, tuple | list) and not hasattr(record, "_asdict"):
        return [(f"{name} {i}", f"[{i}]", value) for i, value in enumerate(record[:50])]
    named = record._asdict() if hasattr(record, "_asdict") else getattr(record, "__dict__", {})
    return [(key, f".{key}", value) for key, value in named.items() if not key.startswith("_")]


def _index(steps: Steps) -> int | None:
    """The place of the first step into a list."""
    return next((i for i, step in enumerate(steps) if re.fullmatch(r"\[\d+\]", step)), None)


def _without_index(steps: Steps) -> Steps:
    place = _index(steps)
    return steps if place is None or place == len(steps) - 1 else steps[:place] + steps[place + 1 :]


def _of_counters(paths: list[Steps]) -> Grown:
    """The same counter of all the objects in one list is summed."""
    steps, place = paths[0], _index(paths[0])
    if len(paths) == 1 or place is None:
        return Grown("--rate", _last_word(steps), "".join(steps))
    whole, own = "".join(steps[:place]), "".join(steps[place + 1 :])
    return Grown("--rate", _last_word(steps), f"sum(x{own} for x in {whole})")


def _last_word(steps: Steps) -> str:
    word = steps[-1].strip(".[]'\"").replace("=", " ")
    return f"{_last_word(steps[:-1])} {word}" if word.isdecimal() and len(steps) > 1 else word
