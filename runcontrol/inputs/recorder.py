"""The code that every watched draw goes through, and so the place where speed matters."""

import sys
from collections.abc import Callable
from inspect import CO_GENERATOR
from types import FrameType, MethodType
from typing import Any, Protocol

import numpy as np

from runcontrol.inputs.sites import DrawMethod, Sites
from runcontrol.tools.frames import in_library

# Matches no draw. Finding it is cheaper than a KeyError.
_NO_SHORTCUT = (None,) * 8


class Route(Protocol):
    """Where the draws of a watched method go: by a shortcut, or else to `take`."""

    shortcuts: dict[int, tuple[Any, ...]]

    def take(self, frame: FrameType, value: Any, args: Any, named: Any, /) -> None: ...


class Recorder:
    """Observes the draws of one method for one run, and remembers which input each call is.

    `shortcuts` has the calls in the model's generator functions, by their offset in the bytecode
    alone, which is the cheapest key there is.
    """

    __slots__ = ("_inputs", "_intake", "_known", "_method", "_sites", "shortcuts")

    def __init__(self, sites: Sites, method: DrawMethod) -> None:
        self._sites, self._method = sites, method
        self._intake, self._inputs = sites.intake, sites.intake.inputs()
        # By call: the input's code, mean and scale; or a function that gives the rest of the key.
        self._known: dict[object, Any] = {}
        self.shortcuts: dict[int, tuple[Any, ...]] = {}

    def take(self, frame: FrameType, value: Any, args: Any, named: Any, /) -> None:
        known, offset, intake, inputs = self._known, frame.f_lasti, self._intake, self._inputs
        call = id(frame.f_code), offset, (args, *named.items()) if named else args
        try:
            found = known[call]
            if type(found) is not tuple:
                found = known[call, found(frame)]
            elif not named and self.shortcuts.get(offset, _NO_SHORTCUT) is _NO_SHORTCUT:
                self._add_shortcut(frame, value, args, found)
        except (KeyError, TypeError, ValueError):
            self._take_new(call, frame, value, args, named)
            return
        code, mean, scale = found
        log, weight = inputs.log, intake.weight
        log.extend((code, (float(value) - mean) / scale, weight()))
        if len(log) >= inputs.full:
            intake.flush()

    def _add_shortcut(self, frame: FrameType, value: Any, args: Any, found: Any) -> None:
        if type(value) in (float, int, np.float64, np.int64):
            run = self._inputs, self._intake
            self.shortcuts[frame.f_lasti] = frame.f_code, args, type(value), *found, *run

    def _take_new(self, call: object, frame: FrameType, value: Any, args: Any, named: Any) -> None:
        self.shortcuts.setdefault(frame.f_lasti, _NO_SHORTCUT)
        found = self._sites.observe(frame, self._method, value, args, named)
        if found is None:
            return
        try:
            if in_library(frame) or not frame.f_code.co_flags & CO_GENERATOR:
                rest_of_key = self._known[call] = self._sites.context_of(frame)
                call = call, rest_of_key(frame)
            self._known[call] = found
        except (TypeError, ValueError):
            pass  # An argument that is an array makes no key.


def watched_method(plain: Callable[..., Any], route: Route) -> Callable[..., Any]:
    """`plain`, with each result sent along the `route`."""
    caller = sys._getframe

    # Every draw pays for this, so it repeats `Intake.add`.
    def watched(draw: Callable[..., Any], /, *args: Any, **named: Any) -> Any:
        if draw is not plain:
            return draw(*args, **named)
        if named:
            value = draw(*args, **named)
            route.take(caller(1), value, args, named)
            return value
        value = draw(*args)
        frame = caller(1)
        try:
            function, given, kind, code, mean, scale, inputs, intake = route.shortcuts[
                frame.f_lasti
            ]
            # An array of one number equals that number, but gives another kind of value.
            other = function is not frame.f_code or type(value) is not kind or given != args
        except (KeyError, TypeError, ValueError):
            other = True
        if other:
            route.take(frame, value, args, named)
            return value
        # Python calls a function in an attribute sooner if it is fetched first.
        log, weight = inputs.log, intake.weight
        log.extend((code, (value - mean) / scale, weight()))
        if len(log) >= inputs.full:
            intake.flush()
        return value

    # So bound and so named, it copies and pickles as a method of a copy of the plain generator.
    watched.__name__ = "__call__"
    return MethodType(watched, plain)


def plain_method(method: Any) -> Any:
    """What a watched method stands for. Anything else is returned as it is."""
    if type(method) is MethodType and getattr(method.__func__, "__module__", None) == __name__:
        return method.__self__
    return method
