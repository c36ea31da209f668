"""Where in its code a model is, and whether it can come back there."""

import dis
import os
from bisect import bisect_right
from collections.abc import Hashable
from functools import lru_cache
from types import CodeType, FrameType

_LIBRARIES = {"runcontrol", "simpy", "salabim", "ciw", "scipy", "numpy", "random", "sim_tools"}
_OWN_MODELS = "runcontrol.models."
_JUMPS = {*dis.hasjrel, *dis.hasjabs}
_NO_WAY_ON = ("JUMP", "RETURN_VALUE", "RETURN_CONST", "RAISE_VARARGS", "RERAISE")


def in_library(frame: FrameType) -> bool:
    """Whether the frame is of a simulator, or of what models draw through, and not of a model."""
    module = str(frame.f_globals.get("__name__"))
    return module.partition(".")[0] in _LIBRARIES and not module.startswith(_OWN_MODELS)


def where(frame: FrameType) -> str:
    return f"{os.path.basename(frame.f_code.co_filename)}, line {frame.f_lineno}"


class _Itself:
    """Any object as a key. It is kept alive, so that no later one can take its `id`."""

    __slots__ = ("thing",)

    def __init__(self, thing: object) -> None:
        self.thing = thing

    def __hash__(self) -> int:
        return id(self.thing)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Itself) and other.thing is self.thing


def arguments(frame: FrameType) -> Hashable:
    """Equal for frames that were given the same objects, numbers and names."""
    code = frame.f_code
    given = map(frame.f_locals.get, code.co_varnames[: code.co_argcount + code.co_kwonlyargcount])
    return tuple(x if isinstance(x, int | float | str) else _Itself(x) for x in given)


def in_loop(frame: FrameType) -> bool:
    """Whether a frame that waits can come to the same instruction again."""
    return _comes_back(frame.f_code, frame.f_lasti)


@lru_cache(maxsize=4096)
def _comes_back(code: CodeType, offset: int) -> bool:
    # A jump backwards is not enough: the compiler makes those for exception handlers too.
    ways = _ways_on(code)
    start = list(ways)[max(bisect_right(list(ways), offset) - 1, 0)]
    seen, ahead = set[int](), list(ways[start])
    while ahead and start not in seen:
        if (step := ahead.pop()) not in seen:
            seen.add(step)
            ahead += ways.get(step, ())
    return start in seen


def _ways_on(code: CodeType) -> dict[int, list[int]]:
    """The offsets of the instructions that can follow each one."""
    bytecode = dis.Bytecode(code)
    steps, handlers = list(bytecode), getattr(bytecode, "exception_entries", ())
    # `yield from` spins around a SEND, which is no loop of the model's.
    exits = {step.offset: step.argval for step in steps if step.opname == "SEND"}
    ways = {}
    for step, following in zip(steps, [*steps[1:], None], strict=True):
        ways[step.offset] = [h.target for h in handlers if h.start <= step.offset < h.end]
        if step.opcode in _JUMPS:
            ways[step.offset].append(exits.get(step.argval, step.argval))
        if following and ("_IF_" in step.opname or not step.opname.startswith(_NO_WAY_ON)):
            ways[step.offset].append(following.offset)
    return ways
