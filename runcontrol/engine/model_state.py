"""The values in the user's imported modules and classes that a model depends on.

A worker imports modules afresh, and so misses a later `g.beds = 20`. A worker that served an
earlier study has the opposite fault. So the program makes a digest of each such value, and a worker
compares those with its own. A needless difference only has a value sent; a missed one gives the
answer of another model. That is why a digest covers all that a pickle would.
"""

import copyreg
import dis
import enum
import hashlib
import importlib
import os
import pickle
import re
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import pairwise
from pathlib import PurePath
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

from runcontrol.engine.fingerprint import instructions, is_library
from runcontrol.engine.generators import GENERATORS
from runcontrol.engine.seeds import HasModel

# Where a value is kept: a module, any classes within it, and a name. ("ward", "g", "beds").
Place = tuple[str, ...]

SCALARS = (bool, int, float, complex, str, bytes, type(None))
MAIN = ("__main__", "__mp_main__")

# Code that has one of these names can read a value without naming it.
_LOOKUPS = frozenset({"getattr", "globals", "vars", "eval", "__dict__", "attrgetter", "getmembers"})
_NEVER_A_MODEL = frozenset({"runcontrol", "numpy", "scipy", *sys.stdlib_module_names})


def members(owner: Any) -> dict[str, Any]:
    """What a module or a class holds, without Python's own records."""
    return {
        name: value
        for name, value in list(vars(owner).items())
        if isinstance(value, FunctionType) or not name.startswith(("__", "_abc_"))
        if not name.startswith("__annotate")
    }


def owner_at(place: Place) -> Any:
    """The module or class at a place, or `None` if this process has none there."""
    try:
        owner: Any = importlib.import_module(place[0])
        for name in place[1:]:
            owner = vars(owner)[name]
    except Exception:
        return None
    return owner


def is_importable(thing: Any) -> bool:
    """Whether a function or a class is found under its own name, as a pickle would refer to it."""
    if thing.__module__ in MAIN:
        return False
    found: Any = sys.modules.get(thing.__module__)
    for name in thing.__qualname__.split("."):
        found = getattr(found, name, None)
    return getattr(found, "__func__", found) is thing


def home_of(function: FunctionType) -> str | None:
    """The imported module whose globals a function uses, if there is one."""
    name = function.__globals__.get("__name__", "")
    module = sys.modules.get(name)
    if name not in MAIN and getattr(module, "__dict__", None) is function.__globals__:
        return str(name)
    return None


def function_state(function: FunctionType) -> tuple[dict[str, Any], dict[int, Any]]:
    """A function's attributes, and by their positions the variables that it closes over."""
    names = ("__defaults__", "__kwdefaults__", "__dict__", "__qualname__", "__module__")
    cells = {}
    for position, cell in enumerate(function.__closure__ or ()):
        with suppress(ValueError):  # The variable is not assigned yet.
            cells[position] = cell.cell_contents
    return {name: getattr(function, name) for name in names}, cells


@dataclass
class Survey:
    """What a task leads to in the user's own code.

    Attributes
    ----------
    packages
        Installed packages that count as the user's own, since a model is in them.
    owners
        The modules and classes that it reaches.
    names
        The names and texts in the code that it reaches.
    digests, values
        For each member of an owner that the code may read.
    assigned
        The names of global things that the code assigns to: "beds" for `g.beds = beds`.
    """

    packages: set[str] = field(default_factory=set)
    owners: dict[Place, Any] = field(default_factory=dict)
    names: set[str] = field(default_factory=set)
    digests: dict[Place, str] = field(default_factory=dict)
    values: dict[Place, Any] = field(default_factory=dict)
    assigned: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, task: Any) -> "Survey":
        survey = cls()
        _Digester(survey, in_task=True).digest(task)
        while unseen := list(survey._unseen()):
            for place, value in unseen:
                survey.values[place] = value
                survey.digests[place] = _Digester(survey).digest(value)
        return survey

    def may_read(self, place: Place, value: Any) -> bool:
        in_class = len(place) > 2
        if in_class or place[-1] in self.names or isinstance(value, SCALARS):
            return True
        # A package holds all its imported submodules, which a worker should not have to import.
        return not isinstance(value, ModuleType) and not _LOOKUPS.isdisjoint(self.names)

    def is_own(self, module: str | None) -> bool:
        """Whether a module is the user's, and one that a worker imports."""
        import cloudpickle  # type: ignore[import-untyped]

        if module is None or module in MAIN or module not in sys.modules:
            return False
        package = module.partition(".")[0]
        if {module, package} & cloudpickle.list_registry_pickle_by_value():
            return False
        if package in self.packages or module.startswith("runcontrol.models."):
            return True
        return not is_library(module)

    def reach(self, module: str | None) -> None:
        if module and self.is_own(module):
            self.owners.setdefault((module,), sys.modules[module])

    def read_code(self, code: CodeType, package: str | None) -> None:
        self.names.update(code.co_names)
        texts = [constant for constant in code.co_consts if isinstance(constant, str)]
        self.names.update(texts)
        steps = list(dis.get_instructions(code))
        self.assigned.update(_assigned_globals(steps))
        imported = [step.argval for step in steps if step.opname == "IMPORT_NAME"]
        if "import_module" in code.co_names:
            imported += texts
        for name in imported:
            self._reach_import(name, package or "")
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                self.read_code(constant, package)

    def _reach_import(self, name: str, package: str) -> None:
        """An import within a function, which may be relative to any package above it."""
        self.reach(name)
        while package:
            self.reach(f"{package}.{name}".rstrip("."))
            package = package.rpartition(".")[0]

    def _unseen(self) -> Iterator[tuple[Place, Any]]:
        for path, owner in self.owners.items():
            for name, value in members(owner).items():
                place = (*path, name)
                if place not in self.digests and self.may_read(place, value):
                    yield place, value


