"""Signs that the runs of a study do not each have their own random numbers."""

from collections.abc import Mapping

import numpy as np

from runcontrol.engine.repeats import looks_drawn
from runcontrol.stats.arrays import Floats

REMEDY = (
    "If the model has any randomness, it ignores its seed or sets its own, and the runs are "
    "copies of one. Draw every random number from the model's argument. salabim's Environment() "
    "sets its own: give integer_seed=True, and write Environment(random_seed=seed)."
)

_FEWEST = 30

Table = Mapping[str, Floats]


def all_identical(table: Table) -> bool:
    return all(map(_same, table.values())) and any(len(v) > 1 for v in table.values())


def ignores_seed(table: Table, important: Table) -> bool:
    """Whether all runs gave the same, and that looks more like a random draw than a constant.

    The `important` part is enough, since a run number or a wall time varies in any model.
    """
    return any(
        all_identical(part) and any(looks_drawn(float(v[0])) for v in part.values())
        for part in (important, table)
    )


def ending_notes(important: Table, runs: int) -> list[str]:
    if all_identical(important):
        return [f"All {runs:,} runs were identical in what is important: see the warning."]
    return [f"{n!r} was identical in all runs: see the warning." for n in _stuck(important)[:1]]


def warnings(table: Table, important: Table) -> list[str]:
    if all_identical(important):
        return [f"All runs were identical in every important measure. {REMEDY}"]
    if stuck := _stuck(important) or _stuck(table):
        return [f"{stuck[0]!r} was identical in all runs, and looks like a random draw. {REMEDY}"]
    return _few_distinct(important) or _few_distinct(table)


def _stuck(table: Table) -> list[str]:
    return [n for n, v in table.items() if len(v) > 2 and _same(v) and looks_drawn(float(v[0]))]


def _few_distinct(table: Table) -> list[str]:
    runs = max(map(len, table.values()), default=0)
    if runs < _FEWEST or any(len(np.unique(v)) > 0.75 * runs for v in table.values()):
        return []
    rows, counts = np.unique(
        [v for v in table.values() if len(v) == runs], axis=1, return_counts=True
    )
    repeated = rows.T[counts > 1]
    if (
        len(counts) > 0.75 * runs
        or sum(any(map(looks_drawn, r)) for r in repeated[:50].tolist()) < 3
    ):
        return []
    return [
        f"Only {len(counts):,} of the {runs:,} runs are distinct. Unless the model has few "
        "possible results, its runs share their random numbers, and the intervals are too narrow. "
        "Draw every random number from the model's argument."
    ]


def _same(values: Floats) -> bool:
    return bool(values[0] == values[-1] and (values == values[0]).all())
