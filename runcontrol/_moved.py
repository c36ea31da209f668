"""Where released pickles look for classes that have moved since.

A pickle names a class by its module. Each old name here stands for the module that now has the
classes, so plain `pickle.load` finds them.
"""

import importlib
import sys
from types import ModuleType

_NOW_IN = {
    "runcontrol._run": "runcontrol.run.state",
    "runcontrol._state": "runcontrol.tools.stored",
    "runcontrol.replications.errors": "runcontrol.engine.errors",
    "runcontrol.replications.settings": "runcontrol.replications.options",
    "runcontrol.savings.study": "runcontrol.savings.outcomes",
    "runcontrol.single.intervals": "runcontrol.single.estimators",
}


class _Forwarder(ModuleType):
    def __getattr__(self, name: str) -> object:
        if name.startswith("_"):  # Tools that scan all modules must not set off an import.
            raise AttributeError(name)
        return getattr(importlib.import_module(_NOW_IN[self.__name__]), name)


def keep_old_names() -> None:
    sys.modules.update({old: _Forwarder(old) for old in _NOW_IN})
