"""Which input a draw belongs to: by its place in the code, its arguments and its object."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from inspect import CO_GENERATOR
from traceback import walk_stack
from types import CodeType, FrameType
from typing import Any, NamedTuple

import numpy as np

from runcontrol.core.calibration import Calibration
from runcontrol.inputs.intake import Intake
from runcontrol.inputs.laws import BRANCHING, UNIFORM, Law, Moments, is_standardised, moments_of
from runcontrol.inputs.totals import MAX_INPUTS, NUMBERED, OF_OBJECT, Input
from runcontrol.tools.checks import MAX_VALUE
from runcontrol.tools.frames import in_library, in_runcontrol, where

# One line may serve several stations, with other arguments for each. More than this many, and
# the arguments change from part to part.
_MOST_VARIANTS = 16
# Likewise, if more objects than this draw in one method, they are parts that come and go.
_MOST_OBJECTS = 32
# The most objects that go by the name under which they were found.
_MOST_NAMED = 256
# In place of an object's id: no object, or one that is not told from the others.
_ANY_OBJECT = 0
# A sample that judges a tail is so large that this many of its draws are expected there.
_DRAWS_IN_TAIL = 20
# The name of an input that is watched, and not stated. It begins with the method that draws.
_WATCHED_NAME = re.compile(r"(\w+)(?: of mean \S+)? in \S+ \(.*line \d+\)")


class DrawMethod(NamedTuple):
    """A method that draws. `spare` makes a generator of its kind that is not the model's."""

    name: str
    law: Law
    spare: Callable[[], Any]


class _Variant(NamedTuple):
    """The draws at one site that have the same distribution, and are made by the same object."""

    mean: float
    variance: float
    owner: int


@dataclass(slots=True)
class _Site:
    """A line that draws.

    Its `codes` are held so that no other comes to have the same id. `mixed` has an input for each
    object that draws arrays here, or too many variants. It `redraws` while every one of its draws
    has replaced a rejected one.
    """

    codes: list[CodeType]
    method: str
    label: str
    ignored: bool
    redraws: bool = True
    variants: dict[_Variant, Input] = field(default_factory=dict)
    mixed: dict[int, Input] = field(default_factory=dict)

    def choose_holders(self, c: Calibration) -> None:
        """Only those inputs hold the run that may be something rare, such as a long repair."""
        harmless = self.ignored or self.redraws
        for source in self.mixed.values():
            source.ignored = harmless
        common = [variant for variant, source in self.variants.items() if source.drawn >= c.events]
        for variant, source in self.variants.items():
            minor = source.drawn < c.events and any(self._dwarfs(x, variant, c) for x in common)
            source.ignored = harmless or minor or variant.owner in self.mixed

    def _dwarfs(self, common: _Variant, seldom: _Variant, c: Calibration) -> bool:
        """Whether a seldom variant is too small to matter beside a common one."""
        if common.owner != seldom.owner and is_standardised(self.method, *seldom[:2]):
            return False
        return _size(seldom) < c.far * _size(common)

    def forget(self, owners: set[int]) -> None:
        """Those objects draw as any other from now on, so their own inputs are not waited for."""
        for variant in [v for v in self.variants if v.owner in owners]:
            self.variants.pop(variant).ignored = True
        for owner in owners & self.mixed.keys():
            self.mixed.pop(owner).ignored = True


class Origin(NamedTuple):
    """The line that asked for a draw, and the id of the object whose method drew."""

    site: _Site
    owner: int


