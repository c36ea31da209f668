"""The scenarios of a study: a dict of models, or one model and a grid of its arguments."""

import inspect
import math
import reprlib
from collections.abc import Iterable, Mapping, Set
from functools import partial
from itertools import islice, product
from typing import Any, NamedTuple

from runcontrol.studies.long_run import LongRun, is_long_run, takes_analyzer_and_seed
from runcontrol.tools.checks import product_name

# Every two are held against each other, in tables of this size squared.
MAX_SCENARIOS = 2000


class Scenario(NamedTuple):
    """`key` is the name as it was given."""

    key: Any
    model: Any
    arguments: Mapping[str, Any] | None = None


def read_scenarios(given: Any, grid: Any) -> dict[str, Scenario]:
    """By name, in the order given."""
    if (callable(given) or isinstance(given, LongRun)) and grid is not None:
        scenarios = _of_grid(given, grid)
    elif isinstance(given, Mapping) and grid is None:
        _check_count(len(given))
        scenarios = [Scenario(*pair) for pair in given.items()]
    else:
        raise TypeError(
            'Give a dict from names to models, or a model and a grid such as {"beds": [12, 13]}; '
            f"got {reprlib.repr(given)} and {'no grid' if grid is None else reprlib.repr(grid)}."
        )
    named: dict[str, Scenario] = {}
    for scenario in scenarios:
        name = product_name(scenario.key)
        if name in named:
            raise ValueError(f"The scenario {name!r} comes twice. Give each its own name.")
        named[name] = scenario
    return named


def with_arguments(model: Any, arguments: Mapping[str, Any]) -> Any:
    if isinstance(model, LongRun):
        return model.with_parameters(arguments)
    return partial(model, **arguments)


def long_runs_of(models: Mapping[str, Any]) -> dict[str, LongRun] | None:
    """The models, if they never end."""
    for name, model in models.items():
        if not isinstance(model, LongRun) and takes_analyzer_and_seed(model):
            raise TypeError(
                f"The model of {name!r} needs two arguments, but one that ends gets only its "
                "random numbers. If it takes an analyzer and a seed, and never ends, give "
                "LongRun(model). If not, fix the other argument with functools.partial."
            )
    ending = [name for name, model in models.items() if not is_long_run(model)]
    if 0 < len(ending) < len(models):
        raise TypeError(f"Either all scenarios are a LongRun or none is, but {ending[0]!r} is not.")
    return None if ending else dict(models)


def _check_count(count: int) -> None:
    if not 0 < count <= MAX_SCENARIOS:
        how_many = f"over {MAX_SCENARIOS:,}" if count else "no"
        raise ValueError(f"There are {how_many} scenarios; 1 to {MAX_SCENARIOS:,} are allowed.")


def _of_grid(model: Any, grid: Any) -> list[Scenario]:
    if not isinstance(grid, Mapping) or not grid or not all(isinstance(n, str) for n in grid):
        raise TypeError(
            'grid must give the values of each argument, as in {"beds": [12, 13]}, '
            f"got {reprlib.repr(grid)}."
        )
    if not isinstance(model, LongRun):
        _check_arguments(model, grid)
    axes = [_axis(name, values) for name, values in grid.items()]
    _check_count(math.prod(map(len, axes)))
    scenarios = []
    for point in product(*axes):
        arguments = {name: value for name, (_, value) in zip(grid, point, strict=True)}
        name = ", ".join(label for label, _ in point)
        scenarios.append(Scenario(name, with_arguments(model, arguments), arguments))
    return scenarios


def _check_arguments(model: Any, grid: Mapping[str, Any]) -> None:
    try:
        signature = inspect.signature(model)
    except (TypeError, ValueError):  # Compiled code may have none.
        return
    try:
        signature.bind_partial(None, **grid)
    except TypeError as error:
        raise TypeError(
            f"The grid does not fit the model, whose first argument is for its random numbers and "
            f"whose arguments are {list(signature.parameters)}: {error}."
        ) from None


def _axis(name: str, values: Any) -> list[tuple[str, Any]]:
    if isinstance(values, str | bytes | Set | Mapping) or not isinstance(values, Iterable):
        raise TypeError(
            f"The grid's {name!r} must be a list, in order, got {reprlib.repr(values)}."
        )
    listed = list(islice(values, MAX_SCENARIOS + 1))
    labels = [_label(value, place) for place, value in enumerate(listed, 1)]
    return [(f"{name}={label}", value) for label, value in zip(labels, listed, strict=True)]


def _label(value: Any, place: int) -> str:
    """The same in every process, so that a journal can resume."""
    if isinstance(value, float):
        return f"{value:.12g}"
    text = str(getattr(value, "__name__", value))
    return f"#{place}" if " at 0x" in text or "<lambda>" in text or "\n" in text else text
