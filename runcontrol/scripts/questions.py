"""The questions that can be put to a script: one run, a comparison, a choice, a sensitivity."""

import copy
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from runcontrol.core.report import Report
from runcontrol.core.rows import requested_row
from runcontrol.core.settings import Settings, Time, analyzer_table
from runcontrol.engine.seeds import checked_seed
from runcontrol.longrun.analyzer import OutputAnalyzer
from runcontrol.scripts.constants import constants_of, is_never_read, resolve
from runcontrol.scripts.errors import ScriptError, nearest
from runcontrol.scripts.findings import UNUSED, loop_limits, with_opening
from runcontrol.scripts.live_line import Show, live_line
from runcontrol.scripts.script import DEFAULT_SECONDS, Script
from runcontrol.scripts.seeding import Seeding
from runcontrol.scripts.take_over import LiveModel, ScriptTakeOver
from runcontrol.studies.choosing.choose import choose
from runcontrol.studies.comparison import compare
from runcontrol.studies.pooling.run_pooled import run_pooled
from runcontrol.studies.replications.replicate import replicate
from runcontrol.studies.sensitivity.sensitivity import sensitivity
from runcontrol.tools.checks import positive_number
from runcontrol.tools.disk import read_toml
from runcontrol.tools.fields import as_names
from runcontrol.tools.formatting import printable

Grid = Mapping[str, Sequence[Any]]

_OF_POOLS = ("workers", "executor", "journal")
_AIMS = ("minimize", "maximize", "at_least", "at_most")
_BY_PRODUCT = ("percentiles", "within", "tightness", "tolerance")


class Question:
    """A script and the options of a study, with the defaults that a script has."""

    def __init__(self, script: Script, options: Mapping[str, Any]) -> None:
        given = {name: value for name, value in options.items() if value is not None}
        if "config" in given:
            given = analyzer_table(read_toml(given.pop("config"))) | given
        seconds = given.pop("max_seconds", DEFAULT_SECONDS)
        self.seconds = seconds if seconds == math.inf else positive_number(seconds, "max_seconds")
        self.progress = given.pop("progress", None)
        self.script, self.options = script, given
        self.warnings: list[str] = []
        if script.ends:
            self._prepare_runs()
        elif "observed" in given:
            raise ScriptError(
                "A real figure is placed among many runs of its own length, so `observed` needs "
                "--ends (in Python, ends=True)."
            )
        self.script.trial(self.seconds)

    def _prepare_runs(self) -> None:
        script, options = copy.copy(self.script), self.options
        options.pop("time_unit", None)  # Its report counts runs.
        if "until" in options or "max_until" in options:
            raise ScriptError(
                "A model that ends runs to the script's own end, so it takes no `until` or "
                "`max_until`. Set the script's own run length instead."
            )
        if isinstance(options.get("warmup"), Mapping | Time):
            script.warmup = Settings(warmup=options.pop("warmup")).warmup_end
        self.script = script

    def _series(self) -> tuple[str, ...] | bool:
        """So that a percentile or a share is of all the parts, and not of the means of the runs."""
        options = self.options
        tables = [options[name] for name in ("percentiles", "within") if name in options]
        is_for_all = not all(isinstance(table, Mapping) for table in tables)
        if is_for_all or "warmup" in options or "cycle" in options:
            return True
        named = (row.product for row in map(requested_row, self._named()) if row)
        return (*named, *(name for table in tables for name in table))

    @property
    def has_aims(self) -> bool:
        return any(name in self.options for name in _AIMS)

    def _named(self) -> list[str]:
        """The rows that the options name as deciding."""
        names: list[object] = []
        for option in ("importance", *_AIMS):
            given = self.options.get(option, ())
            names += list(given) if isinstance(given, Mapping) else as_names(given)
        return list(map(str, names))

    def check_rows(self, *others: Script) -> None:
        """A row that never comes would hold the run to its cap."""
        known = set(self.options.get("ratios", ()))
        for script in (self.script, *others):
            trial = script.trial(self.seconds)
            known |= {*trial.rows, *trial.inventory.rows(), *trial.named}
        for name in self._named():
            row = requested_row(name)
            product = (row.product if row else name).partition(" @ ")[0]
            if product not in known and not self._may_come(product):
                raise ScriptError(
                    f"{self.script.recipe.name} has no row {product!r}.{nearest(product, known)} "
                    "--list shows them all."
                )

    def _may_come(self, row: str) -> bool:
        """A rare process may not have been started in the trial."""
        function = f"def {row.removesuffix(' time')}("
        sources = self.script.recipe.sources
        return row.endswith(" time") and any(function in source.text for source in sources)

    def check_effect(self, name: str, script: Script, other: Script) -> None:
        """Warn if two scripts that differ in that constant make the very same trial."""
        try:
            same = script.trial(self.seconds).outcome == other.trial(self.seconds).outcome
        except ScriptError:  # Then it has an effect.
            return
        if same:
            sources = script.recipe.sources
            constant, known = resolve(name, sources)[0], constants_of(sources).values()
            if constant.name in loop_limits(script.recipe, script.trial().inventory):
                return  # Its loop may end only after the trial.
            others = nearest(name, (c.name for c in known if c.listed and c is not constant))
            cause = UNUSED
            if constant.is_seed_or_length:
                cause = "A script's own run length is only the plan."
            self.warnings.append(f"Changing {name} had no effect on a short trial. {cause}{others}")

    def check_changes(self) -> None:
        script = self.script
        for name, value in script.parameters.items():
            constant, keys = resolve(name, script.recipe.sources)
            if keys or repr(constant.value) != repr(value):
                unchanged = copy.copy(script)
                unchanged.parameters = {n: v for n, v in script.parameters.items() if n != name}
                self.check_effect(name, script, unchanged.with_parameters({}))

    def check_grid(self, grid: Grid) -> None:
        first = self.script.with_parameters({name: values[0] for name, values in grid.items()})
        lasts = {name: first.with_parameters({name: values[-1]}) for name, values in grid.items()}
        self.check_rows(first, *lasts.values())
        for name, last in lasts.items():
            warned = len(self.warnings)
            self.check_effect(name, first, last)
            constant = resolve(name, first.recipe.sources)[0]
            if self.warnings[warned:] and is_never_read(constant, first.recipe.sources):
                raise ScriptError(self.warnings[-1])
        if self.progress is True:  # A difference that is always zero may take long to vouch for.
            for warning in self.warnings:
                print(f"Warning: {printable(warning)}", file=sys.stderr)
        self.check_changes()

    def hold_by(self, rows: Callable[[], list[str]]) -> None:
        """Unless the user has said what holds the run: these, and those that have a setting."""
        if "importance" in self.options or self.has_aims:
            return
        trial = self.script.trial()
        tables = (self.options.get(option) for option in _BY_PRODUCT)
        named = [name for table in tables if isinstance(table, Mapping) for name in table]
        known = {*trial.rows, *trial.inventory.rows()}
        extra = [*(name for name in named if name in known), *self.options.get("ratios", ())]
        self.options["importance"] = list(dict.fromkeys([*rows(), *extra]))

    def narrow_statistics(self) -> None:
        """A bare `within` or `percentiles` is meant for times and waits, and not for each level."""
        trial = self.script.trial()
        named = [row.product for row in map(requested_row, self._named()) if row]
        meant = [
            name
            for name, row in trial.rows.items()
            if (row.kind == "value" and not name.endswith(" gave up"))
            or (row.kind == "level" and name in trial.named)
            if name not in trial.inventory.redundant
        ]
        for option in ("percentiles", "within"):
            given = self.options.get(option)
            if meant and given is not None and not isinstance(given, Mapping):
                self.options[option] = dict.fromkeys([*meant, *named], given)

    def study(self, function: Callable[..., Report], *arguments: Any) -> Report:
        script, options = self.script, self.options
        if function is not choose:  # It would refuse a statistic that the choice does not rest on.
            self.narrow_statistics()
        if script.ends:
            script.series = self._series()
        if self.seconds < math.inf:
            options["max_seconds"] = self.seconds
        if "until" in options:
            options.setdefault("max_until", math.inf)
        with live_line(self.progress, self.seconds, "run" if script.ends else "copy") as show:
            report = function(script, *arguments, progress=show, **options)
        return self.with_warnings(report)

    def with_warnings(self, report: Report) -> Report:
        own = [each for each in report.warnings if not (self.warnings and UNUSED in each)]
        return replace(report, warnings=(*self.warnings, *own))


