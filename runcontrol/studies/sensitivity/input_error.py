"""An interval that includes what is not known of the inputs, by the delta method.

The variance from each input is the square of its slope times its standard error, and these add to
that of the simulation (Cheng and Holland, 1997). The inputs are taken to be independent.
"""

import math
import reprlib
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

from scipy import special

from runcontrol.core.report import Estimate
from runcontrol.stats.intervals import t_quantile, z_quantile
from runcontrol.studies.sensitivity.moves import Move
from runcontrol.tools.checks import finite_numbers, positive_number, suggestion

# The most that the interval's upper end may be, in times the estimate. A queue's may be infinite.
_FURTHEST = 1000
# The method is not trusted where, at the end of an input's own interval, the second term of the
# Taylor series is as large as this share of the first.
_MOST_BEND = 0.5


class InputError(NamedTuple):
    """A standard error as a share of the input, and the `size` of the data behind it, if known."""

    share: float
    size: int | None = None


class Effect(NamedTuple):
    """That of a `move` on one row: its `elasticity`, and a `bend` with its standard error."""

    move: Move
    elasticity: Estimate
    bend: float
    bend_error: float


class WithInputError(NamedTuple):
    """The ends of the interval, and each input's share of its variance.

    `bending` names the inputs on which the response bends too much for the method.
    """

    low: float
    high: float
    shares: dict[str, float]
    bending: list[str]


def checked_errors(given: Any, numbers: Mapping[str, float]) -> dict[str, InputError]:
    if given is None:
        return {}
    if not hasattr(given, "items"):
        raise TypeError(
            'errors must give each input\'s standard error, or its data, as in {"work": 0.5}; '
            f"got {reprlib.repr(given)}."
        )
    errors = {}
    for name, error in given.items():
        if name not in numbers:
            raise ValueError(
                f"errors names {name!r}, but the inputs are {list(numbers)}."
                f"{suggestion(str(name), numbers)}"
            )
        if isinstance(error, Real | str):
            size = positive_number(error, f"The standard error of {name!r}")
            errors[name] = InputError(size / abs(numbers[name]))
        else:
            errors[name] = _of_data(name, error)
    return errors


def _of_data(name: str, data: Any) -> InputError:
    """The input is their mean, or one over it: both have the same relative error."""
    values = finite_numbers(data, f"The data of {name!r}")
    if len(values) < 2 or not values.mean():
        raise ValueError(f"The data of {name!r} must be two or more values whose mean is not 0.")
    mean = float(values.mean())
    return InputError(float(values.std(ddof=1)) / math.sqrt(len(values)) / abs(mean), len(values))


def with_input_error(
    result: Estimate, effects: Sequence[Effect], errors: Mapping[str, InputError]
) -> WithInputError | None:
    """`None` while the `result`, or the effect of one of the inputs, has no interval."""
    value, z = result.mean, z_quantile(result.confidence)
    if not value or result.low is None or result.high is None:
        return None
    downs, ups, variances, bending = [value - result.low], [result.high - value], {}, []
    for effect in effects:
        name, slope = effect.move.name, effect.elasticity
        if slope.mean is None or slope.half_width is None:
            return None
        share, count = errors[name]
        quantile = t_quantile(result.confidence, count - 1) if count else z
        # The elasticity is itself an estimate, so the mean of its square is the larger.
        size = math.hypot(slope.mean, slope.half_width / z_quantile(slope.confidence))
        less = more = quantile * share
        if count:  # Data with a low mean show too small an error too, as on the logarithm.
            less, more = -math.expm1(-less), math.expm1(min(more, math.log(_FURTHEST)))
        down, up = (less, more) if slope.mean * effect.move.value > 0 else (more, less)
        downs.append(size * down * abs(value))
        ups.append(size * up * abs(value))
        variances[name] = (slope.mean * share * value) ** 2
        if _bends_too_much(effect, quantile * share, z):
            bending.append(name)
    total = sum(variances.values()) + ((result.half_width or 0.0) / z) ** 2
    shares = {name: variance / (total or 1) for name, variance in variances.items()}
    down, up = math.hypot(*downs), math.hypot(*ups)
    main = max(effects, key=lambda effect: variances[effect.move.name])
    return WithInputError(*_ends(result, value, down, up, main), shares, bending)


def _relative_step(move: Move) -> float:
    return (move.high - move.value) / abs(move.value)


def _bends_too_much(effect: Effect, reach: float, z: float) -> bool:
    """`reach` is the arm of the input's own interval, as a share of it."""
    clear, steps = abs(effect.bend) > z * effect.bend_error, reach / _relative_step(effect.move)
    return clear and abs(effect.bend) * steps > _MOST_BEND


def _ends(
    result: Estimate, value: float, down: float, up: float, main: Effect
) -> tuple[float, float]:
    """On the scale of Box and Cox (1964) on which the response to the `main` input is straight."""
    if result.statistic == "share" and 0 < value < 1:
        centre, slope = special.logit(value), 1 / (value * (1 - value))
        low, high = special.expit([centre - slope * down, centre + slope * up]).tolist()
        return low, high
    step = (main.elasticity.mean or 0.0) * _relative_step(main.move)
    if value < 0 or not step:
        return value - down, value + up
    # y″·y / y′² is 0 for a straight response and 1 for an exponential one. A queue's nears 2.
    convexity = 2.0 if math.isinf(main.bend) else min(max(2 * main.bend / step, 0.0), 2.0)
    low, high = special.inv_boxcox([-down / value, up / value], 1 - convexity).tolist()
    return (
        value * low if low > 0 else value - down,
        value * (high if high < _FURTHEST else _FURTHEST),
    )
