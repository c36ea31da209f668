"""Which input a draw belongs to: that of its place in the model's code, and of its arguments."""

import math
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from types import CodeType, FrameType
from typing import Any

import numpy as np

from runcontrol.draws.laws import COINS, Law
from runcontrol.run.intake import Intake
from runcontrol.streams.inputs import MAX_INPUTS, Input
from runcontrol.tools.checks import MAX_VALUE
from runcontrol.tools.frames import in_library, where

# One line may serve several stations, with other arguments for each. More than this many, and
# the arguments change from part to part.
_MOST_VARIANTS = 16


@dataclass(slots=True)
class _Site:
    """A line that draws. Its `code` is held so that no other comes to have the same id."""

    code: CodeType
    label: str
    variants: dict[tuple[float, float], Input] = field(default_factory=dict)
    mixed: Input | None = None


class Sites:
    """The places at which one model draws."""

    def __init__(self, intake: Intake) -> None:
        self.intake = intake
        self.drew = False
        self._sites: dict[tuple[int, int, str], _Site] = {}

    def watched(self, draw: Callable[..., Any], method: str, law: Law) -> Callable[..., Any]:
        """`draw`, with each result observed as an input."""
        usual: dict[object, tuple[int, float, float]] = {}
        intake, caller, inputs = self.intake, sys._getframe, self.intake.inputs()
        log, flush = inputs.log, intake.run.flush_inputs

        # Every draw pays for this, so it repeats `Intake.add`.
        def watched(*args: Any, **named: Any) -> Any:
            value = draw(*args, **named) if named else draw(*args)
            frame = caller(1)
            key = id(frame.f_code), frame.f_lasti, (args, *named.items()) if named else args
            try:
                code, mean, scale = usual[key]
            except (KeyError, TypeError):
                if found := self._observe(frame, method, value, _moments(law, args, named)):
                    _remember(usual, key, found)
                return value
            log.extend((code, (value - mean) / scale, intake.weight()))
            if len(log) >= inputs.full:
                flush()
            return value

        watched.__name__, watched.__doc__ = method, draw.__doc__
        return watched

    def _observe(
        self, caller: FrameType, method: str, value: Any, moments: tuple[Any, Any] | None
    ) -> tuple[int, float, float] | None:
        """Take a draw the long way. Gives its code, mean and scale, if the next can skip that."""
        self.drew, frame = True, caller
        while in_library(frame) and frame.f_back:
            frame = frame.f_back
        if moments is None or not (count := getattr(value, "size", 1)):
            return None
        mean, variance = moments
        single = not getattr(value, "ndim", 0)
        deviation = float(value - mean if single else np.sum(value - np.asarray(mean, float)))
        if not abs(deviation) < MAX_VALUE:
            return None
        if not (source := self._source(frame, method, mean, variance, alike=count == 1)):
            return None
        usual = self.intake.count(source, count)
        self.intake.add(source, deviation)
        plain = single and not isinstance(value, np.ndarray | np.float32) and frame is caller
        return (
            (source.code, float(mean), source.scale) if usual and plain and source.exact else None
        )

    def _source(
        self, frame: FrameType, method: str, mean: Any, variance: Any, *, alike: bool
    ) -> Input | None:
        key = id(frame.f_code), frame.f_lineno, method
        if (site := self._sites.get(key)) is None:
            label = f"in {frame.f_code.co_name} ({where(frame)})"
            site = self._sites[key] = _Site(frame.f_code, label)
        if site.mixed:
            return site.mixed
        if alike and isinstance(mean, float):
            if (variant := (mean, variance)) in site.variants:
                return site.variants[variant]
            if not variance:
                return None
            if len(site.variants) < _MOST_VARIANTS:
                name = f"{method} of mean {mean:.4g} {site.label}"
                if source := self._open(site, name, math.sqrt(variance), exact=True):
                    site.variants[variant] = source
                    source.coin = method in COINS or variant == (0.5, 1 / 12)
                return source
        for source in site.variants.values():  # They are drawn no more, and not for being rare.
            source.ignored = True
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
        source.ignored = site.code.co_name in self.intake.ignore
        return source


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


def _remember(usual: dict[object, Any], key: object, found: object) -> None:
    with suppress(TypeError):  # An argument that is an array makes no key.
        usual[key] = found
