"""Every way to choose a run length, over many seeds, with its coverage."""

import math
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

from runcontrol.adapters.base import Builder, cap_of
from runcontrol.core.rows import RowKey, deriving
from runcontrol.core.settings import Settings
from runcontrol.engine.errors import run_all
from runcontrol.engine.seeds import Seeded, checked_seed
from runcontrol.studies.savings import policies
from runcontrol.studies.savings.policies import Stop
from runcontrol.studies.savings.recording import Recording
from runcontrol.tools.checks import finite_number, positive_number, product_name, whole_number
from runcontrol.tools.formatting import aligned, for_stdout, number, percent, printable

_TRUTH_RUNS = 10
_TRUTH_FACTOR = 3


@dataclass(frozen=True)
class Outcome:
    """One policy at one tightness, over all seeds.

    Attributes
    ----------
    length, seconds
        The mean simulation time and wall time.
    coverage, coverage_error
        The share of important intervals that held the true mean, and its standard error.
    met
        The share of runs in which all of them were within the target.
    """

    policy: str
    tightness: float
    length: float
    seconds: float
    coverage: float
    coverage_error: float
    met: float


@dataclass(frozen=True, repr=False)
class Savings:
    """The result of `measure_savings`. `truth_error` has standard errors, where measured."""

    outcomes: tuple[Outcome, ...]
    truth: Mapping[str, float]
    truth_error: Mapping[str, float]
    runs: int
    seed: int

    def to_rows(self) -> list[dict[str, Any]]:
        """One dict an outcome, ready for `pandas.DataFrame`."""
        return [asdict(outcome) for outcome in self.outcomes]

    def __str__(self) -> str:
        return for_stdout(repr(self))

    def __repr__(self) -> str:
        header = ["policy", "tightness", "length", "seconds", "coverage", "met the target"]
        rows = [
            [
                o.policy,
                percent(o.tightness),
                number(o.length),
                f"{o.seconds:.2f}",
                f"{o.coverage:.3f} ± {o.coverage_error:.3f}",
                f"{o.met:.0%}",
            ]
            for o in self.outcomes
        ]
        truths = []
        for name, mean in self.truth.items():
            error = self.truth_error.get(name)
            margin = f" ± {number(error, error)}" if error else ""
            truths.append(f"{printable(name)} = {number(mean, error)}{margin}")
        below = f"Means of {self.runs} runs, seed {self.seed}. Taken as true: {', '.join(truths)}."
        return "\n".join([*aligned([header, *rows]), "", below])


