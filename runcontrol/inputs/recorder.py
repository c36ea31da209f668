"""The code that every watched draw goes through, and so the place where speed matters."""

import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from random import Random
from types import CodeType, FrameType, MethodType
from typing import Any

import numpy as np

from runcontrol.inputs import in_step
from runcontrol.inputs.laws import moments_of
from runcontrol.inputs.sites import DrawMethod, Origin, Sites
from runcontrol.inputs.totals import Input
from runcontrol.tools.checks import MAX_VALUE

# The types of a single draw.
_NUMBERS = frozenset([float, int, np.float64, np.int64])
# With so many different arguments to one method, none is known by its arguments alone.
_MOST_ARGUMENTS = 10_000


@dataclass(slots=True)
class _Usual:
    """Draws with the same arguments, of an input that needs no counting any more.

    `function` is the code that makes them, and `kind` the type of their values. An array of one
    number equals that number as an argument, but gives another kind of value.
    """

    function: CodeType
    args: tuple[Any, ...]
    named: dict[str, Any]
    kind: type[Any]
    source: Input
    code: float
    mean: float
    scale: float


@dataclass(slots=True)
class _Call:
    """An instruction in the code `function` that leads to a draw.

    Where the input also depends on who called that function, `callers` has the next call up the
    stack: by its code's id, its offset and, if `by_object`, the id of this function's `self`.
    The last call on such a path has the `origin`, and what is known of the draws from there.

    Attributes
    ----------
    known, first
        The usual draws, by their arguments; and the first of them, which is found with no key.
    varying
        The input that takes the draws whatever their arguments, if there is one.
    """

    function: CodeType
    callers: "dict[tuple[int, int, int], _Call] | None" = None
    by_object: bool = False
    origin: Origin | None = None
    known: dict[object, _Usual] = field(default_factory=dict)
    first: _Usual | None = None
    varying: Input | None = None


class Recorder:
    """Observes the draws of one method for one run, and remembers which input each call is.

    `shortcuts` has the calls whose input does not depend on who called their function, by their
    offset in the bytecode alone, which is cheaper than the path up the stack. Cheaper still is not
    to look at the caller at all. So once the model is familiar, arguments that only one call has
    ever given are taken to be that call's, by `sole`. While it is `idle`, no draw is looked at.
    """

    __slots__ = (
        "_calls",
        "_givers",
        "_method",
        "_sites",
        "idle",
        "inputs",
        "intake",
        "shortcuts",
        "sole",
    )

    def __init__(self, sites: Sites, method: DrawMethod) -> None:
        self._sites, self._method = sites, method
        self.intake, self.inputs = sites.intake, sites.intake.inputs()
        self.idle = False
        # By their code's id, and their offset in it.
        self._calls: dict[tuple[int, int], _Call] = {}
        self.shortcuts: dict[int, _Usual] = {}
        self.sole: dict[object, _Usual] = {}
        # By arguments: the call that has given them, or None if several have.
        self._givers: dict[object, _Call | None] = {}
        sites.caches += [self._calls, self.sole]
        self.intake.when_familiar.append(self._find_sole_givers)

    def _find_sole_givers(self) -> None:
        if len(self._givers) < _MOST_ARGUMENTS and self._sites.all_found:
            for key, call in self._givers.items():
                if call and call.varying is None and key in call.known:
                    usual = self.sole[key] = call.known[key]
                    if len(usual.args) == 1 and not usual.named:
                        self.sole[usual.args[0]] = usual  # A number is found sooner than a tuple.

    def take(self, frame: FrameType, value: Any, args: Any, named: Any) -> None:
        """Take a draw that has no shortcut."""
        try:
            usual = self.sole.get(_key(args, named)) if named and self.sole else None
        except TypeError:  # An argument that is an array makes no key.
            usual = None
        if usual is None or type(value) is not usual.kind:
            usual = self._by_caller(frame, value, args, named)
        if usual is not None and not usual.source.idle:
            inputs, weigh = self.inputs, self.intake.weight
            inputs.log.extend((usual.code, (value - usual.mean) / usual.scale, weigh()))
            if len(inputs.log) >= inputs.full:
                self.intake.flush()

    def _by_caller(self, frame: FrameType, value: Any, args: Any, named: Any) -> _Usual | None:
        """The usual draws that this is one of. Any other is taken here."""
        outer: Any = frame
        try:
            call = self._calls[id(frame.f_code), frame.f_lasti]
            while call.callers is not None:
                owner = id(outer.f_locals.get("self")) if call.by_object else 0
                if owner not in self._sites.objects:
                    owner = 0
                outer = outer.f_back
                call = call.callers[id(outer.f_code), outer.f_lasti, owner]
        except (KeyError, AttributeError):  # The latter where the stack ends.
            call = self._new_call(frame)
        if call.varying is not None:
            if not call.varying.idle:
                self._take_varying(call, call.varying, value, args, named)
            return None
        usual = call.first
        try:
            if usual is not None and not (args == usual.args and named == usual.named):
                usual = call.known.get(_key(args, named))
        except (TypeError, ValueError):  # An argument is an array.
            usual = None
        if usual is None or type(value) is not usual.kind:
            self._take_new(call, frame, value, args, named)
            return None
        return usual

    def _new_call(self, frame: FrameType) -> _Call:
        """Remember the path up the stack from a frame that drew, and give its last call."""
        origin, frames, of_object = self._sites.locate(frame, self._method.name)
        call = self._calls.setdefault((id(frame.f_code), frame.f_lasti), _Call(frame.f_code))
        for inner, outer in pairwise(frames):
            call.by_object = inner is of_object
            owner = id(inner.f_locals.get("self")) if call.by_object else 0
            key = id(outer.f_code), outer.f_lasti, owner if owner in self._sites.objects else 0
            call.callers = call.callers or {}
            call = call.callers.setdefault(key, _Call(outer.f_code))
        call.origin = origin
        return call

    def _take_varying(self, call: _Call, source: Input, value: Any, args: Any, named: Any) -> None:
        method = self._method
        if type(value) not in _NUMBERS:
            assert call.origin
            self._sites.observe(call.origin, method, value, args, named)
            return
        moments = moments_of(method.law, args, named, value)
        if moments and abs(value) < MAX_VALUE:
            self._sites.distributions[source.code] = method.name, moments, True
            self.intake.add(source, float(value) - moments[0])

    def _take_new(self, call: _Call, frame: FrameType, value: Any, args: Any, named: Any) -> None:
        assert call.origin
        with suppress(TypeError):
            key = _key(args, named)
            if (
                len(self._givers) < _MOST_ARGUMENTS
                and self._givers.setdefault(key, call) is not call
            ):
                self._givers[key] = None
        found = self._sites.observe(call.origin, self._method, value, args, named)
        if found is None:
            return
        source, mean = found
        if not source.exact:
            call.varying = source
        elif type(value) in _NUMBERS:
            numbers = float(source.code), mean, source.scale
            usual = _Usual(frame.f_code, args, named, type(value), source, *numbers)
            try:
                call.known[_key(args, named)] = usual
            except TypeError:  # An argument that is an array makes no key.
                return
            call.first = call.first or usual
            if not named and call is self._calls.get((id(frame.f_code), frame.f_lasti)):
                self.shortcuts.setdefault(frame.f_lasti, usual)