class Sites:
    """The places at which one model draws.

    Attributes
    ----------
    objects
        By id, all that have been told from others. They are held, so that the ids stay their own.
    caches
        They hold what `locate` gave, and are emptied when it would give something else.
    distributions
        By an input's code: the method and moments of its latest draw, and whether that was single.
    """

    def __init__(self, intake: Intake) -> None:
        self.intake = intake
        self.drew = False
        self.objects: dict[int, object] = {}
        self.caches: list[dict[Any, Any]] = []
        self.distributions: dict[int, tuple[str, Moments, bool]] = {}
        self._sites: dict[object, _Site] = {}
        self._named: dict[int, str] = {}
        # By the id of a method's code: the objects that have drawn in it, or None if too many.
        self._owners: dict[int, set[int] | None] = {}
        # The inputs of a loaded run that no site has taken up yet, by name without its number.
        self._saved: dict[str, list[Input]] = {}
        for _, name, source in self._watched_inputs():
            self._saved.setdefault(name.partition(NUMBERED)[0], []).append(source)

    def _watched_inputs(self) -> Iterator[tuple[str, str, Input]]:
        """Each with its method and its name. Names are saved, so a loaded run has the same."""
        inputs = self.intake.run.inputs
        for name, source in inputs.named.items() if inputs else ():
            match = _WATCHED_NAME.match(name)
            if match and not source.derived:
                yield match[1], name, source

    def idle_methods(self) -> set[str]:
        """The names of the methods that have inputs, all of which are idle."""
        idle: dict[str, bool] = {}
        for method, _, source in self._watched_inputs():
            idle[method] = idle.get(method, True) and source.idle
        return {method for method in idle if idle[method]}

    def name_object(self, holder: object, name: str) -> None:
        """Have the inputs that this object's methods draw go by that name."""
        if id(holder) not in self._named and len(self._named) < _MOST_NAMED:
            self._named[id(holder)] = _unused(name, " ", set(self._named.values()))
            self.objects[id(holder)] = holder
            self._empty_caches()

    @property
    def all_found(self) -> bool:
        """Whether each input of a loaded run has been drawn again, so that its line is known."""
        return not any(self._saved.values())

    def _empty_caches(self) -> None:
        for cache in self.caches:
            cache.clear()

    def observe(
        self, origin: Origin, method: DrawMethod, value: Any, args: Any, named: Any
    ) -> tuple[Input, Any] | None:
        """Take a draw. Gives its input and its mean, if the next can skip this.

        An exact input takes all further draws with these arguments, and any other all from there.
        """
        moments, count = moments_of(method.law, args, named, value), getattr(value, "size", 1)
        if moments is None or not count:
            return None
        mean, variance = moments
        deviation = _deviation(value, mean)
        if not abs(deviation) < MAX_VALUE:
            return None
        site, owner = origin
        source = self._source(site, owner, mean, variance, single=count == 1)
        if source is None:
            return None
        counting, drawn_before = not self._is_usual(source), source.drawn > 0
        # A block's deviations are summed, so they do not show how large a single draw gets.
        single = count == 1 and isinstance(mean, float)
        usual = self.intake.count(source, count, float(mean) if single else 0.0)
        if counting:
            # What came before is not known if it passed, so an earlier verdict then stands.
            if site.redraws and not (drawn_before and self._may_have_passed(method, moments)):
                site.redraws = self._is_redraw(method, moments, count, args, named)
            site.choose_holders(self.intake.calibration)
        if isinstance(mean, float):
            self.distributions[source.code] = method.name, moments, count == 1
        if not source.idle:
            self.intake.add(source, deviation)
        if usual and (source.exact or not self._has_usual_variant(site, owner)):
            return source, mean
        return None

    def _is_usual(self, source: Input) -> bool:
        return source.drawn >= self.intake.calibration.events

    def _has_usual_variant(self, site: _Site, owner: int) -> bool:
        variants = site.variants.items()
        return any(v.owner == owner and self._is_usual(source) for v, source in variants)

    def locate(
        self, drawing: FrameType, method: str
    ) -> tuple[Origin, list[FrameType], FrameType | None]:
        """A draw's origin, the frames on which that depends, and the one whose object it has.

        A simulator may draw with no code of the model's in between, and then the frame that drew
        stands in. What started the run is never looked at, since that differs between workers.
        """
        self.drew = True
        frames, asking, of_object = [], drawing, None
        for frame, _ in walk_stack(drawing):
            frames.append(frame)
            if in_runcontrol(frame):
                break
            if of_object is None and _is_method(frame.f_code):
                of_object = frame
            if not in_library(frame):
                asking = frame
                if frame.f_back and not frame.f_code.co_flags & CO_GENERATOR:
                    frames.append(frame.f_back)
                break
        owner = self._owner(of_object) if of_object else _ANY_OBJECT
        return Origin(self._site(drawing, asking, method), owner), frames, of_object

    def _owner(self, frame: FrameType) -> int:
        holder = frame.f_locals.get("self")
        owner = id(holder)
        if owner in self._named:
            return owner
        seen = self._owners.setdefault(id(frame.f_code), set())
        if seen is None:
            return _ANY_OBJECT
        if owner not in seen and len(seen) == _MOST_OBJECTS:
            self._owners[id(frame.f_code)] = None
            for site in self._sites.values():
                if any(code is frame.f_code for code in site.codes):
                    site.forget(seen)
            self._empty_caches()
            return _ANY_OBJECT
        seen.add(owner)
        self.objects[owner] = holder
        return owner

    def _site(self, drawing: FrameType, frame: FrameType, method: str) -> _Site:
        back = _helped(frame)
        frames = [frame, back] if back else [frame]
        key = method, *((id(f.f_code), f.f_lineno) for f in frames)
        site = self._sites.get(key)
        if site is None:
            label = " for ".join(f"{f.f_code.co_name} ({where(f)})" for f in frames)
            stack = [f.f_code for f, _ in walk_stack(drawing)]
            ignored = any(code.co_name in self.intake.ignore for code in stack)
            site = self._sites[key] = _Site(stack, method, f"in {label}", ignored)
        return site

    def _source(
        self, site: _Site, owner: int, mean: Any, variance: Any, *, single: bool
    ) -> Input | None:
        variant = _Variant(mean, variance, owner) if single and isinstance(mean, float) else None
        if self._saved:
            self._resume(site, owner, variant)
        mixed = site.mixed.get(owner)
        if variant:
            source = site.variants.get(variant)
            # A variant that was usual before the arguments began to vary keeps its own input.
            if source and (not mixed or self._is_usual(source)):
                return source
            if mixed or not variance:
                return mixed
            if sum(other.owner == owner for other in site.variants) < _MOST_VARIANTS:
                return self._open_variant(site, variant)
        if mixed:
            return mixed
        scale = math.sqrt(float(np.mean(variance))) or 1.0
        source = self._open(site, self._name(site, owner, None), scale, exact=False)
        if source:
            site.mixed[owner] = source
        return source

    def _resume(self, site: _Site, owner: int, variant: _Variant | None) -> None:
        """Give the site the inputs that it had for such a draw before the run was saved."""
        if variant and variant not in site.variants:
            source = self._take_saved(site, owner, variant)
            if source:
                site.variants[variant] = source
        own = site.variants.get(variant) if variant else None
        if owner not in site.mixed and not (own and self._is_usual(own)):
            source = self._take_saved(site, owner, None)
            if source:
                site.mixed[owner] = source

    def _take_saved(self, site: _Site, owner: int, variant: _Variant | None) -> Input | None:
        """Of several with one name, it is the first in the draw's scale."""
        name = self._name(site, owner, variant)
        for source in self._saved.get(name, ()):
            if not variant or math.isclose(source.scale, math.sqrt(variant.variance)):
                self._saved[name].remove(source)
                if not self._saved[name]:
                    del self._saved[name]
                site.redraws = site.redraws and source.ignored
                return source
        return None

    def _name(self, site: _Site, owner: int, variant: _Variant | None) -> str:
        what = f"{site.method} of mean {variant.mean:.4g}" if variant else site.method
        name = f"{what} {site.label}"
        if owner in self._named:
            name += OF_OBJECT + self._named[owner]
        return name

    def _open_variant(self, site: _Site, variant: _Variant) -> Input | None:
        mean, variance, owner = variant
        source = self._open(site, self._name(site, owner, variant), math.sqrt(variance), exact=True)
        if source:
            site.variants[variant] = source
            source.coin = site.method in BRANCHING or (mean, variance) == (0.5, 1 / 12)
            if site.method in UNIFORM:
                self.intake.inputs().follow(source)
        return source

    def _open(self, site: _Site, name: str, scale: float, *, exact: bool) -> Input | None:
        """Past the limit, draws pass through: watching must never break a model."""
        inputs = self.intake.inputs()
        inputs.catch_up()  # That may open the inputs of branches.
        if len(inputs.named) >= MAX_INPUTS:
            return None
        source = inputs.open(_unused(name, NUMBERED, inputs.named), scale, exact=exact)
        source.ignored = site.ignored
        return source

    def _may_have_passed(self, method: DrawMethod, moments: Moments) -> bool:
        """Whether an idle input draws from the same distribution."""
        return isinstance(moments[0], float) and any(
            source.idle and self.distributions.get(source.code) == (method.name, moments, True)
            for source in self.intake.inputs().named.values()
        )

    def _is_redraw(
        self, method: DrawMethod, moments: Any, count: int, args: Any, named: Any
    ) -> bool:
        """Whether a draw replaces a rejected one, as in `while time < 0: time = gauss(8, 2)`.

        It does if the draw just before had the same distribution, and lay far out in a tail of it.
        An extreme uniform draw is no sign of that, since it is how a rare branch is chosen.
        """
        mean, variance = moments
        latest = self.intake.latest_draw()
        if latest is None or method.name in BRANCHING | UNIFORM or not isinstance(mean, float):
            return False
        code, deviation = latest
        if code not in self.distributions:
            return False
        name, moments_before, single = self.distributions[code]
        if (name, moments_before) != (method.name, moments):
            return False
        if count > 1 or not single:
            # A block shows no tail, so the same arguments must vouch for the same size of draw.
            return not single and not is_standardised(method.name, mean, variance)
        c = self.intake.calibration
        sample = _spare_sample(method, args, named, round(_DRAWS_IN_TAIL / c.rejected_tail))
        scale = list(self.intake.inputs().named.values())[code].scale
        rejected, slack = mean + deviation * scale, 1e-9 * scale
        tail = min(np.mean(sample <= rejected + slack), np.mean(sample >= rejected - slack))
        return bool(tail <= c.rejected_tail)


