"""Which run of one scenario goes with which run of another.

A paired-t interval holds whether or not the runs of a pair shared their random numbers, so long as
the pairs are not chosen by their results (Law and Kelton, 2000).
"""

import re
from collections.abc import Hashable
from typing import NamedTuple

from runcontrol.files.observations import Observations
from runcontrol.files.table import RUN

_MOST_LISTED = 5


class Pairing(NamedTuple):
    """`runs` has a list for each scenario, in step with the others. `how` says it in words."""

    runs: dict[str, list[Hashable]]
    by_number: bool
    how: str
    warnings: list[str]


def paired_runs(scenarios: dict[str, Observations]) -> Pairing:
    """By the column of run numbers that the scenarios have most in common; or else in order."""
    first, *_ = scenarios.values()
    columns = [c for c in first.run_names if all(c in f.run_names for f in scenarios.values())]
    shared = {column: _shared_names(scenarios, column) for column in columns}
    column = max(shared, key=lambda column: len(shared[column]), default=None)
    if column is not None and shared[column]:
        return _by_number(scenarios, column, shared[column])
    return _in_order(scenarios, column)


def _shared_names(scenarios: dict[str, Observations], column: str) -> list[str]:
    first, *others = (found.run_names[column] for found in scenarios.values())
    return sorted(set(first).intersection(*others), key=_natural)


def _natural(name: str) -> list[str]:
    """A key by which "run 2" comes before "run 10"."""
    return [part.zfill(40) for part in re.split(r"(\d+)", name)]


def _by_number(scenarios: dict[str, Observations], column: str, shared: list[str]) -> Pairing:
    if len(shared) < 2:
        raise ValueError(f"Only run {shared[0]} is in every scenario, and a comparison needs two.")
    runs, warnings = {}, []
    for scenario, found in scenarios.items():
        names = found.run_names[column]
        runs[scenario] = [names[name] for name in shared]
        left = sorted(set(names) - set(shared), key=_natural)
        if left:
            listed = ", ".join(left[:_MOST_LISTED]) + (", ..." if len(left) > _MOST_LISTED else "")
            warnings.append(
                f"Left out {len(left):,} run(s) of {scenario!r} that another scenario lacks "
                f"({column} {listed}). If those runs failed there, the comparison is biased."
            )
    return Pairing(runs, True, f"Runs are paired by {column!r}: {len(shared):,} in each.", warnings)


def _in_order(scenarios: dict[str, Observations], column: str | None) -> Pairing:
    runs: dict[str, list[Hashable]] = {}
    for scenario, found in scenarios.items():
        if column is None:
            runs[scenario] = found.rows[RUN].unique().sort().to_list()
        else:
            names = found.run_names[column]
            runs[scenario] = [names[name] for name in sorted(names, key=_natural)]
    count = min(map(len, runs.values()))
    warnings = [
        f"Left out the last {len(own) - count:,} run(s) of {scenario!r}, since another scenario "
        f"has only {count:,}. If runs failed there, the comparison is biased."
        for scenario, own in runs.items()
        if len(own) > count
    ]
    how = f"They share no run numbers, so runs are paired in order: {count:,} in each."
    return Pairing({name: own[:count] for name, own in runs.items()}, False, how, warnings)
