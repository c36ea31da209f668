"""Opening the pickles of earlier releases, whose classes have moved or gained fields since.

A pickle names a class by its module. Each old module gets a stand-in in `sys.modules`, so plain
`pickle.load` finds the class.
"""

import importlib
import re
import sys
from dataclasses import replace
from itertools import product
from types import ModuleType
from typing import Any

_NOW_IN = {
    "analyzer": "longrun.analyzer",
    "control": "adapters.base",
    "report": "core.report",
    "settings": "core.settings",
    "run.flow": "longrun.analyzer",
    "replications.campaign": "studies.planning.campaign",
    "replications.errors": "engine.errors",
    "replications.options": "studies.replications.settings",
    "replications.settings": "studies.replications.settings",
    "replications.steady": "studies.planning.welch",
    "replications.summary": "core.report",
    "savings.outcomes": "studies.savings.outcomes",
    "savings.study": "studies.savings.outcomes",
    "single.estimators": "studies.single_run.estimators",
    "single.intervals": "studies.single_run.estimators",
}
# The first release pickled an analyzer's state as objects of the classes in these modules.
_STATE_MODULES = (
    "_run",
    "_state",
    "rules.cells",
    "rules.classic",
    "rules.guarded",
    "rules.prefix",
    "streams.cycles",
    "streams.sample",
    "streams.slices",
    "streams.stream",
)


class PickledState:
    """Takes the fields of any of those classes, so that the present ones are free to change."""


class _MovedModule(ModuleType):
    def __getattr__(self, name: str) -> object:
        if name.startswith("_"):  # Tools that scan all modules must not set off an import.
            raise AttributeError(name)
        old = self.__name__.removeprefix("runcontrol.")
        if old in _STATE_MODULES:
            return PickledState
        return getattr(importlib.import_module(f"runcontrol.{_NOW_IN[old]}"), name)


def keep_old_names() -> None:
    for old in (*_NOW_IN, *_STATE_MODULES):
        sys.modules[f"runcontrol.{old}"] = _MovedModule(f"runcontrol.{old}")
    # Unpickling imports the package of a module first.
    for package in ("rules", "run", "streams"):
        stand_in = ModuleType(f"runcontrol.{package}")
        stand_in.__path__ = []
        sys.modules[stand_in.__name__] = stand_in


def with_baselines(report: dict[str, Any]) -> dict[str, Any]:
    """The fields of a pickled report, where earlier comparisons marked differences by name alone.

    Such a name is "<scenario> - <baseline>: <measure>", and each part may contain the separators.
    """
    rows = {row.name: row for row in report["estimates"]}
    compares = "difference_tightness" in report["settings"]
    if not compares or any(row.scenario is not None for row in rows.values()):
        return report
    for name, row in rows.items():
        for dash, colon in product(re.finditer(" - ", name), re.finditer(": ", name)):
            scenario, baseline = name[: dash.start()], name[dash.end() : colon.start()]
            measure = name[colon.start() :]
            if baseline + measure in rows and scenario + measure in rows:
                rows[name] = replace(row, scenario=scenario, baseline=baseline)
    kept = {name: value for name, value in report.items() if name != "_by_name"}
    return {**kept, "estimates": tuple(rows.values())}
