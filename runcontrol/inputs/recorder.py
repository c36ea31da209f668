"""The code that every watched draw goes through, and so the place where speed matters."""

import sys
from collections.abc import Callable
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
# In place of the key of some arguments, if one of them is an array.
_NO_KEY = object()


@dataclass(slots=True)
class _Usual:
    """Draws with the same arguments, of an input that needs no counting any more.

    `kind` is the type of their values. Other arguments may have the same key and give another kind,
    as `normal((1, 2))` does beside `normal(1, 2)`.
    """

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
    known
        The usual draws, by the key of their arguments: a lone argument itself, since a number is
        found sooner than a tuple, and else a tuple of them all.
    varying
        The input that takes the draws whatever their arguments, if there is one.
    """

    function: CodeType
    callers: "dict[tuple[int, int, int], _Call] | None" = None
    by_object: bool = False
    origin: Origin | None = None
    known: dict[object, _Usual] = field(default_factory=dict)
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
        self.shortcuts: dict[int, list[_Call]] = {}
        self.sole: dict[object, _Usual] = {}
        # By arguments: the call that has given them, or None if several have.
        self._givers: dict[object, _Call | None] = {}
        sites.caches += [self._calls, self.sole]
        self.intake.when_familiar.append(self._find_sole_givers)

    def _find_sole_givers(self) -> None:
        if len(self._givers) < _MOST_ARGUMENTS and self._sites.all_found:
            for key, call in self._givers.items():
                if call and call.varying is None and key in call.known:
                    self.sole[key] = call.known[key]

    def by_caller(
        self, frame: FrameType, value: Any, args: Any, named: Any, key: object
    ) -> _Usual | None:
        """The usual draws that one without a shortcut is among. Any other is taken here."""
        outer: Any = frame
        try:
            call = self._calls[id(frame.f_code), frame.f_lasti]
            while call.callers is not None:
                owner = id(outer.f_locals.get("self")) if call.by_object else 0
                if owner and owner not in self._sites.objects:
                    owner = 0
                outer = outer.f_back
                call = call.callers[id(outer.f_code), outer.f_lasti, owner]
        except (KeyError, AttributeError):  # The latter where the stack ends.
            call = self._new_call(frame)
        if call.varying is not None:
            if not call.varying.idle:
                self._take_varying(call, call.varying, value, args, named)
            return None
        usual = call.known.get(key)
        if usual is None or type(value) is not usual.kind:
            self._take_new(call, frame, value, args, named, key)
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

    def _take_new(
        self, call: _Call, frame: FrameType, value: Any, args: Any, named: Any, key: object
    ) -> None:
        assert call.origin
        if len(self._givers) < _MOST_ARGUMENTS and self._givers.setdefault(key, call) is not call:
            self._givers[key] = None
        found = self._sites.observe(call.origin, self._method, value, args, named)
        if found is None:
            return
        source, mean = found
        if not source.exact:
            call.varying = source
        elif type(value) in _NUMBERS and key is not _NO_KEY:
            call.known[key] = _Usual(type(value), source, float(source.code), mean, source.scale)
            if call is self._calls.get((id(frame.f_code), frame.f_lasti)):
                at_offset = self.shortcuts.setdefault(frame.f_lasti, [])
                if not any(other.function is call.function for other in at_offset):
                    at_offset.append(call)


@dataclass(slots=True)
class Route:
    """Where the draws of a watched method go."""

    recorder: Recorder


def watched_method(plain: Callable[..., Any], route: Any) -> Callable[..., Any]:
    """`plain`, with each result sent along the `route`: a `Route`, or one for each thread."""
    caller = sys._getframe

    # Every draw pays for this, so it repeats `Intake.add`.
    def watched(draw: Callable[..., Any], /, *args: Any, **named: Any) -> Any:
        key: object
        if named:
            value, key = draw(*args, **named), (args, *named.items())
        elif len(args) == 1:
            key = args[0]
            value = draw(key)  # Python makes a call sooner if it has no star.
        else:
            value, key = draw(*args), args
        recorder = route.recorder
        if recorder.idle or draw is not plain:
            return value
        try:
            usual = recorder.sole.get(key)
        except TypeError:
            usual, key = None, _NO_KEY
        if usual is None or type(value) is not usual.kind:
            frame = caller(1)
            for call in recorder.shortcuts.get(frame.f_lasti, ()):
                if call.function is frame.f_code:
                    usual = call.known.get(key)
                    break
            if usual is None or type(value) is not usual.kind:
                usual = recorder.by_caller(frame, value, args, named, key)
                if usual is None:
                    return value
        if not usual.source.idle:
            # Python calls a function in an attribute sooner if it is fetched first, and makes three
            # appends sooner than one `extend`.
            inputs, weigh = recorder.inputs, recorder.intake.weight
            log, weight = inputs.log, weigh()
            log.append(usual.code)
            log.append((value - usual.mean) / usual.scale)
            log.append(weight)
            if len(log) >= inputs.full:
                recorder.intake.flush()
        return value

    # The same for the commonest draw of all, since Python is slow to call what takes any arguments.
    def watched_expovariate(draw: Callable[..., Any], /, lambd: Any) -> Any:
        value = draw(lambd)
        recorder = route.recorder
        if recorder.idle or draw is not plain:
            return value
        try:
            usual = recorder.sole.get(lambd)
        except TypeError:
            recorder.by_caller(caller(1), value, (lambd,), {}, _NO_KEY)
            return value
        if usual is None or type(value) is not usual.kind:
            frame = caller(1)
            for call in recorder.shortcuts.get(frame.f_lasti, ()):
                if call.function is frame.f_code:
                    usual = call.known.get(lambd)
                    break
            if usual is None or type(value) is not usual.kind:
                usual = recorder.by_caller(frame, value, (lambd,), {}, lambd)
                if usual is None:
                    return value
        if not usual.source.idle:
            inputs, weigh = recorder.inputs, recorder.intake.weight
            log, weight = inputs.log, weigh()
            log.append(usual.code)
            log.append((value - usual.mean) / usual.scale)
            log.append(weight)
            if len(log) >= inputs.full:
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