def measure_savings(
    model: Builder,
    *,
    until: float,
    max_until: float | None = None,
    tightness: float | Iterable[float] = (0.2, 0.1, 0.05),
    count: int | None = 2000,
    truth: Mapping[Any, float] | None = None,
    runs: int = 20,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    **settings: Any,
) -> Savings:
    """Compare ways to choose the run length on your own model: their cost and their coverage.

    They are: your planned length; `count` observations of every product, and of the important
    ones; doubling the length, afresh or by extending the run; the classic rule; and the guarded
    rule, also on output alone if the model has inputs or events. All are tried on the same output
    of each seed. It compares means of values: levels, rates and ratios are left out.

    Parameters
    ----------
    model
        A function of an analyzer and an integer seed. It builds the model, and returns its
        adapter without running it.
    until, max_until
        The planned length, and the cap on any run: 100 times that if omitted.
    tightness
        The targets to try.
    count
        `None` leaves the two fixed counts out.
    truth
        The true mean of each important product. If omitted, it is taken from ten independent
        runs, each three times as long as the guarded rule needs at the tightest target.
    runs, seed, workers, executor
        As for `replicate`.
    importance, confidence, joint, tolerance, warmup, cycle, floor, events, within
        As for `OutputAnalyzer`. With `within`, the classic rule is left out, and a share that
        `truth` lacks is measured.
    """
    planned = positive_number(until, "until")
    cap = cap_of(planned, max_until)
    targets = list(tightness) if isinstance(tightness, Iterable) else [tightness]
    if not targets or isinstance(tightness, Mapping | str) or "rule" in settings:
        raise ValueError("Give tightness as one number or a list, and no rule: both are tried.")
    for setting in deriving(settings):
        if setting != "within":
            raise ValueError(
                f"The policies that are compared estimate means and shares, so leave out {setting}."
            )
    each = {float(target): Settings(tightness=target, **settings) for target in targets}
    count = None if count is None else whole_number(count, "count", 10)
    runs, seed = whole_number(runs, "runs", 2), checked_seed(seed)

    def over_seeds(work: Any, first: int, number: int) -> list[Any]:
        seeded = Seeded(work, seed, integer_seed=True)
        return run_all(seeded, range(first + 1, first + number + 1), workers, executor)

    trials = over_seeds(partial(_try_all, model, each, planned, cap, count), 0, runs)
    names = list(dict.fromkeys(n for trial in trials for s in trial.values() for n in s.intervals))
    if not names:
        raise ValueError("The model observed no value. Levels and rates do not count here.")
    known = {
        product_name(name): finite_number(value, f"The truth of {name!r}")
        for name, value in (truth or {}).items()
    }
    tightest, errors = each[min(each)], {}
    unknown = [name for name in names if name not in known]
    for name in unknown:
        if truth is not None and not tightest.row(name):
            raise ValueError(f"truth has no mean for the important product {name!r}.")
    if unknown:
        longest = np.mean([trial["guarded", min(each)].length for trial in trials])
        work = partial(_long_run, model, tightest, unknown, _TRUTH_FACTOR * float(longest))
        table = np.array(over_seeds(work, runs, _TRUTH_RUNS))
        known |= zip(unknown, table.mean(axis=0).tolist(), strict=True)
        spreads = table.std(axis=0, ddof=1) / math.sqrt(_TRUTH_RUNS)
        errors = dict(zip(unknown, spreads.tolist(), strict=True))
    # A seed in which no event came has one row for the guarded rule, which stands for both.
    outcomes = []
    for policy, target in max(trials, key=len):
        stops = [trial.get((policy, target), trial["guarded", target]) for trial in trials]
        outcomes.append(_outcome(policy, target, stops, each[target], known))
    return Savings(tuple(outcomes), known, errors, runs, seed)


def _try_all(
    model: Builder,
    each: dict[float, Settings],
    planned: float,
    cap: float,
    count: int | None,
    seed: int,
) -> dict[tuple[str, float], Stop]:
    common = next(iter(each.values()))
    recording = Recording(model, seed, planned / 16, cap, common.events)
    fixed = {"the planned length": policies.fixed_length(recording, common, planned)}
    if count:
        for label, every in (("every product", True), ("the important ones", False)):
            stop = policies.fixed_count(recording, common, count, every=every)
            fixed[f"{count:,} of {label}"] = stop
    stops = {}
    for target, settings in each.items():
        stops.update({(policy, target): stop for policy, stop in fixed.items()})
        for policy, afresh in (("doubling", True), ("extending", False)):
            stops[policy, target] = policies.doubling(recording, settings, planned, afresh=afresh)
        if not settings.within:  # The classic rule is published for means only.
            stops["classic", target] = policies.by_rule(recording, settings.replace(rule="classic"))
        if recording.has_inputs_or_events or recording.is_complete:
            policy = "guarded" if recording.is_complete else "guarded, output alone"
            stops[policy, target] = policies.by_rule(recording, settings)
        if not recording.is_complete:
            stops["guarded", target] = policies.live(model, seed, settings, recording.cap)
    return stops


def _long_run(
    model: Builder, settings: Settings, names: list[str], length: float, seed: int
) -> list[float]:
    """The mean of each product over a long run, less its first tenth."""
    recording, means = Recording(model, seed, length, length, settings.events), []
    for name in names:
        values = policies.series(recording, settings, settings.row(name) or RowKey(name), length)
        if not len(values):
            raise ValueError(f"The important product {name!r} was never observed.")
        means.append(float(values[len(values) // 10 :].mean()))
    return means


def _outcome(
    policy: str, target: float, stops: list[Stop], settings: Settings, truth: Mapping[str, float]
) -> Outcome:
    # The products of one run err together, so the error comes from the spread between runs.
    held = np.array([stop.coverage(truth) for stop in stops])
    return Outcome(
        policy,
        target,
        length=float(np.mean([stop.length for stop in stops])),
        seconds=float(np.mean([stop.seconds for stop in stops])),
        coverage=float(held.mean()),
        coverage_error=float(held.std(ddof=1)) / math.sqrt(len(held)),
        met=float(np.mean([stop.meets(settings) for stop in stops])),
    )
