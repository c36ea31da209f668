"""The mean and the variance of each kind of draw, from the arguments that the model gave.

The parameters have the names of the methods' own.
A law raises `ValueError` where there is no mean that a run's draws would come close to, or where
the library's arithmetic is too coarse to keep to it. Such draws are not observed.
Given Python's own numbers, a law must do nothing of which numpy would warn.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from runcontrol.tools.checks import MAX_VALUE

# Numbers; or arrays, where numpy was given arrays.
Moments = tuple[Any, Any]
Law = Callable[..., Moments]

_UNIT_UNIFORM = {"random", "random_sample", "rand"}
# These often choose a branch, as in `random() < chance`.
BRANCHING = {*_UNIT_UNIFORM, "randint", "randrange", "integers"}
# Those that are even over their range, so that the chance of any part of it is known.
UNIFORM = {*_UNIT_UNIFORM, "uniform"}
# These take no scale, so the model multiplies their draws by one that is not seen.
_SCALE_FREE = {"standard_gamma", "chisquare", "weibull", "beta", "betavariate", "pareto"}
_SCALE_FREE |= {"paretovariate"}

# A draw's standard deviation must be so many times the rounding error of its mean.
_RESOLUTION = 1e4
# Past these, the libraries' algorithms or the formulas here lose their digits.
_LARGEST_COUNT, _LARGEST_SHAPE, _LEAST_BETA_SHAPE = 1e10, 1e4, 0.05
# The types of argument that a law takes as they are.
_PLAIN = frozenset([float, int, bool, type(None)])
_FLOAT_ROUNDING = math.ulp(1.0)


def _uniform(low: Any, high: Any) -> Moments:
    return (low + high) / 2, (high - low) ** 2 / 12


def _whole(first: Any, count: Any, step: int = 1) -> Moments:
    return first + step * (count - 1) / 2, step**2 * (count**2 - 1) / 12


def _triangular(low: Any, mode: Any, high: Any) -> Moments:
    _require((low - mode) * (mode - high) >= 0)
    return (low + mode + high) / 3, (
        (low - mode) ** 2 + (mode - high) ** 2 + (high - low) ** 2
    ) / 36


def _lognormal(mu: Any, sigma: Any) -> Moments:
    arrays = isinstance(mu, np.ndarray) or isinstance(sigma, np.ndarray)
    library: Any = np if arrays else math
    mean = library.exp(mu + sigma**2 / 2)
    return mean, mean**2 * library.expm1(sigma**2)


def _gamma(shape: Any, scale: Any) -> Moments:
    return shape * scale, shape * scale**2


def _beta(a: Any, b: Any) -> Moments:
    _require((a >= _LEAST_BETA_SHAPE) & (b >= _LEAST_BETA_SHAPE))
    return a / (a + b), a * b / ((a + b) ** 2 * (a + b + 1))


def _weibull(shape: Any, scale: Any) -> Moments:
    _require((shape > 0) & (shape < _LARGEST_SHAPE))
    gamma: Any = special.gamma if isinstance(shape, np.ndarray) else math.gamma
    first, second = gamma(1 + 1 / shape), gamma(1 + 2 / shape)
    return scale * first, scale**2 * (second - first**2)


def _pareto(shape: Any, least: int) -> Moments:
    _require(shape > 2)
    return least + 1 / (shape - 1), shape / ((shape - 1) ** 2 * (shape - 2))


def _binomial(n: Any, p: Any) -> Moments:
    _require((n % 1 == 0) & (n < _LARGEST_COUNT))
    return n * p, n * p * (1 - p)


def _counted(mean: Any, variance: Any) -> Moments:
    _require(mean < _LARGEST_COUNT)
    return mean, variance


def _wald(mean: Any, scale: Any) -> Moments:
    _require(mean < _LARGEST_SHAPE * scale)
    return mean, mean**3 / scale


def _randrange(start: int, stop: int | None = None, step: int = 1) -> Moments:
    choices = range(start) if stop is None else range(start, stop, step)
    return _whole(choices[0], len(choices), choices.step)


def _integers(
    low: Any, high: Any = None, size: Any = None, dtype: Any = None, endpoint: bool = False
) -> Moments:
    """numpy truncates bounds that are not whole."""
    if high is None:
        low, high = 0, low
    first, last = np.trunc(1.0 * low), np.trunc(1.0 * high)
    # Across zero, it rounds the bounds of an array in another way than single ones.
    _require((low >= 0) | (last != 0) | (last == high))
    count = last - first + bool(endpoint)
    _require(count >= 1)
    return _whole(first, count)


def _require(condition: Any) -> None:
    if condition is not True and not np.all(condition):
        raise ValueError("no usable mean")


STANDARD: dict[str, Law] = {
    "random": lambda: _uniform(0, 1),
    "uniform": lambda a, b: _uniform(a, b),
    "randint": lambda a, b: _whole(a, b - a + 1),
    "randrange": _randrange,
    "triangular": lambda low=0.0, high=1.0, mode=None: _triangular(
        low, (low + high) / 2 if mode is None else mode, high
    ),
    "expovariate": lambda lambd=1.0: _gamma(1, 1 / lambd),
    "gauss": lambda mu=0.0, sigma=1.0: (mu, sigma**2),
    "normalvariate": lambda mu=0.0, sigma=1.0: (mu, sigma**2),
    "lognormvariate": _lognormal,
    "gammavariate": lambda alpha, beta: _gamma(alpha, beta),
    "betavariate": lambda alpha, beta: _beta(alpha, beta),
    "weibullvariate": lambda alpha, beta: _weibull(beta, alpha),
    "paretovariate": lambda alpha: _pareto(alpha, 1),
    "binomialvariate": lambda n=1, p=0.5: _binomial(n, p),
}

# What follows the parameters is `size` and the like.
NUMPY: dict[str, Law] = {
    "random": lambda *_, **__: _uniform(0, 1),
    "uniform": lambda low=0.0, high=1.0, *_, **__: _uniform(low, high),
    "integers": _integers,
    "triangular": lambda left, mode, right, *_, **__: _triangular(left, mode, right),
    "exponential": lambda scale=1.0, *_, **__: _gamma(1, scale),
    "standard_exponential": lambda *_, **__: (1, 1),
    "normal": lambda loc=0.0, scale=1.0, *_, **__: (loc, scale**2),
    "standard_normal": lambda *_, **__: (0, 1),
    "lognormal": lambda mean=0.0, sigma=1.0, *_, **__: _lognormal(mean, sigma),
    "gamma": lambda shape, scale=1.0, *_, **__: _gamma(shape, scale),
    "standard_gamma": lambda shape, *_, **__: _gamma(shape, 1),
    "chisquare": lambda df, *_, **__: _gamma(df / 2, 2),
    "beta": lambda a, b, *_, **__: _beta(a, b),
    "weibull": lambda a, *_, **__: _weibull(a, 1),
    "rayleigh": lambda scale=1.0, *_, **__: _weibull(2, scale * math.sqrt(2)),
    "pareto": lambda a, *_, **__: _pareto(a, 0),
    "wald": lambda mean, scale, *_, **__: _wald(mean, scale),
    "laplace": lambda loc=0.0, scale=1.0, *_, **__: (loc, 2 * scale**2),
    "logistic": lambda loc=0.0, scale=1.0, *_, **__: (loc, (math.pi * scale) ** 2 / 3),
    "gumbel": lambda loc=0.0, scale=1.0, *_, **__: (
        loc + np.euler_gamma * scale,
        (math.pi * scale) ** 2 / 6,
    ),
    "poisson": lambda lam=1.0, *_, **__: _counted(lam, lam),
    "binomial": lambda n, p, *_, **__: _binomial(n // 1, p),
    "geometric": lambda p, *_, **__: _counted(1 / p, (1 - p) / p**2),
    "negative_binomial": lambda n, p, *_, **__: _counted(n * (1 - p) / p, n * (1 - p) / p**2),
}

# Those of a `RandomState`, and so of the module `numpy.random`.
LEGACY: dict[str, Law] = {name: law for name, law in NUMPY.items() if name != "integers"} | {
    "randint": _integers,
    "random_sample": NUMPY["random"],
    "rand": NUMPY["random"],
    "randn": NUMPY["standard_normal"],
}


def moments_of(law: Law, args: Any, named: Any, value: Any) -> Moments | None:
    """The mean and the variance of a draw that gave `value`, if they are known.

    They are two floats, or arrays if they differ within the draw.
    """
    try:
        for given in (*args, *named.values()) if named else args:
            if type(given) not in _PLAIN:
                return _moments_by_numpy(law, args, named, value)
        mean, variance = law(*args, **named) if named else law(*args)
        return (float(mean), float(variance)) if _usable(mean, variance, value) else None
    except (ArithmeticError, AttributeError, TypeError, ValueError):
        return None


def _moments_by_numpy(law: Law, args: Any, named: Any, value: Any) -> Moments | None:
    """The slower way, for arguments that may be arrays or numpy's own numbers."""
    # These subtract their arguments in the arguments' own type, in which that may wrap round.
    if law in (STANDARD["uniform"], STANDARD["triangular"]) and any(
        map(_is_narrow_integer, (*args, *named.values()))
    ):
        return None
    with np.errstate(all="ignore"):
        mean, variance = law(*map(_numeric, args), **{k: _numeric(named[k]) for k in named})
        usable, size = _usable(mean, variance, value), abs(mean) + variance
        if isinstance(size, np.ndarray):
            constant = (variance == 0) & (size < MAX_VALUE)
            return (mean + 0 * size, variance + 0 * size) if np.all(usable | constant) else None
        return (float(mean), float(variance)) if usable else None


