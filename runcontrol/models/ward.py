"""A hospital ward, whose waits for a bed are known from the delay formula of Erlang (1917)."""

import heapq
import math

import numpy as np

from runcontrol.stats.arrays import Floats

__all__ = ["admissions", "erlang_share"]

_STAY = 24.0


def admissions(
    rng: np.random.Generator, *, beds: int = 12, load: float = 8, patients: int = 2000
) -> dict[str, Floats]:
    """The "wait" of each patient for a bed, in hours, from an empty ward.

    Patients come at random and stay 24 hours on average, enough of them to fill `load` beds.

    Examples
    --------
    >>> admissions(np.random.default_rng(1))["wait"].shape
    (2000,)
    """
    if beds < 1:
        raise ValueError(f"beds must be at least 1, got {beds!r}.")
    arrivals = rng.exponential(_STAY / load, patients).cumsum()
    free, admitted = [0.0] * beds, []
    for arrival, stay in zip(
        arrivals.tolist(), rng.exponential(_STAY, patients).tolist(), strict=True
    ):
        admitted.append(max(free[0], arrival))
        heapq.heapreplace(free, admitted[-1] + stay)
    return {"wait": np.array(admitted) - arrivals}


def erlang_share(beds: int, hours: float, load: float = 8) -> float:
    """The share of patients who wait no more than `hours`, in the long run.

    Examples
    --------
    >>> round(erlang_share(12, 4), 3), round(erlang_share(13, 4), 3)
    (0.928, 0.967)
    """
    if beds <= load:
        return 0.0
    blocked = 1.0
    for count in range(1, beds + 1):
        blocked = load * blocked / (count + load * blocked)
    waiting = blocked / (1 - load / beds * (1 - blocked))
    return 1 - waiting * math.exp(-(beds - load) * hours / _STAY)
