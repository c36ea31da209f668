"""Signs that a model ignores its seed, so that all runs of a study are one and the same."""

from collections.abc import Mapping

from runcontrol.stats.arrays import Floats
from runcontrol.studies.replications.copied_runs import has_random_digits

REMEDY = (
    "If the model has any randomness, it ignores its seed or sets its own, and the runs are "
    "copies of one. Draw every random number from the model's argument. salabim's Environment() "
    "sets its own: give integer_seed=True, and write Environment(random_seed=seed)."
)

Table = Mapping[str, Floats]


def all_identical(table: Table) -> bool:
    return all(map(_same, table.values())) and any(len(v) > 1 for v in table.values())


def ignores_seed(table: Table, important: Table) -> bool:
    """Whether all runs gave the same, and that looks more like a random draw than a constant.

    The `important` part is enough, since a run number or a wall time varies in any model.
    """
    return any(
        all_identical(part) and any(has_random_digits(float(v[0])) for v in part.values())
        for part in (important, table)
    )


def ending_notes(important: Table, runs: int) -> list[str]:
    if all_identical(important):
        return [f"All {runs:,} runs were identical in what is important: see the warning."]
    return [f"{n!r} was identical in all runs: see the warning." for n in _stuck(important)[:1]]


def warnings(table: Table, important: Table) -> list[str]:
    if all_identical(important):
        return [f"All runs were identical in every important measure. {REMEDY}"]
    stuck = _stuck(important) or _stuck(table)
    if stuck:
        return [f"{stuck[0]!r} was identical in all runs, and looks like a random draw. {REMEDY}"]
    return []


def _stuck(table: Table) -> list[str]:
    return [
        n for n, v in table.items() if len(v) > 2 and _same(v) and has_random_digits(float(v[0]))
    ]


def _same(values: Floats) -> bool:
    return bool(values[0] == values[-1] and (values == values[0]).all())