def _spare_sample(method: DrawMethod, args: Any, named: Any, size: int) -> Any:
    """Draws like the model's, from a generator of our own."""
    draw = getattr(method.spare(), method.name)
    # An array among the arguments may be an `out`, which must not be written to.
    args = [x.copy() if isinstance(x, np.ndarray) else x for x in args]
    named = {name: x for name, x in named.items() if name != "out"}
    return np.array([np.ravel(draw(*args, **named))[0] for _ in range(size)], float)


def _deviation(value: Any, mean: Any) -> float:
    """The sum of the draws less their means, or NaN if they are not numbers."""
    try:
        if getattr(value, "ndim", 0):
            with np.errstate(all="ignore"):
                return float(np.sum(np.asarray(value, float) - mean))
        return float(value) - float(mean)
    except (ArithmeticError, TypeError, ValueError):
        return math.nan


def _size(variant: _Variant) -> float:
    return abs(variant.mean) + math.sqrt(variant.variance)


def _unused(name: str, separator: str, taken: Any) -> str:
    """The name, with a number after it if it is taken."""
    free, number = name, 1
    while free in taken:
        number += 1
        free = f"{name}{separator}{number}"
    return free


def _is_method(code: CodeType) -> bool:
    """Whether the code may be a `sample` that serves several objects. A process is none."""
    if code.co_flags & CO_GENERATOR or code.co_name in ("__init__", "__post_init__"):
        return False
    return code.co_argcount > 0 and code.co_varnames[0] == "self"


def _helped(frame: FrameType) -> FrameType | None:
    """The model's caller of a plain function, such as a `sample` that serves work and repairs."""
    back = frame.f_back
    if back is None or frame.f_code.co_flags & CO_GENERATOR:
        return None
    return None if in_library(frame) or in_library(back) else back
