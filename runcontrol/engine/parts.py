"""A run's series as a summary of bounded size, from which its parts can be pooled with others'."""

import math
from collections.abc import Sequence
from typing import NotRequired, TypedDict

import numpy as np

from runcontrol.core.rows import RowKey, limits_of, ranks_of
from runcontrol.stats import ranks
from runcontrol.stats.arrays import Floats

_POINTS, _POINTS_A_PERCENTILE, _MOST_POINTS = 50, 16, 256


class Parts(TypedDict):
    """Plain data, as a journal holds it.

    `weight` is the number of parts, or the time that a level covers, and `under` how much of that
    is at or under each limit. `points` stand for the `size` values: see `masses`.
    `top` is the largest value.
    A series that is meant to be steady has the `trend` that is left in it.
    """

    mean: float | None
    total: float
    weight: float
    under: list[float]
    size: int
    points: list[float]
    top: NotRequired[float]
    trend: NotRequired[float]


def summarised(
    values: Floats, rows: Sequence[RowKey], run: int, durations: Floats | None = None
) -> Parts:
    """What the `rows` need of the values of run number `run`. A level's have `durations`."""
    weights = np.ones(len(values)) if durations is None else durations
    weight = float(weights.sum())
    if not weight:
        return Parts(
            mean=None, total=0.0, weight=0.0, under=[0.0] * len(limits_of(rows)), size=0, points=[]
        )
    total = float((values * weights).sum())
    sizes = np.abs(values).max(keepdims=True)
    overs = (~ranks.at_or_under(values, at, sizes) for at in limits_of(rows))
    under = [weight - float(weights[over].sum()) for over in overs]
    # A level's few values do not weigh the same, so they cannot stand for themselves.
    size = len(values) if durations is None else max(len(values), _MOST_POINTS + 1)
    points = _points(values, durations, _edges(size, rows), run).tolist() if rows else []
    return Parts(
        mean=total / weight,
        total=total,
        weight=weight,
        under=under,
        size=size,
        points=points,
        top=float(values.max()),
    )


def masses(parts: Parts, rows: Sequence[RowKey]) -> Floats:
    """How much of the run's weight each of its points stands for."""
    if not parts["points"]:
        return np.empty(0)
    return parts["weight"] * np.diff(_edges(parts["size"], rows))


def _edges(size: int, rows: Sequence[RowKey]) -> Floats:
    focus = ranks_of(rows)
    count = min(_POINTS + _POINTS_A_PERCENTILE * len(focus), _MOST_POINTS)
    # Runs of like length share their strata, which are slow to make.
    return ranks.strata(count, size if size <= count else 2 ** math.ceil(math.log2(size)), focus)


def _points(values: Floats, durations: Floats | None, edges: Floats, run: int) -> Floats:
    places = ranks.places(edges, run, 1)
    if durations is not None:
        return ranks.picked_by_weight(values[None], durations / durations.sum(), places).ravel()
    return values if len(values) < len(edges) else ranks.picked(values[None], places).ravel()