def _key(args: Any, named: Any) -> object:
    return (args, *named.items()) if named else args


@dataclass(slots=True)
class Route:
    """Where the draws of a watched method go."""

    recorder: Recorder


def watched_method(plain: Callable[..., Any], route: Any) -> Callable[..., Any]:
    """`plain`, with each result sent along the `route`: a `Route`, or one for each thread."""
    caller = sys._getframe

    # Every draw pays for this, so it repeats `Intake.add`.
    def watched(draw: Callable[..., Any], /, *args: Any, **named: Any) -> Any:
        if named:
            value = draw(*args, **named)
        elif len(args) == 1:
            value = draw(args[0])  # Python makes a call sooner if it has no star.
        else:
            value = draw(*args)
        recorder = route.recorder
        if recorder.idle or draw is not plain:
            return value
        try:
            usual = None if named else recorder.sole.get(args)
        except TypeError:
            usual = None
        if usual is None or type(value) is not usual.kind:
            frame = caller(1)
            usual = recorder.shortcuts.get(frame.f_lasti)
            if (
                usual is None
                or named
                or usual.function is not frame.f_code
                or type(value) is not usual.kind
                or usual.args != args
            ):
                recorder.take(frame, value, args, named)
                return value
        if not usual.source.idle:
            # Python calls a function in an attribute sooner if it is fetched first.
            inputs, weigh = recorder.inputs, recorder.intake.weight
            inputs.log.extend((usual.code, (value - usual.mean) / usual.scale, weigh()))
            if len(inputs.log) >= inputs.full:
                recorder.intake.flush()
        return value

    # The same for the commonest draw of all, since Python is slow to call what takes any arguments.
    def watched_expovariate(draw: Callable[..., Any], /, lambd: Any) -> Any:
        value = draw(lambd)
        recorder = route.recorder
        if recorder.idle or draw is not plain:
            return value
        if type(value) is not float:
            recorder.take(caller(1), value, (lambd,), {})
            return value
        usual = recorder.sole.get(lambd)
        if usual is None:
            frame = caller(1)
            usual = recorder.shortcuts.get(frame.f_lasti)
            if usual is None or usual.function is not frame.f_code or usual.args[0] != lambd:
                recorder.take(frame, value, (lambd,), {})
                return value
        if not usual.source.idle:
            inputs, weigh = recorder.inputs, recorder.intake.weight
            inputs.log.extend((usual.code, (value - usual.mean) / usual.scale, weigh()))
            if len(inputs.log) >= inputs.full:
                recorder.intake.flush()
        return value

    function: Callable[..., Any] = watched
    if getattr(plain, "__func__", None) is Random.expovariate:
        function = watched_expovariate
        function.__defaults__ = plain.__defaults__
    # So bound and so named, it copies and pickles as a method of a copy of the plain generator.
    function.__name__ = "__call__"
    return MethodType(function, plain)


def plain_method(method: Any) -> Any:
    """What a watched or a keyed method stands for. Anything else is returned as it is."""
    ours = (__name__, in_step.__name__)
    while type(method) is MethodType and getattr(method.__func__, "__module__", None) in ours:
        method = method.__self__
    return method
