"""A task for another process, with those of the program's settings that the process lacks."""

import importlib
import io
import pickle
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

from runcontrol.engine.attempts import Task
from runcontrol.engine.generators import GENERATORS, import_member, module_generators
from runcontrol.engine.model_state import (
    SCALARS,
    Expected,
    Place,
    Survey,
    digest,
    function_state,
    home_of,
    is_importable,
    members,
    owner_at,
)


@dataclass(frozen=True)
class Parcel:
    """What a worker gets.

    Attributes
    ----------
    content
        One pickle of the task and the carried values, so that what they share stays shared.
    carried
        The places whose values are in the content, or that are to be emptied.
    left
        The places that differ, but whose values cannot be pickled.
    """

    expected: Expected
    content: bytes
    carried: frozenset[Place]
    left: frozenset[Place]

    def open(self) -> Task:
        """Put the carried values in their places, and give the task."""
        loaded: tuple[Task, dict[Place, Any]] = _Unpickler(io.BytesIO(self.content)).load()
        task, values = loaded
        owners = {place: owner_at(place[:-1]) for place in self.carried}
        for place, owner in owners.items():
            if place in values and owner is not None:
                setattr(owner, place[-1], values[place])
            else:
                with suppress(AttributeError):  # An earlier batch has removed it.
                    delattr(owner, place[-1])
        return task


class Packer:
    """Makes the parcel of a task, and a fuller one when a worker lacks something."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.carried: frozenset[Place] = frozenset()
        self.left: frozenset[Place] = frozenset()

    @cached_property
    def survey(self) -> Survey:
        return Survey.of(self.task)

    @cached_property
    def expected(self) -> Expected:
        return Expected.of(self.survey)

    @cached_property
    def parcel(self) -> Parcel:
        return self._packed()

    def add(self, places: frozenset[Place]) -> None:
        new = places - self.carried - self.left
        if not new:
            return
        unsendable = {place for place in new if not self._can_send(place, new)}
        self.left |= unsendable
        self.carried |= new - unsendable
        self.parcel = self._packed()

    def untouched(self, places: Iterable[Place]) -> list[Place]:
        """Those of the places that the code reads, and that neither it nor a run here writes to.

        The others are the model's working state, such as the last run's environment.
        """
        survey, found = self.survey, []
        for place in sorted(places):
            value = members(survey.owners[place[:-1]]).get(place[-1])
            if place[-1] not in survey.names - survey.assigned or value is not survey.values[place]:
                continue
            if digest(value, survey.packages) == survey.digests[place]:
                found.append(place)
        return found

    def _can_send(self, place: Place, others: frozenset[Place]) -> bool:
        try:
            _pickled(self.survey.values.get(place), self.survey, self.carried | self.left | others)
        except Exception:
            return False
        return True

    def _packed(self) -> Parcel:
        known = self.survey.values
        values = {place: known[place] for place in self.carried if place in known}
        content = _pickled((self.task, values), self.survey, self.carried)
        return Parcel(self.expected, content, self.carried, self.left)


def _pickled(thing: Any, survey: Survey, changed: frozenset[Place]) -> bytes:
    """A pickle in which what the worker's modules hold already goes by name, not as a copy.

    A model that seeds or sets such a thing must reach the one that its modules use.
    """
    import cloudpickle  # type: ignore[import-untyped]

    by_name = {
        id(value): place
        for place, value in survey.values.items()
        if place not in changed and not isinstance(value, (*SCALARS, tuple, type, ModuleType))
    }
    copies: dict[int, FunctionType] = {}

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        @cached_property
        def generators(self) -> dict[int, tuple[str, str]]:
            return {
                key: place for key, place in module_generators().items() if place not in changed
            }

        def persistent_id(self, obj: Any) -> str | None:
            place = by_name.get(id(obj))
            return ":".join(place) if place else None

        def reducer_override(self, obj: Any) -> Any:
            if issubclass(type(obj), GENERATORS) and id(obj) in self.generators:
                return import_member, self.generators[id(obj)]
            if type(obj) is FunctionType:
                home = home_of(obj)
                if (home,) in survey.owners:
                    cells = len(obj.__closure__ or ())
                    arguments = (obj.__code__, home, obj.__name__, cells)
                    return _function, arguments, function_state(obj), None, None, _fill
                if home is None and (obj.__module__,) in survey.owners and is_importable(obj):
                    # It has taken the name of the function that it replaces, by functools.wraps.
                    return _same, (copies.setdefault(id(obj), _copy(obj)),)
            return super().reducer_override(obj)

    file = io.BytesIO()
    Pickler(file).dump(thing)
    return file.getvalue()


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, key: str) -> Any:
        *path, name = key.split(":")
        importlib.import_module(path[0])  # If it fails, its own error says why.
        return vars(owner_at(tuple(path)))[name]


def _function(code: CodeType, module: str, name: str, cells: int) -> FunctionType:
    closure = tuple(CellType() for _ in range(cells))
    return FunctionType(code, vars(importlib.import_module(module)), name, None, closure)


def _fill(function: FunctionType, state: tuple[dict[str, Any], dict[int, Any]]) -> None:
    attributes, cells = state
    for name, value in attributes.items():
        setattr(function, name, value)
    for position, cell in enumerate(function.__closure__ or ()):
        if position in cells:
            cell.cell_contents = cells[position]


def _copy(function: FunctionType) -> FunctionType:
    copy = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    for name, value in function_state(function)[0].items():
        setattr(copy, name, value)
    return copy


def _same(thing: Any) -> Any:
    return thing
