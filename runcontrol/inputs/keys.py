"""A key for each draw, which names its use, so that it is the same in every scenario.

One seed for two scenarios is not common random numbers: after the first event that comes in
another order, each draw goes to another use. Here a draw's number is a hash of its key, as in the
counter-based generators of Salmon, Moraes, Dror and Shaw (2011). The key is made of the run's seed,
the process that draws, the line, and how often that process has drawn there.

No key is used twice, and which key comes next depends only on the past. So a scenario on its own
gets independent numbers, however well or badly the keys agree with those of another.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from types import CodeType, FrameType, SimpleNamespace
from typing import Any, NamedTuple

from runcontrol.tools.frames import in_library, in_runcontrol

MASK = 2**64 - 1
# Large odd numbers, by which a count moves a key.
_NEXT_DRAW, _NEXT_ROUND, _NEXT_OWNER = 0xD1342543DE82EF95, 0xF1357AEA2E62A9C5, 0xDA942042E4DD58B5
# A process that has drawn so often at one line goes round for ever, as a card or a machine does.
_LONG_LIVED = 8
# More objects than this are parts that come and go, and are not told apart.
_MOST_OWNERS = 256


def mixed(key: int) -> int:
    """The finaliser of SplitMix64 (Steele, Lea and Flood, 2014)."""
    key &= MASK
    key = (key ^ key >> 30) * 0xBF58476D1CE4E5B9 & MASK
    key = (key ^ key >> 27) * 0x94D049BB133111EB & MASK
    return key ^ key >> 31


@lru_cache(maxsize=4096)
def _hashed(text: str) -> int:
    """The same in every process, unlike Python's own hash."""
    return int.from_bytes(hashlib.blake2b(ascii(text).encode(), digest_size=8).digest())


@dataclass(slots=True)
class _ProcessKey:
    """`draws` counts by line. `children` counts by function, since the last new `round`."""

    key: int
    draws: dict[int, int] = field(default_factory=dict)
    round: int = 0
    children: dict[str, int] | None = None

    def child(self, function: str) -> "_ProcessKey":
        """A source that turns an arrival away starts no process for it, but has drawn its gap.

        So a child is known by the round of its parent's loop, and not by all who came before it.
        """
        rounds = max(self.draws.values(), default=0)
        if self.children is None or rounds != self.round:
            self.round, self.children = rounds, {}
        place = self.children[function] = self.children.get(function, 0) + 1
        return _ProcessKey(
            mixed(self.key + _hashed(function) + rounds * _NEXT_ROUND + place * _NEXT_OWNER)
        )


class _DrawingLine(NamedTuple):
    """A line with its caller, since a helper such as `sample` serves many uses.

    The `key` has the caller's name. The `outer_key` has only its place among the line's callers,
    for code outside a process: there the caller may be a scenario's own `lambda`.
    The `codes` are held so that no others come to have their ids.
    """

    key: int
    outer_key: int
    of_library: bool
    in_method: bool
    codes: tuple[CodeType, CodeType]


class Keys:
    """The keys of one run.

    Outside SimPy's processes, a draw is keyed only while the run is `running`, or if its generator
    `is_of_run`. Those that set a model up, such as a layout from a fixed seed, stay its own.
    """

    def __init__(self, seed: int, is_of_run: Callable[[object], bool] = lambda _: False) -> None:
        self.is_of_run = is_of_run
        self.running = False
        self.drawn = False
        self._root = _ProcessKey(_hashed(str(seed)))
        self._environment: Any = SimpleNamespace(active_process=None)
        self._lines: dict[tuple[int, int, int, int], _DrawingLine] = {}
        self._callers: dict[str, list[str]] = {}
        # By line, and then by id: the objects that draw there, each with its number.
        self._owners: dict[int, dict[int, tuple[int, object]]] = {}
        self._shared_draws: dict[int, int] = {}

    def started(self, process: Any, function: str) -> None:
        """A SimPy process has been made."""
        self._environment = process.env
        parent = getattr(process.env.active_process, "runcontrol_key", self._root)
        process.runcontrol_key = parent.child(function)

    def next(self, frame: FrameType, generator: object) -> int | None:
        """The key of a draw that this frame asks of that generator, if it has one."""
        process = self._environment.active_process
        own: _ProcessKey | None = getattr(process, "runcontrol_key", None)
        if own is None and not (self.running or self.is_of_run(generator)):
            return None
        self.drawn = True
        line = self._line(frame)
        if own is None:
            holder = frame.f_locals.get("self") if line.in_method else None
            site = self._asking(frame, line).outer_key
            return self._shared(self._of_owner(self._of_owner(site, generator), holder))
        site = self._asking(frame, line).key if line.of_library else line.key
        count = own.draws[site] = own.draws.get(site, 0) + 1
        if count > _LONG_LIVED:
            # Its 500th draw is no particular job's. That of the station which it has just got is.
            station = getattr(process.target, "resource", None)
            if station is not None:
                return self._shared(self._of_owner(site, station))
        return own.key + site + count * _NEXT_DRAW

    def _shared(self, stream: int) -> int:
        count = self._shared_draws[stream] = self._shared_draws.get(stream, 0) + 1
        return self._root.key + mixed(stream) + count * _NEXT_DRAW

    def _of_owner(self, site: int, owner: object) -> int:
        """A stream for each object at a line, in the order in which they first come there."""
        owners = self._owners.setdefault(site, {})
        if id(owner) not in owners:
            if len(owners) == _MOST_OWNERS:
                return site
            owners[id(owner)] = mixed(site + (len(owners) + 1) * _NEXT_OWNER), owner
        return owners[id(owner)][0]

    def _asking(self, frame: FrameType, line: _DrawingLine) -> _DrawingLine:
        """The model's line behind a library's, such as scipy's `rvs`; or else the library's own."""
        asking, outer = line, frame.f_back
        while asking.of_library and outer and not in_runcontrol(outer):
            asking, outer = self._line(outer), outer.f_back
        return line if asking.of_library else asking

    def _line(self, frame: FrameType) -> _DrawingLine:
        caller = frame.f_back or frame
        place = id(frame.f_code), frame.f_lasti, id(caller.f_code), caller.f_lasti
        line = self._lines.get(place)
        if line is None:
            line = self._lines[place] = self._new_line(frame, caller)
        return line

    def _new_line(self, frame: FrameType, caller: FrameType) -> _DrawingLine:
        own, calling = _place(frame), "" if in_library(caller) else _place(caller)
        callers, code = self._callers.setdefault(own, []), frame.f_code
        if calling not in callers:
            callers.append(calling)
        return _DrawingLine(
            key=_hashed(f"{own} for {calling}"),
            outer_key=_hashed(f"{own} for {callers.index(calling)}"),
            of_library=in_library(frame),
            in_method=code.co_argcount > 0 and code.co_varnames[0] == "self",
            codes=(code, caller.f_code),
        )


def _place(frame: FrameType) -> str:
    """By the line within its function, which an edit elsewhere in the file does not move."""
    code = frame.f_code
    return f"{code.co_name} {(frame.f_lineno or 0) - code.co_firstlineno}"
