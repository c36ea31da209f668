"""The mean and the variance of each kind of draw, from the arguments that the model gave.

The parameters have the names of the methods' own.
A law raises `ValueError` where there is no mean that a run's draws would come close to.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

# Numbers; or arrays, where numpy was given arrays.
Moments = tuple[Any, Any]
Law = Callable[..., Moments]

# These often choose a branch, as in `random() < chance`.
BRANCHING = {"random", "randint", "randrange", "integers"}
# Those that are even over their range, so that the chance of any part of it is known.
UNIFORM = {"random", "uniform"}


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
    mean = np.exp(mu + sigma**2 / 2)
    return mean, mean**2 * np.expm1(sigma**2)


def _gamma(shape: Any, scale: Any) -> Moments:
    return shape * scale, shape * scale**2


def _beta(a: Any, b: Any) -> Moments:
    return a / (a + b), a * b / ((a + b) ** 2 * (a + b + 1))


def _weibull(shape: Any, scale: Any) -> Moments:
    first, second = special.gamma(1 + 1 / shape), special.gamma(1 + 2 / shape)
    return scale * first, scale**2 * (second - first**2)


def _pareto(shape: Any, least: int) -> Moments:
    _require(shape > 2)
    return least + 1 / (shape - 1), shape / ((shape - 1) ** 2 * (shape - 2))


def _binomial(n: Any, p: Any) -> Moments:
    return n * p, n * p * (1 - p)


def _randrange(start: int, stop: int | None = None, step: int = 1) -> Moments:
    choices = range(start) if stop is None else range(start, stop, step)
    return _whole(choices[0], len(choices), choices.step)


def _integers(
    low: Any, high: Any = None, size: Any = None, dtype: Any = None, endpoint: bool = False
) -> Moments:
    low, high = (0, low) if high is None else (low, high)
    return _whole(1.0 * low, 1.0 * high - low + endpoint)


def _require(condition: Any) -> None:
    if not np.all(condition):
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
    "wald": lambda mean, scale, *_, **__: (mean, mean**3 / scale),
    "laplace": lambda loc=0.0, scale=1.0, *_, **__: (loc, 2 * scale**2),
    "logistic": lambda loc=0.0, scale=1.0, *_, **__: (loc, (math.pi * scale) ** 2 / 3),
    "gumbel": lambda loc=0.0, scale=1.0, *_, **__: (
        loc + np.euler_gamma * scale,
        (math.pi * scale) ** 2 / 6,
    ),
    "poisson": lambda lam=1.0, *_, **__: (lam, lam),
    "binomial": lambda n, p, *_, **__: _binomial(n, p),
    "geometric": lambda p, *_, **__: (1 / p, (1 - p) / p**2),
    "negative_binomial": lambda n, p, *_, **__: (n * (1 - p) / p, n * (1 - p) / p**2),
}