def run_script(script: Script, **options: Any) -> Report:
    question = Question(script, options)
    question.check_rows()
    question.check_changes()
    if script.ends or any(name in question.options for name in _OF_POOLS):
        question.hold_by(question.script.default_importance)
        return question.study(replicate if script.ends else run_pooled)
    question.hold_by(lambda: _holding_one_run(script))
    question.narrow_statistics()
    with live_line(question.progress, question.seconds, "time") as show:
        return question.with_warnings(_one_run(script, question.seconds, show, **question.options))


def _holding_one_run(script: Script) -> list[str]:
    """One run of a model that ends is still made, since its report says more than an error."""
    trial = script.trial()
    rows = trial.holding() or (list(trial.rows) if trial.ended_at is not None else [])
    return rows or script.default_importance()


def _one_run(
    script: Script,
    seconds: float,
    show: Show | bool,
    *,
    seed: int | None = None,
    until: float | None = None,
    max_until: float = math.inf,
    time_unit: str = "",
    **settings: Any,
) -> Report:
    seeding = Seeding(checked_seed(seed), replaces=seed is not None)

    def work(model: LiveModel) -> Report:
        plan = model.plan if until is None else until
        report = model.adapter.run(
            plan and min(plan, max_until),
            max_until=max_until,
            max_seconds=seconds,
            progress=show,
            time_unit=time_unit,
        )
        return with_opening(report, script.recipe, script.trial(), model.hooks.inventory())

    report = ScriptTakeOver(script.recipe, OutputAnalyzer(**settings), seeding, work).run()
    return replace(report, seed=seeding.seed if seeding.replaces or not seeding.has_own else None)


def run_grid(script: Script, grid: Grid, *, in_order: bool, **options: Any) -> Report:
    """A comparison; or with a target or an objective a choice, by halves if `in_order`."""
    question = Question(script, options)
    question.check_grid(grid)
    first = question.script.with_parameters({name: values[0] for name, values in grid.items()})
    if not question.has_aims:
        question.hold_by(first.default_importance)
        return question.study(compare, grid)
    if not script.ends and first.trial().ended_at is not None:
        first.default_importance()  # It raises the error that says so.
    has_objective = "minimize" in question.options or "maximize" in question.options
    if len(grid) == 1 and not has_objective and in_order:
        question.options.setdefault("monotone", True)
    return question.study(choose, grid)


def run_sensitivity(script: Script, names: Sequence[str] | None, **options: Any) -> Report:
    question = Question(script, options)
    question.check_rows()
    question.hold_by(question.script.default_importance)
    return question.study(sensitivity, names)