def _usable(mean: Any, variance: Any, value: Any) -> Any:
    """Whether the draw is neither too large to be summed, nor lost in the rounding of its mean."""
    rounding = _FLOAT_ROUNDING if type(value) is float else _rounding(value)
    least_spread = _RESOLUTION * rounding * mean
    return (abs(mean) + variance < MAX_VALUE) & (variance >= least_spread * least_spread)


def is_standardised(method: str, mean: float, variance: float) -> bool:
    """Whether such a draw is likely to be scaled by the model, so that its size says nothing."""
    return method in _SCALE_FREE or mean == 0 or (mean, variance) in ((1, 1), _uniform(0, 1))


def _is_narrow_integer(given: Any) -> bool:
    dtype = getattr(given, "dtype", None)
    return isinstance(dtype, np.dtype) and dtype.kind in "iu" and dtype != np.int64


def _rounding(value: Any) -> float:
    """The relative rounding error of a draw, or of the float that it is turned into."""
    dtype = getattr(value, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind == "f" and dtype.itemsize < 8:
        return float(np.finfo(dtype).eps)
    return _FLOAT_ROUNDING


def _numeric(given: Any) -> Any:
    """A sequence as an array, and a number as Python's own, which cannot overflow in a law."""
    if type(given) is np.float64:
        return float(given)
    if type(given) in _PLAIN or isinstance(given, type | np.dtype | str):
        return given
    array = np.asarray(given)
    return array.item() if array.size == 1 else array.astype(float)
