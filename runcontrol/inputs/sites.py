"""Which input a draw belongs to: that of its place in the model's code, and of its arguments."""

import math
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from inspect import CO_GENERATOR
from traceback import walk_stack
from types import CodeType, FrameType, MethodType
from typing import Any

import numpy as np

from runcontrol.core.calibration import Calibration
from runcontrol.inputs.intake import Intake
from runcontrol.inputs.laws import BRANCHING, UNIFORM, Law
from runcontrol.inputs.totals import MAX_INPUTS, Input
from runcontrol.tools.checks import MAX_VALUE
from runcontrol.tools.frames import in_library, where

# One line may serve several stations, with other arguments for each. More than this many, and
# the arguments change from part to part.
_MOST_VARIANTS = 16
# Stands in the table of usual draws for a place that must be told apart by its caller.
_BY_CALLER = (-1.0, 0.0, 0.0)

# An input's code, mean and scale.
_Usual = tuple[float, float, float]


@dataclass(slots=True)
class _Site:
    """A line that draws. Its `codes` are held so that no other comes to have the same id."""

    codes: list[CodeType]
    label: str
    ignored: bool
    variants: dict[tuple[float, float], Input] = field(default_factory=dict)
    mixed: Input | None = None

    def ignore_minor_variants(self, c: Calibration) -> None:
        """Only those hold the run that are drawn seldom for being rare, such as a long repair."""
        sizes = {v: abs(mean) + v.scale for (mean, _), v in self.variants.items()}
        usual = max((size for v, size in sizes.items() if v.drawn >= c.events), default=0.0)
        for variant, size in sizes.items():
            minor = variant.drawn < c.events and size < c.rare_variant_size * usual
            variant.ignored = self.ignored or minor or self.mixed is not None


