"""`Script`: an unedited script as a model."""

import copy
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar
from weakref import WeakKeyDictionary

from runcontrol.adapters.base import Adapter
from runcontrol.core.report import Report
from runcontrol.core.report_builder import AnyReport
from runcontrol.longrun.collect.collector import Collector
from runcontrol.scripts.changes import check_change
from runcontrol.scripts.constants import UNKNOWN, constants_of, resolve
from runcontrol.scripts.errors import ScriptError
from runcontrol.scripts.expressions import check_expression
from runcontrol.scripts.findings import ends_by_itself, nothing_to_measure, with_opening
from runcontrol.scripts.legs import only_sets_length
from runcontrol.scripts.seeding import Seeding
from runcontrol.scripts.source import read_sources
from runcontrol.scripts.take_over import LiveModel, Recipe, ScriptTakeOver
from runcontrol.scripts.tally import Tally
from runcontrol.scripts.trial import TrialRun, close, try_out
from runcontrol.studies.long_run import LongRun
from runcontrol.tools.checks import whole_number
from runcontrol.tools.disk import FilePath
from runcontrol.tools.fields import as_names

Result = TypeVar("Result")

# The cap on the wall clock, unless another is given.
DEFAULT_SECONDS = 600.0

# They are kept apart, since a journal knows a script by its attributes.
_trials: "WeakKeyDictionary[Script, TrialRun]" = WeakKeyDictionary()