@dataclass(frozen=True)
class Expected:
    """A survey as it goes to a worker. `held` has all the names in each of its owners."""

    packages: set[str]
    digests: dict[Place, str]
    held: dict[Place, set[str]]
    names: set[str]
    assigns_globals: bool

    @classmethod
    def of(cls, survey: Survey) -> "Expected":
        held = {path: set(members(owner)) for path, owner in survey.owners.items()}
        return cls(survey.packages, survey.digests, held, survey.names, bool(survey.assigned))

    def differing(self) -> frozenset[Place]:
        """The places at which this process has another value, or none, or one too many."""
        survey = Survey(self.packages, names=set(self.names))
        # Importing one module may set a value in another, so all are imported first.
        owners = {path: owner_at(path) for path in self.held}
        found = set()
        for path, owner in owners.items():
            if owner is None:
                continue
            here = members(owner)
            for name in here.keys() | self.held[path]:
                place = (*path, name)
                if place in self.digests:
                    if name not in here or digest(here[name], self.packages) != self.digests[place]:
                        found.add(place)
                elif name not in self.held[path] and _is_left_over(survey, place, here[name]):
                    found.add(place)
        return frozenset(found)


def digest(value: Any, packages: set[str]) -> str:
    return _Digester(Survey(packages), follow=False).digest(value)


def _is_left_over(survey: Survey, place: Place, value: Any) -> bool:
    return not isinstance(value, ModuleType) and survey.may_read(place, value)


def _assigned_globals(steps: list[dis.Instruction]) -> Iterator[str]:
    """The name in each `g.beds = n`, `G["beds"] = n` and `global beds; beds = n`.

    A counter's `+= 1` does not count.
    """
    from_global = False
    for before, step in pairwise(steps):
        if before.opname == "LOAD_GLOBAL":
            from_global = True
        elif before.opname not in ("LOAD_ATTR", "LOAD_CONST"):
            from_global = False
        if step.opname == "STORE_GLOBAL" and before.opname != "BINARY_OP":
            yield step.argval
        if from_global and step.opname == "STORE_ATTR":
            yield step.argval
        if from_global and step.opname == "STORE_SUBSCR" and before.opname == "LOAD_CONST":
            yield str(before.argval)


def _packages_of(model: Any) -> Iterator[str]:
    if isinstance(model, partial):
        for part in filter(callable, (model.func, *model.args)):
            yield from _packages_of(part)
        return
    package = str(getattr(model, "__module__", "")).partition(".")[0]
    if package not in _NEVER_A_MODEL:
        yield package


def _is_own_to_process(path: str) -> bool:
    """Whether a text names a scratch file, which workers must not come to share."""
    if len(path) > 500:
        return False
    process = str(os.getpid())
    if len(process) > 2 and process in path and process in re.findall(r"\d+", path):
        return True
    folder, name = os.path.split(path)
    return name.startswith(tempfile.gettempprefix()) and folder == tempfile.gettempdir()


def _described(*parts: Any, state: Any = None) -> tuple[Any, ...]:
    """What stands for an object in a digest. Only its `state` may lead back to the object."""
    return tuple, (parts,), state


