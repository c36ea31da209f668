"""Finding the warm-up from several runs: Welch's procedure, and a test for what is left."""

import math
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from runcontrol.core.settings import checked_confidence
from runcontrol.engine.errors import run_all
from runcontrol.engine.seeds import Model, Seeded, checked_seed
from runcontrol.stats.arrays import Floats, in_rows, running_total
from runcontrol.studies.replications.settings import StudySettings
from runcontrol.tools.checks import finite_numbers, whole_number

_FEWEST_VALUES = 20
_FEWEST_RUNS = 5
# The warm-up is this many times the position at which the moving average reaches its level.
_MARGIN = 1.5
# If that position is later than this share of the run, the runs have not settled.
_LATEST_ARRIVAL = 0.4


def collect(
    model: Model,
    runs: int,
    *,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    integer_seed: bool = False,
) -> Floats:
    """Pilot runs of a model that returns a series, as a table with a row for each run.

    The arguments are those of `replicate`. Longer series are cut to the shortest.
    """
    count = StudySettings(runs=runs).most_runs
    seeded = Seeded(partial(_series, model), checked_seed(seed), integer_seed)
    return as_table(run_all(seeded, range(1, count + 1), workers, executor))


def _series(model: Model, rng: Any) -> Floats:
    return finite_numbers(model(rng), "The model's result")


def as_table(runs: Any) -> Floats:
    """One series, or several cut to the shortest, as a table with a row for each run."""
    rows = list(np.asarray(runs) if hasattr(runs, "__array__") else runs)
    if not rows or not isinstance(rows[0], Iterable):
        rows = [rows]
    series = [finite_numbers(row, f"Run {run}") for run, row in enumerate(rows, 1)]
    shortest = min(map(len, series))
    return np.array([row[:shortest] for row in series])


def _past_warmup(runs: Any, warmup: int, cycle: int) -> Floats:
    table = as_table(runs)[:, whole_number(warmup, "warmup") :]
    size = whole_number(cycle, "cycle", 1)
    count = table.shape[1] // size
    if count < _FEWEST_VALUES:
        what = "cycles" if size > 1 else "values"
        raise ValueError(f"Each run needs {_FEWEST_VALUES} {what} or more, got {count}.")
    return np.array([in_rows(row, size).mean(axis=1) for row in table])


@dataclass(frozen=True)
class BiasTest:
    """The outcome of `schruben_test`. A positive `statistic` means that the start is low."""

    statistic: float
    p_value: float
    biased: bool

    def __str__(self) -> str:
        if not self.biased:
            return f"No sign of initial bias (p = {self.p_value:.2g})."
        side = "low" if self.statistic > 0 else "high"
        return f"The start is still too {side} (p = {self.p_value:.2g}). Lengthen the warm-up."


def schruben_test(
    runs: Any, *, warmup: int = 0, cycle: int = 1, confidence: float = 0.95
) -> BiasTest:
    """Test for initial bias that is left after `warmup`, in one series or in several runs.

    This is the weighted form of the test of Schruben (1982), by Schruben, Singh and Tierney
    (1983). Its scale comes from the spread between runs or, with under five, from ten batches of
    the second half of their average. Those batches must be long beside the memory of the output.

    Examples
    --------
    >>> noise = np.random.default_rng(1).normal(size=(10, 200))
    >>> schruben_test(noise - 5 * 0.9 ** np.arange(200)).biased
    True
    """
    level, table = checked_confidence(confidence), _past_warmup(runs, warmup, cycle)
    count = table.shape[1]
    # Each run's sum of k·(overall mean − mean of the first k), with the early k weighing most.
    shortfalls = -(table - table.mean(axis=1, keepdims=True)).cumsum(axis=1)
    areas = shortfalls @ (1 - np.arange(1, count + 1) / count) * math.sqrt(45 / count**3)
    if len(table) >= _FEWEST_RUNS:
        freedom, scale = len(table) - 1, float(areas.std(ddof=1)) / math.sqrt(len(table))
    else:
        size = count // 20
        batches = in_rows(table.mean(axis=0)[-10 * size :], size).mean(axis=1)
        freedom, scale = 9, float(batches.std(ddof=1)) * math.sqrt(size)
    # Output without noise still has rounding errors, which are no bias.
    scale = max(scale, 1e-12 * float(np.abs(table).max()))
    statistic = float(areas.mean()) / (scale or 1.0)
    p_value = 2 * float(special.stdtr(freedom, -abs(statistic)))
    return BiasTest(statistic, p_value, p_value < 1 - level)


