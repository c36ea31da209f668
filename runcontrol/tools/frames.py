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
_NO_FALL_THROUGH = ("JUMP", "RETURN_VALUE", "RETURN_CONST", "RAISE_VARARGS", "RERAISE")


def in_library(frame: FrameType) -> bool:
    """Whether the frame runs the code of a simulator or a random generator, not of a model."""
    return _library(str(frame.f_globals.get("__name__"))) is not None


def in_runcontrol(frame: FrameType) -> bool:
    """Whether the frame is this package's. Beyond it lies whatever started the run."""
    return is_runcontrol(str(frame.f_globals.get("__name__")))


def is_runcontrol(module: str) -> bool:
    """Whether a module is this package's, and none of its example models."""
    return _library(module) == "runcontrol"


@lru_cache(maxsize=4096)
def _library(module: str) -> str | None:
    package = module.partition(".")[0]
    return package if package in _LIBRARIES and not module.startswith(_OWN_MODELS) else None


def where(frame: FrameType) -> str:
    """The file and line, in the same words in every process.

    Code that is sent to a worker by value loses the name of its file, but its globals keep
    `__file__`. A notebook's cell has none, and the name on its code changes with the kernel.
    """
    file = frame.f_globals.get("__file__")
    if not isinstance(file, str):
        return f"line {frame.f_lineno}"
    return f"{os.path.basename(file)}, line {frame.f_lineno}"


class _IdentityKey:
    """Makes any object a key by its `id`, and keeps it alive so that the `id` is not reused."""

    __slots__ = ("thing",)

    def __init__(self, thing: object) -> None:
        self.thing = thing

    def __hash__(self) -> int:
        return id(self.thing)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _IdentityKey) and other.thing is self.thing


def arguments(frame: FrameType) -> Hashable:
    """A key that is equal for frames whose arguments are the same objects, numbers and strings."""
    code = frame.f_code
    given = map(frame.f_locals.get, code.co_varnames[: code.co_argcount + code.co_kwonlyargcount])
    return tuple(x if isinstance(x, int | float | str) else _IdentityKey(x) for x in given)


def in_loop(frame: FrameType) -> bool:
    """Whether a frame that waits can come to the same instruction again."""
    return _comes_back(frame.f_code, frame.f_lasti)


@lru_cache(maxsize=4096)
def _comes_back(code: CodeType, offset: int) -> bool:
    """Whether some path leads from the instruction at `offset` back to it.

    Looking for a jump backwards would not do: the compiler makes those for exception handlers too.
    """
    successors = _successors(code)
    offsets = list(successors)
    start = offsets[max(bisect_right(offsets, offset) - 1, 0)]
    seen: set[int] = set()
    to_visit = list(successors[start])
    while to_visit and start not in seen:
        step = to_visit.pop()
        if step not in seen:
            seen.add(step)
            to_visit += successors.get(step, ())
    return start in seen


def _successors(code: CodeType) -> dict[int, list[int]]:
    """The offsets of the instructions that can follow each one."""
    bytecode = dis.Bytecode(code)
    steps = list(bytecode)
    handlers = getattr(bytecode, "exception_entries", ())
    # `yield from` compiles to a loop around a SEND, which is no loop of the model's. So a jump
    # to a SEND is taken to go where that loop ends.
    exits = {step.offset: step.argval for step in steps if step.opname == "SEND"}
    successors = {}
    for step, following in zip(steps, [*steps[1:], None], strict=True):
        targets = [h.target for h in handlers if h.start <= step.offset < h.end]
        if step.opcode in _JUMPS:
            targets.append(exits.get(step.argval, step.argval))
        falls_through = "_IF_" in step.opname or not step.opname.startswith(_NO_FALL_THROUGH)
        if following and falls_through:
            targets.append(following.offset)
        successors[step.offset] = targets
    return successors