class _Digester(pickle.Pickler):
    """Hashes a pickle that nobody will load, and tells the survey of the code that it meets.

    With `in_task`, a function that has no importable name is taken to go with a copy of its
    globals, as cloudpickle sends it.
    """

    def __init__(self, survey: Survey, *, in_task: bool = False, follow: bool = True) -> None:
        self.survey, self.in_task, self.follow = survey, in_task, follow
        self.hash = hashlib.sha256()
        super().__init__(self, protocol=5)

    def write(self, data: Any) -> None:
        if isinstance(data, pickle.PickleBuffer):
            data = data.raw()
        self.hash.update(data)

    def digest(self, value: Any) -> str:
        try:
            self.dump(value)
        except Exception:  # As when it is nested too deeply.
            self._never_equal()
        return self.hash.hexdigest()[:16]

    def _never_equal(self) -> None:
        self.hash.update(uuid.uuid4().bytes)

    def persistent_id(self, obj: Any) -> Any:
        # Whether equal texts are one object, and the order of a set, differ between processes.
        kind = type(obj)
        if kind is str or issubclass(kind, PurePath):
            if _is_own_to_process(str(obj)):
                return b"scratch"
            return f"{kind.__name__} {obj}".encode(errors="backslashreplace")
        if kind in (set, frozenset) and all(isinstance(item, SCALARS) for item in obj):
            return ascii((kind, sorted(map(repr, obj)))).encode()
        return None

    def reducer_override(self, obj: Any) -> Any:
        kind = type(obj)
        if obj is tuple:
            return NotImplemented
        if kind is FunctionType:
            return self._function(obj)
        if issubclass(kind, type):
            return self._class(obj)
        if issubclass(kind, ModuleType):
            self.survey.reach(obj.__name__)
            return _described("module", obj.__name__)
        if issubclass(kind, GENERATORS):
            # Its state is no setting, and workers that shared it would repeat each other.
            return _described(kind, state=getattr(obj, "__dict__", None) or None)
        if issubclass(kind, HasModel):
            self.survey.packages.update(_packages_of(getattr(obj, "model", None)))
        return self._instance(obj)

    def _instance(self, obj: Any) -> Any:
        kind = type(obj)
        if kind in (staticmethod, classmethod):
            return _described(kind, obj.__func__)
        if kind is property:
            return _described(kind, obj.fget, obj.fset)
        if kind is cached_property:
            return _described(kind, obj.func)
        if kind is MappingProxyType:
            return _described(kind, state=dict(obj))
        attributes = getattr(obj, "__dict__", {})
        own = kind.__module__ in MAIN or self.survey.is_own(kind.__module__)
        if "__wrapped__" in attributes and not own:  # A cached or a compiled function.
            if self.in_task:
                self.survey.reach(attributes.get("__module__"))
            return _described(kind, state=[attributes["__wrapped__"]])
        try:
            reduce = copyreg.dispatch_table.get(kind)
            reduced = reduce(obj) if reduce else obj.__reduce_ex__(5)
        except Exception:  # A lock, an open file or the like, of which only the kind can be seen.
            return _described(kind, state=[attributes] if own else None)
        if isinstance(reduced, str):
            return _described(kind, reduced)
        return reduced

    def _class(self, kind: type) -> Any:
        name = (str(kind.__module__), *kind.__qualname__.split("."))
        own = self.survey.is_own(kind.__module__)
        if own and is_importable(kind):
            self.survey.reach(kind.__module__)
            self.survey.names.update(name[1:])
            if not issubclass(kind, enum.Enum):
                self.survey.owners.setdefault(name, kind)
                return _described(*name, state=[kind.__bases__])
            return _described(*name, state=[kind.__bases__, [vars(each) for each in kind]])
        if own or kind.__module__ in MAIN:
            return _described(*name, state=[kind.__bases__, members(kind)])
        return _described(*name)

    def _function(self, function: FunctionType) -> Any:
        code, home = function.__code__, home_of(function)
        module = function.__globals__.get("__name__")
        own = self.survey.is_own(module)
        if not own and module not in MAIN:
            if is_importable(function) or "__wrapped__" in vars(function):
                wrapped = vars(function).get("__wrapped__")
                return _described(module, function.__qualname__, state=[wrapped])
            return _described(module, code.co_name, state=function_state(function))
        if self.follow:
            self.survey.read_code(code, function.__globals__.get("__package__"))
        state: list[Any] = [function_state(function)]
        if is_importable(function):
            self.survey.reach(function.__module__)
            self.survey.names.update(function.__qualname__.split("."))
        if home and (is_importable(function) or not self.in_task):
            self.survey.reach(home)
        else:
            state.append({name: function.__globals__.get(name) for name in _global_names(code)})
        return _described(module, ascii(instructions(code)), state=state)


def _global_names(code: CodeType) -> Iterator[str]:
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield step.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _global_names(constant)