@dataclass(frozen=True, eq=False, repr=False)
class Welch:
    """The outcome of `welch`. Look at `runcontrol.plots.plot_welch` before you trust it.

    Attributes
    ----------
    warmup
        The suggested number of values to drop, or `None` if the runs do not settle.
    average
        The average over the runs at each position, or in each cycle.
    curves
        The moving average of that, for each window.
    level
        The mean of the second half.
    bias
        Schruben's test on what is left after `warmup`.
    """

    warmup: int | None
    runs: int
    cycle: int
    level: float
    average: Floats
    curves: Mapping[int, Floats]
    bias: BiasTest | None

    def __repr__(self) -> str:
        length = f"{self.runs} runs of {len(self.average) * self.cycle:,} values"
        if self.warmup is None:
            return f"The average of {length} does not settle in its first half. Make longer runs."
        lines = [f"Suggested warm-up: {self.warmup:,} values, from {length}."]
        if self.bias:
            lines.append(f"After it: {self.bias}")
        if self.runs < _FEWEST_RUNS:
            lines.append("Five runs or more would be safer.")
        return "\n".join(lines)


def welch(runs: Any, *, windows: Iterable[int] | None = None, cycle: int = 1) -> Welch:
    """Average several runs, smooth the average, and suggest a warm-up (Welch 1983).

    The suggestion is one and a half times the position at which the curve of the middle window
    first comes within its own noise of the mean of the second half.

    Parameters
    ----------
    runs
        A series for each run, as from `collect`.
    windows
        For each curve, how many values on either side it averages. If omitted, 1/100, 1/30
        and 1/10 of the length.
    cycle
        Average each cycle of this many values first. The warm-up is then whole cycles.

    Examples
    --------
    >>> noise = np.random.default_rng(1).normal(size=(10, 400))
    >>> 30 < welch(noise - 20 * 0.9 ** np.arange(400)).warmup < 150
    True
    """
    table = _past_warmup(runs, 0, cycle)
    average, count = table.mean(axis=0), table.shape[1]
    if windows is None:
        windows = (max(count // parts, 1) for parts in (100, 30, 10))
    sizes = sorted({whole_number(window, "A window", 1) for window in windows})
    if not sizes or sizes[-1] > count // 2:
        raise ValueError(f"windows must be from 1 to half the length, {count // 2}; got {sizes}.")
    level = float(average[count // 2 :].mean())
    gaps = {size: _moving_average(average - level, size) for size in sizes}
    middle = gaps[sizes[(len(sizes) - 1) // 2]]
    noise = float(middle[min(count // 2, len(middle) - 1) :].std())
    arrived = np.flatnonzero(middle * np.sign(middle[0]) <= noise)
    warmup = bias = None
    if len(arrived) and arrived[0] <= _LATEST_ARRIVAL * count:
        cut = min(math.ceil(_MARGIN * arrived[0]), count // 2)
        warmup = cut * int(cycle)
        if count - cut >= _FEWEST_VALUES:
            bias = schruben_test(table, warmup=cut)
    return Welch(
        warmup=warmup,
        runs=len(table),
        cycle=int(cycle),
        level=level,
        average=average,
        curves={size: gap + level for size, gap in gaps.items()},
        bias=bias,
    )


def _moving_average(values: Floats, window: int) -> Floats:
    """The average around each value. Near the start the window shrinks to what is there."""
    centres = np.arange(len(values) - window)
    reach, totals = np.minimum(centres, window), running_total(values)
    averages: Floats = (totals[centres + reach + 1] - totals[centres - reach]) / (2 * reach + 1)
    return averages