@dataclass(init=False, eq=False, repr=False)
class Script(LongRun):
    """A SimPy or salabim script, or a notebook, as it is.

    It stands wherever a `LongRun` does. The script is read now, and is executed anew for each run,
    with the rights of this process.

    Parameters
    ----------
    path
        The file. The modules beside it can be imported, as by `python SCRIPT`.
    constants
        Other values for its constants, such as `{"g.nurses": 3}`.
    watch
        For each name, an expression that gives a list that grows, a frame's column, or a level.
        It is evaluated where the script calls `env.run`.
    rates
        Likewise for counters.
    ends
        The model ends, as a day does. The script then stands wherever a function of random numbers
        does, and gives the mean of each row in one run.
    args
        The script's own command-line arguments.
    prints
        Show what it prints.
    ignore
        The processes and inputs that must not hold the run by being rare, as for an adapter.
    """

    in_step: ClassVar[bool] = True

    recipe: Recipe
    # For a model that ends: the rows, or whether all, that give each of their values in place of
    # their mean; and the time from which they count.
    series: tuple[str, ...] | bool
    warmup: float | None

    def __init__(
        self,
        path: FilePath,
        constants: Mapping[str, Any] | None = None,
        *,
        watch: Mapping[str, str] | None = None,
        rates: Mapping[str, str] | None = None,
        ends: bool = False,
        args: Sequence[object] = (),
        prints: bool = False,
        ignore: str | Iterable[str] = (),
    ) -> None:
        for name, table in (("constants", constants), ("watch", watch), ("rates", rates)):
            if not isinstance(table, Mapping | None):
                raise TypeError(f"{name} must be a dict, got {table!r}.")
        if isinstance(args, str):
            raise TypeError(f'args must be a list, such as ["--days", "30"], got {args!r}.')
        watch, rates = dict(watch or {}), dict(rates or {})
        for name, text in (*watch.items(), *rates.items()):
            check_expression(name, text)
        for name in watch.keys() & rates.keys():
            raise ScriptError(f"{name!r} is both watched and a rate. Give each its own name.")
        sources = read_sources(Path(os.fspath(path)))
        arguments, ignored = tuple(map(str, args)), tuple(as_names(ignore))
        self.recipe = Recipe(sources, {}, watch, rates, arguments, ends, prints, ignored)
        self.model, self.parameters, self.series, self.warmup = _no_function, {}, False, None
        self._change(constants or {})

    def _change(self, constants: Mapping[str, Any]) -> None:
        for name, value in constants.items():
            check_change(name, value, self.recipe.sources)
        self.parameters = {**self.parameters, **constants}
        self.recipe = replace(self.recipe, constants=self.parameters)

    def __repr__(self) -> str:
        return f"Script({self.recipe.name!r}, {self.parameters!r})"

    @property
    def ends(self) -> bool:
        return self.recipe.ends

    def with_parameters(self, parameters: Mapping[str, Any]) -> Self:
        other = copy.copy(self)
        other._change(parameters)
        return other

    def run(self, **options: Any) -> Report:
        """Run it until its rows are tight: once, or many times if it `ends`.

        Parameters
        ----------
        seed
            It replaces the script's own seeds. Without it, one run gets the script's own numbers.
        max_seconds : float, default 600
            The cap on the wall clock.
        until, max_until
            Another plan than the script's own run length; and a cap on the simulated time.
        workers, executor, journal
            With any of these, copies of a long run are pooled, as by `run_pooled`.
        progress, config, time_unit, **settings
            As for `run_pooled`, or `replicate` if it `ends`.
        """
        from runcontrol.scripts.questions import run_script

        return run_script(self, **options)

    def trial(self, seconds: float = DEFAULT_SECONDS) -> TrialRun:
        """A short run, which is made only once."""
        if self not in _trials:
            _trials[self] = try_out(self.recipe, seconds)
        return _trials[self]

    def default_importance(self) -> list[str]:
        trial = self.trial()
        if trial.ended_at is not None and not self.ends:
            raise ScriptError(ends_by_itself(self.recipe, trial, trial.inventory))
        if not trial.holding():
            raise ScriptError(nothing_to_measure(self.recipe, trial))
        return trial.holding()

    def with_findings(self, report: AnyReport) -> AnyReport:
        # In a study of scenarios, the changes of this one are not those of all.
        has_scenarios = any(row.scenario for row in report.estimates)
        recipe = replace(self.recipe, constants={}) if has_scenarios else self.recipe
        return with_opening(report, recipe, self.trial())

    def numbers(self, names: Iterable[str] | None = None) -> dict[str, float]:
        """The values of these constants; or of all numeric ones, less seeds and run lengths."""
        sources = self.recipe.sources
        changed = {resolve(name, sources): value for name, value in self.parameters.items()}
        if names is None:
            found = constants_of(sources).values()
            usable = (
                c
                for c in found
                if c.is_parameter and not only_sets_length(c.name.rpartition(".")[2], sources)
            )
            names = [c.name for c in usable if 0 < abs(changed.get((c, ()), c.value)) < math.inf]
        values = {}
        for name in names:
            constant, keys = resolve(name, sources)
            values[name] = changed.get((constant, keys), UNKNOWN if keys else constant.value)
        unknown = tuple(name for name, value in values.items() if value is UNKNOWN)
        if unknown:
            values |= try_out(self.recipe, DEFAULT_SECONDS, unknown).values
        for name, value in values.items():
            if isinstance(value, bool) or not isinstance(value, Real):
                raise ScriptError(f"{name} is no number in {self.recipe.name}.")
        return values

    def drive(self, collector: Collector, seed: int, run: Callable[[Adapter], Result]) -> Result:
        if self.ends:
            raise TypeError("A script with ends=True has no long run. Give it to replicate.")
        seeding = Seeding(seed, replaces=True)
        return ScriptTakeOver(self.recipe, collector, seeding, lambda m: run(m.adapter)).run()

    def __call__(self, rng: Any) -> dict[str, Any]:
        """One run of a model that `ends`, with all its seeds from a generator or a number."""
        if not self.ends:
            raise TypeError(
                "This script is taken for a long run: use its `run`, or `run_pooled`. If its model "
                "ends, as a day does, give Script ends=True."
            )
        seed = int(rng.integers(2**63)) if hasattr(rng, "integers") else whole_number(rng, "seed")
        warmup = -math.inf if self.warmup is None else self.warmup
        tally = Tally(warmup=warmup, series=self.series)
        seeding = Seeding(seed, replaces=True)
        return ScriptTakeOver(self.recipe, tally, seeding, partial(_measures, tally)).run()


def _measures(tally: Tally, model: LiveModel) -> dict[str, Any]:
    inventory = close(model, tally)
    passing = tuple(f"{name} " for name in inventory.passing)
    return {
        name: row.values or row.mean
        for name, row in tally.rows.items()
        if row.mean is not None and name not in inventory.redundant
        if not name.startswith(passing)
    }


def _no_function(*_: object) -> Adapter:
    raise TypeError("A Script needs no LongRun around it.")