class Sites:
    """The places at which one model draws."""

    def __init__(self, intake: Intake) -> None:
        self.intake = intake
        self.drew = False
        self._sites: dict[object, _Site] = {}

    def watched(self, plain: Callable[..., Any], method: str, law: Law) -> Callable[..., Any]:
        """`plain`, with each result observed as an input."""
        usual: dict[object, _Usual] = {}
        # By the place within its function alone, which is the cheapest key there is.
        first: dict[int, tuple[CodeType, object, float, float, float]] = {}
        intake, caller, inputs = self.intake, sys._getframe, self.intake.inputs()
        log, flush = inputs.log, intake.run.flush_inputs

        def look_up(frame: FrameType, value: Any, args: Any, named: Any) -> _Usual | None:
            key = id(frame.f_code), frame.f_lasti, (args, *named.items()) if named else args
            try:
                found = usual[key]
                if found is _BY_CALLER:
                    return usual[_with_caller(key, frame)]
            except (KeyError, TypeError):
                taken = self._observe(frame, method, value, _moments(law, args, named))
                if taken:
                    _remember(usual, key, frame, taken)
                return None
            if not named and frame.f_lasti not in first:
                first[frame.f_lasti] = frame.f_code, args, *found
            return found

        # Every draw pays for this, so it repeats `Intake.add`.
        def watched(draw: Callable[..., Any], /, *args: Any, **named: Any) -> Any:
            value = draw(*args, **named) if named else draw(*args)
            if draw is not plain:
                return value
            frame = caller(1)
            try:
                function, given, code, mean, scale = first[frame.f_lasti]
                same = function is frame.f_code and given == args and not named
            except (KeyError, ValueError):
                same = False
            if not same:
                found = look_up(frame, value, args, named)
                if not found:
                    return value
                code, mean, scale = found
            log.extend((code, (value - mean) / scale, intake.weight()))
            if len(log) >= inputs.full:
                flush()
            return value

        # So bound and so named, it copies and pickles as a method of a copy of the plain generator.
        watched.__name__ = "__call__"
        return MethodType(watched, plain)

    def _observe(
        self, caller: FrameType, method: str, value: Any, moments: tuple[Any, Any] | None
    ) -> _Usual | None:
        """Take a draw the long way. Gives what the next one needs, if that can skip this."""
        self.drew, frame = True, caller
        while in_library(frame) and frame.f_back:
            frame = frame.f_back
        count = getattr(value, "size", 1)
        if moments is None or not count:
            return None
        mean, variance = moments
        single = not getattr(value, "ndim", 0)
        deviation = float(value - mean if single else np.sum(value - np.asarray(mean, float)))
        if not abs(deviation) < MAX_VALUE:
            return None
        site = self._site(frame, method)
        source = self._source(site, method, mean, variance, alike=count == 1)
        if not source:
            return None
        counting = source.drawn < self.intake.calibration.events
        usual = self.intake.count(source, count)
        if counting:
            site.ignore_minor_variants(self.intake.calibration)
        self.intake.add(source, deviation)
        plain = single and not isinstance(value, np.ndarray | np.float32) and frame is caller
        known = float(source.code), mean, source.scale
        return known if usual and plain and source.exact else None

    def _site(self, frame: FrameType, method: str) -> _Site:
        back = _helped(frame)
        frames = [frame, back] if back else [frame]
        key = method, *((id(f.f_code), f.f_lineno) for f in frames)
        site = self._sites.get(key)
        if site is None:
            label = " for ".join(f"{f.f_code.co_name} ({where(f)})" for f in frames)
            ignored = any(f.f_code.co_name in self.intake.ignore for f, _ in walk_stack(frame))
            site = self._sites[key] = _Site([f.f_code for f in frames], f"in {label}", ignored)
        return site

    def _source(
        self, site: _Site, method: str, mean: Any, variance: Any, *, alike: bool
    ) -> Input | None:
        if site.mixed:
            return site.mixed
        if alike and isinstance(mean, float):
            variant = mean, variance
            if variant in site.variants:
                return site.variants[variant]
            if not variance:
                return None
            if len(site.variants) < _MOST_VARIANTS:
                name = f"{method} of mean {mean:.4g} {site.label}"
                source = self._open(site, name, math.sqrt(variance), exact=True)
                if source:
                    site.variants[variant] = source
                    source.coin = method in BRANCHING or variant == (0.5, 1 / 12)
                    if method in UNIFORM:
                        self.intake.inputs().follow(source)
                return source
        scale = math.sqrt(float(np.mean(variance))) or 1.0
        site.mixed = self._open(site, f"{method} {site.label}", scale, exact=False)
        return site.mixed

    def _open(self, site: _Site, name: str, scale: float, *, exact: bool) -> Input | None:
        """Past the limit, draws pass through: watching must never break a model."""
        inputs = self.intake.inputs()
        if len(inputs.named) >= MAX_INPUTS:
            return None
        names = (f"{name}, number {n}" if n > 1 else name for n in range(1, MAX_INPUTS + 1))
        source = inputs.open(next(n for n in names if n not in inputs.named), scale, exact=exact)
        source.ignored = site.ignored
        return source


def _helped(frame: FrameType) -> FrameType | None:
    """The model's caller of a plain function, such as a `sample` that serves work and repairs."""
    back = frame.f_back
    return back if back and not (frame.f_code.co_flags & CO_GENERATOR or in_library(back)) else None


def _with_caller(key: object, frame: FrameType) -> object:
    back = frame.f_back
    return key, back and (id(back.f_code), back.f_lasti)


def _moments(law: Law, args: Any, named: Any) -> tuple[Any, Any] | None:
    """The mean and the variance: two floats, or arrays if they differ within the draw."""
    try:
        with np.errstate(all="ignore"):
            mean, variance = law(*map(_numeric, args), **{k: _numeric(named[k]) for k in named})
        size = abs(mean) + variance
    except (ArithmeticError, TypeError, ValueError):
        return None
    if isinstance(size, np.ndarray):
        return (mean + 0 * size, variance + 0 * size) if np.all(size < MAX_VALUE) else None
    return (float(mean), float(variance)) if size < MAX_VALUE else None


def _numeric(given: Any) -> Any:
    """A sequence as an array, and a number as Python's own, which cannot overflow in a law."""
    if type(given) in (float, int) or isinstance(given, type | np.dtype | str | None):
        return given
    array = np.asarray(given)
    return array.item() if array.size == 1 else array.astype(float)


def _remember(usual: dict[object, Any], key: object, frame: FrameType, found: object) -> None:
    with suppress(TypeError):  # An argument that is an array makes no key.
        if not frame.f_code.co_flags & CO_GENERATOR:
            usual[key], key = _BY_CALLER, _with_caller(key, frame)
        usual[key] = found
