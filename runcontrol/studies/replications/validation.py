"""Where real figures lie among the runs: could the model have produced what happened?

If the model is right, the real figure is one more run, and each rank among n runs has the chance
1 / (n + 1). So it lies below the k-th smallest with the chance k / (n + 1), whatever the
distribution, and less often where there are ties. This is the Monte Carlo test of Barnard (1963).
"""

import math
from collections.abc import Iterator

import numpy as np

from runcontrol.core.report import Validation
from runcontrol.core.rows import requested_row
from runcontrol.stats.arrays import Floats
from runcontrol.studies.replications.output import ResultTable
from runcontrol.studies.replications.settings import StudySettings
from runcontrol.tools.checks import suggestion
from runcontrol.tools.formatting import percent, rough_share

# Each end of the usual range rests on so many runs, so that a verdict seldom hangs on the seed.
_RUNS_IN_A_TAIL = 5
_ROUNDING = 1e-12


def _tail(settings: StudySettings) -> float:
    """The share of a perfect model's results that is called unusual, on each side."""
    figures = len(settings.observed or ()) if settings.joint else 1
    return (1 - settings.confidence) / 2 / figures


def _runs_for(in_a_tail: int, settings: StudySettings) -> int:
    return math.ceil(round(in_a_tail / _tail(settings), 6)) - 1


def runs_to_validate(settings: StudySettings) -> int:
    """The fewest runs of a study that places real figures: 199 at 95%, if the budget allows."""
    if not settings.observed or settings.runs:
        return 0
    return min(_runs_for(_RUNS_IN_A_TAIL, settings), settings.most_runs)


def check_names(measures: list[str], settings: StudySettings) -> None:
    """Refuse a real figure of anything that a run does not give."""
    ratios = [name for name, parts in (settings.ratios or {}).items() if {*parts} <= {*measures}]
    for name in settings.observed or ():
        if name in measures or name in ratios:
            continue
        hint = suggestion(name, measures)
        if requested_row(name):
            hint = " A real figure is set beside single runs, so have each run return its own."
        raise ValueError(f"`observed` names {name!r}, but the measures are {measures}.{hint}")


def validation(table: ResultTable) -> dict[str, Validation] | None:
    """Each real figure for which some run has given a result."""
    settings = table.settings
    if not settings.observed:
        return None
    results = {name: _results(table, name) for name in settings.observed}
    return {
        name: placed(real, results[name], _tail(settings))
        for name, real in settings.observed.items()
        if len(results[name])
    }


def placed(real: float, results: Floats, tail: float) -> Validation:
    """A tie counts half in the percentile. Of too few results, the usual range is that of all."""
    ordered, count = np.sort(results), len(results)
    rank = max(math.floor(round(tail * (count + 1), 6)), 1)
    slack = _ROUNDING * abs(real)
    below, above = int(np.sum(ordered < real - slack)), int(np.sum(ordered > real + slack))
    return Validation(
        observed=real,
        percentile=50 * (count + below - above) / count,
        usual=max(below, above) <= count - rank,
        low=float(ordered[rank - 1]),
        high=float(ordered[-rank]),
    )


def _results(table: ResultTable, name: str) -> Floats:
    """Each run's own. A ratio has none in a run that lacks a part, or has nothing to divide by."""
    parts = (table.settings.ratios or {}).get(name)
    if parts is None or not all(part in table.samples for part in parts):
        return table.values(name)
    top, bottom = map(table.spread, parts)
    known = ((top.weights > 0) | top.pooled) & (bottom.totals != 0)
    return np.asarray(top.totals[known] / bottom.totals[known])


def validation_warnings(table: ResultTable) -> Iterator[str]:
    settings = table.settings
    for name in settings.observed or ():
        count, fewest = len(_results(table, name)), _runs_for(1, settings)
        if not count:
            yield f"{name!r}: no run has given a number to set beside the real figure."
        elif count < fewest:
            yield (
                f"{name!r}: {count:,} runs are too few to tell whether the real figure is usual at "
                f"{percent(settings.confidence)}. Even a perfect model puts it outside their range "
                f"{rough_share(2 / (count + 1))} of the time. Make {fewest:,} runs or more."
            )
