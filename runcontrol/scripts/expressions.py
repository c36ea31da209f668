"""The expressions of `--watch` and `--rate`, evaluated where the script calls `env.run`."""

import ast
import reprlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from numbers import Real
from types import FrameType
from typing import Any

import numpy as np

from runcontrol.adapters.base import Adapter
from runcontrol.adapters.following import GrowingValues, holds_values
from runcontrol.scripts.errors import ScriptError, nearest

# The name of the "file" that each expression is compiled as.
FILE = "<expression>"


def check_expression(name: object, text: object) -> None:
    if not (isinstance(name, str) and name.strip() and isinstance(text, str)):
        raise TypeError(
            f'Give a name and an expression as text, as in {{"wait": "self.waits"}}; '
            f"got {name!r} and {reprlib.repr(text)}."
        )
    try:
        ast.parse(text.strip(), mode="eval")
    except (SyntaxError, ValueError):
        raise ScriptError(f"{text!r}, for {name!r}, is no Python expression.") from None


class Expression:
    """One that is followed as `name`, from the moment at which it first has a value.

    Until then, `problem` says why it has none: the model may make its list only as it runs.
    """

    def __init__(self, name: str, text: str, *, is_rate: bool) -> None:
        self.name, self.text, self.is_rate = name, text.strip(), is_rate
        self.problem = ""
        self.values: GrowingValues | None = None

    def follow(self, adapter: Adapter, frames: Sequence[FrameType]) -> None:
        self._adapter, self._frames = adapter, frames
        self._functions = list(self._as_functions())
        if not self._begin(at_start=True):
            adapter.between_events(self._try_again, each_event=True)

    def _try_again(self) -> None:
        if self.problem:
            self._begin(at_start=False)

    def _begin(self, *, at_start: bool) -> bool:
        problems = []
        for function in self._functions:
            try:
                value = function()
            except Exception as error:
                problems.append(self.problem or self._described(error))
                continue
            if value is None:
                problems.append("It is None.")
                continue
            self.problem = ""
            self._attach(function, value, at_start=at_start)
            return True
        self.problem = problems[0]
        return False

    def _described(self, error: Exception) -> str:
        known: list[str] = []
        if isinstance(error, NameError):
            known = [name for frame in self._frames for name in (*frame.f_locals, *frame.f_globals)]
        elif isinstance(error, AttributeError):
            known = dir(error.obj)
        others = nearest(getattr(error, "name", None) or "", known)
        return f"{type(error).__name__}: {error}.{others}"

    def _attach(self, function: Callable[[], Any], value: Any, *, at_start: bool) -> None:
        adapter, is_number = self._adapter, isinstance(value, Real | np.bool_)
        if self.is_rate and is_number:
            adapter.watch_rate(function, self.name)
        elif self.is_rate and holds_values(value):
            adapter.watch_rate(lambda: len(function()), self.name)
        elif is_number:
            adapter.watch(function, self.name)
        elif holds_values(value):
            self.values = adapter.follow_values(function, self.name, len(value) if at_start else 0)
        else:
            raise ScriptError(
                f"{self.text!r}, for {self.name!r}, gives a {type(value).__name__}. It must give a "
                "number, a list of numbers, or one column of a frame."
            )

    def _as_functions(self) -> Iterator[Callable[[], Any]]:
        """One for each frame, from that which calls `env.run` outwards."""
        nodes = ast.walk(ast.parse(self.text, mode="eval"))
        used = {node.id for node in nodes if isinstance(node, ast.Name)}
        for frame in self._frames:
            code = frame.f_code
            shared = {*code.co_cellvars, *code.co_freevars}
            names = [] if frame.f_locals is frame.f_globals else sorted(used & set(frame.f_locals))
            text = f"lambda {', '.join(names)}: ({self.text}\n)"
            function = eval(compile(text, FILE, "eval"), frame.f_globals)
            if not names:
                yield function
            elif shared.isdisjoint(names) or names == ["self"]:
                yield partial(function, *(frame.f_locals[name] for name in names))
            else:  # A process may assign to them, as `nonlocal`.
                yield partial(_with_locals, function, frame, names)


def _with_locals(function: Callable[..., Any], frame: FrameType, names: list[str]) -> Any:
    return function(*map(frame.f_locals.get, names))
