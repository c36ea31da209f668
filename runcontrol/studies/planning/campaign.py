"""Planning the length and the number of runs, from the law that a run's average has variance K/t.

The method, and the variances of the two machines, are from Grassi, Gebennini, Perrica, Fantuzzi and
Rimini, "A methodology for the design of simulation campaigns based on population variance
characterization".
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from runcontrol.core.settings import checked_confidence
from runcontrol.stats.arrays import Floats
from runcontrol.stats.intervals import t_quantile, z_quantile
from runcontrol.studies.planning.welch import as_table
from runcontrol.studies.replications.mean import runs_for
from runcontrol.tools.checks import (
    finite_number,
    finite_numbers,
    non_negative,
    positive_number,
    whole_number,
)
from runcontrol.tools.formatting import number, percent

# A variance whose logarithm is this near to that of K/t always counts as following the law.
_LEAST_MISFIT = 0.1
_FEW_PILOT_RUNS = 30


@dataclass(frozen=True, repr=False)
class Campaign:
    """`runs` runs, each of `length` past its warm-up, give an interval of ± `half_width`.

    `cost` is the simulation time of them all, with any warm-up and cost per run.
    """

    half_width: float
    length: float
    runs: int
    confidence: float
    own_variance: bool
    cost: float
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        noun = "runs" if self.runs > 1 else "run"
        plan = (
            f"{self.runs:,} {noun} of length {number(self.length)}: "
            f"± {number(self.half_width)} at {percent(self.confidence)}, "
            f"for a cost of {number(self.cost)}."
        )
        return _with_warnings(plan, self.warnings)


@dataclass(frozen=True, repr=False)
class VarianceLaw:
    """The law Var = `k`/t for the average over a run of length t.

    Make one from a known `k`, or with `fit_variance_law`, which sets the rest.

    Attributes
    ----------
    pilot_runs
        How many runs `k` rests on. Plans allow for its error.
    holds_from
        The shortest length from which on the pilot runs follow the law.
    shortest_pilot
        The shortest length at which the law was looked at. A plan for less gets a warning.

    Examples
    --------
    >>> VarianceLaw(3.2e5).plan(half_width=5, length=4000).runs
    13
    """

    k: float
    pilot_runs: int | None = None
    r_squared: float | None = None
    holds_from: float = 0.0
    warnings: tuple[str, ...] = ()
    shortest_pilot: float = 0.0

    def __post_init__(self) -> None:
        positive_number(self.k, "k")

    def __repr__(self) -> str:
        law = f"Var = K/t with K = {self.k:.3g}"
        if self.pilot_runs:
            law += f", from {self.pilot_runs:,} runs"
        if self.r_squared is not None:
            law += f", R² = {self.r_squared:.3f}"
        return _with_warnings(f"{law}.", self.warnings)

    def plan(
        self,
        *,
        half_width: float | None = None,
        length: float | None = None,
        runs: int | None = None,
        warmup: float = 0,
        run_cost: float = 0,
        confidence: float = 0.95,
        own_variance: bool = False,
    ) -> Campaign:
        """Give any two of `half_width`, `length` and `runs`, and get the third.

        The interval is the mean ± `half_width`, trusting K. With `own_variance` it is
        Student's interval from the campaign's own runs, as `replicate` makes it, and
        `half_width` is what to expect of that. The cost is runs × (`warmup` + length +
        `run_cost`), the last being what it costs to start a run, in simulation time.
        """
        if [half_width, length, runs].count(None) != 1:
            raise ValueError("Give exactly two of half_width, length and runs.")
        level = checked_confidence(confidence)
        if half_width is not None:
            half_width = positive_number(half_width, "half_width")
            if math.sqrt(self.k) > 1e12 * half_width:
                raise ValueError(
                    f"half_width={half_width:g} is out of all reach with K = {self.k:g}."
                )
        if length is not None:
            length = positive_number(length, "length")
        if runs is None:
            assert half_width
            assert length
            if own_variance:
                runs = runs_for(math.sqrt(self.k / length), half_width, level)
            else:
                runs = math.ceil(self._scale(level, 1, False) / (half_width**2 * length) - 1e-9)
            runs = max(runs, 1)
        runs = whole_number(runs, "runs", least=2 if own_variance else 1)
        scale = self._scale(level, runs, own_variance)
        if length is None:
            assert half_width
            length = scale / (half_width**2 * runs)
        warnings = []
        if length < self.holds_from:
            warnings.append(f"The law holds only for lengths from {number(self.holds_from)}.")
        elif length < self.shortest_pilot:
            warnings.append(
                f"The shortest pilot length is {number(self.shortest_pilot)}, and the law may "
                "not hold under it. Plan longer runs, or fit again with shorter lengths."
            )
        reached = math.sqrt(scale / (length * runs))
        cost = runs * (non_negative(warmup, "warmup") + length + non_negative(run_cost, "run_cost"))
        return Campaign(reached, length, runs, level, own_variance, cost, tuple(warnings))

    def cheapest(
        self,
        half_width: float,
        *,
        warmup: float = 0,
        run_cost: float = 0,
        max_length: float | None = None,
        confidence: float = 0.95,
        own_variance: bool = False,
    ) -> Campaign:
        """The campaign of least cost, with the arguments as for `plan`.

        Trusting K, the fewest runs that `max_length` allows are cheapest. With `own_variance`,
        more runs narrow the interval, and there is a trade.
        """
        longest = 1e100 if max_length is None else positive_number(max_length, "max_length")
        plan = partial(
            self.plan,
            warmup=warmup,
            run_cost=run_cost,
            confidence=confidence,
            own_variance=own_variance,
        )

        def campaign(runs: int) -> Campaign:
            length = plan(half_width=half_width, runs=runs).length
            return plan(length=max(length, min(self.holds_from, longest)), runs=runs)

        best = campaign(plan(half_width=half_width, length=longest).runs)
        # The cost falls and then rises. Without overhead it falls for ever, by less and less.
        while (following := campaign(best.runs + 1)).cost < best.cost * (1 - 1e-4):
            best = following
        return best

    def _scale(self, confidence: float, runs: int, own_variance: bool) -> float:
        """The squared half-width times the total length."""
        # The variance is estimated from the campaign's runs or the pilot runs, or else is known.
        sample_size = runs if own_variance else self.pilot_runs
        if sample_size and sample_size > 1:
            return self.k * t_quantile(confidence, sample_size - 1) ** 2
        return self.k * z_quantile(confidence) ** 2


def _with_warnings(text: str, warnings: Iterable[str]) -> str:
    return "\n".join([text, *(f"Warning: {warning}" for warning in warnings)])


def fit_variance_law(averages: Any, lengths: Iterable[float]) -> VarianceLaw:
    """Fit Var = K/t to pilot runs.

    K is the mean of t·Var over the longest lengths, within a factor of four, where the law is
    most nearly true. R² compares K/t with the variances wherever the law holds, or at all
    lengths if that leaves fewer than three.

    Parameters
    ----------
    averages
        A row for each run, with its average from the warm-up to each of `lengths`.
    """
    table, times = as_table(averages), finite_numbers(lengths, "lengths")
    runs = len(table)
    if runs < 3 or len(times) < 3 or table.shape[1] != len(times):
        raise ValueError(
            "A fit needs 3 or more runs, each with an average at 3 or more lengths. Got "
            f"{runs} runs with {table.shape[1]} averages, and {len(times)} lengths."
        )
    if times[0] <= 0 or np.diff(times).min() <= 0:
        raise ValueError(f"lengths must be above 0 and rising, got {times.tolist()}.")
    variances = table.var(axis=0, ddof=1)
    products = variances * times
    k = float(products[times >= times[-1] / 4].mean())
    if not k:
        raise ValueError("The runs do not differ, so there is no variance to fit.")
    # A variance from n runs has a relative error of about √(2/(n − 1)).
    allowed = max(3 * math.sqrt(2 / (runs - 1)), _LEAST_MISFIT)
    misfits = times[np.abs(np.log(np.maximum(products / k, 1e-300))) > allowed]
    fitting = times[times > misfits.max(initial=0)]
    warnings = []
    if not len(misfits):
        holds_from = 0.0
    elif misfits.max() >= times[-1] / 8 or len(fitting) < 2:
        holds_from = float(times[-1])
        warnings.append("The law does not hold yet, so K may be far too low. Make longer runs.")
    else:
        holds_from = float(fitting[0])
        warnings.append(f"The law does not hold yet for lengths under {number(holds_from)}.")
    if runs < _FEW_PILOT_RUNS:
        warnings.append(f"With {runs} runs, K is rough and a misfit would hardly show.")
    judged = times >= holds_from
    if judged.sum() < 3:
        judged[:] = True
    r_squared = _r_squared(variances[judged] / k, 1 / times[judged])
    return VarianceLaw(k, runs, r_squared, holds_from, tuple(warnings), float(times[0]))


def _r_squared(observed: Floats, fitted: Floats) -> float:
    total = float(np.sum((observed - observed.mean()) ** 2))
    if not total:
        return 0.0
    return 1 - float(np.sum((observed - fitted) ** 2)) / total


def bernoulli_variance(p: float, length: int) -> float:
    """The variance of the output a step, over `length` steps, of a Bernoulli machine.

    It makes a part with chance `p` in each step. The law holds exactly, with K = p·(1 − p).
    """
    return _chance(p, "p") * (1 - p) / whole_number(length, "length", 1)


def markov_variance(failure: float, repair: float, length: int) -> float:
    """The variance of the output a step, over `length` steps, of a Markov machine.

    `failure` (p) and `repair` (r) are chances a step, and it starts in its steady state. The
    law holds in the limit, with K = p·r·(2 − p − r)/(p + r)³.

    Examples
    --------
    >>> math.isclose(markov_variance(0.1, 0.9, 50), bernoulli_variance(0.9, 50))
    True
    """
    p, r = _chance(failure, "failure"), _chance(repair, "repair")
    if not p + r:
        raise ValueError("failure and repair cannot both be 0.")
    steps, memory = whole_number(length, "length", 1), 1 - p - r
    k = p * r * (2 - p - r) / (p + r) ** 3
    return k / steps + 2 * p * r * memory / (p + r) ** 4 * (memory**steps - 1) / steps**2


def _chance(value: float, name: str) -> float:
    if not 0 <= finite_number(value, name) <= 1:
        raise ValueError(f"{name} must be a chance, from 0 to 1, got {value!r}.")
    return float(value)
