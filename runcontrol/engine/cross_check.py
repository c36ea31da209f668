"""Making one of the workers' runs again in the calling process, to see that the two agree.

This catches what a comparison of settings cannot see, such as one in an installed package.
"""

import math
import os
import reprlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from runcontrol.engine.attempts import Failed
from runcontrol.engine.model_state import Place
from runcontrol.tools.formatting import in_words

Path = tuple[Any, ...]

# A coarse clock can give the same reading twice, so a difference must stand this many more times.
_CONFIRMATIONS = 3
# Sums differ in their last digits between machines, and with the number of threads.
_ROUNDING = 1e-9
_REMEDY = (
    "Make the setting inside the model function, or pass it as an argument with "
    "functools.partial, or use one worker and no executor."
)


def check_agreement(
    here: Any, there: Any, again_here: Callable[[], Any], again_there: Callable[[], Any]
) -> None:
    """Raises a `ValueError` if a run gives one result `here` and another on a worker.

    A value that is not even the same twice on one side, such as a wall time or a count of calls,
    says nothing about the workers.
    """
    ours, theirs = dict(_leaves(here)), dict(_leaves(there))
    apart = [path for path in {**ours, **theirs} if not _agree(ours, theirs, path)]
    apart = [path for path in apart if ours.get(path) != os.getpid()]
    for first, again in [(ours, again_here), (theirs, again_there)] * _CONFIRMATIONS:
        if not apart:
            return
        result = again()
        if not isinstance(result, Failed):
            repeated = dict(_leaves(result))
            apart = [path for path in apart if _agree(first, repeated, path)]
    if apart:
        path = apart[0]
        name = " ".join(map(str, path)) or "its result"
        raise ValueError(
            f"The workers do not run the model that this program has: in one run, {name} is "
            f"{reprlib.repr(ours.get(path))} here and {reprlib.repr(theirs.get(path))} on a "
            "worker. A worker misses what this program has set in an installed package or in a "
            "cache, may have other files or environment variables, and goes through a set in "
            f"another order. {_REMEDY}"
        )


def lost_settings(places: Iterable[Place]) -> ValueError:
    names = ", ".join(map(".".join, places))
    return ValueError(
        f"This program has changed {names}, which cannot be pickled and so cannot be sent to the "
        f"workers. They would run another model. {_REMEDY}"
    )


def unopened(places: Iterable[Place]) -> str:
    names = in_words(sorted(map(".".join, places)))
    return f" It went with {names}, which this program has changed. {_REMEDY}"


def unchecked(failed: Failed) -> str:
    return (
        "The workers could not be checked against this program, since a run that succeeded on a "
        f"worker failed here ({failed.reason})."
    )


def _leaves(result: Any, path: Path = ()) -> Iterator[tuple[Path, Any]]:
    if hasattr(result, "_asdict"):
        # The records of `measure_savings` have their wall time, which is not worth another run.
        result = {name: value for name, value in result._asdict().items() if name != "seconds"}
    if isinstance(result, np.ndarray):
        result = result.tolist()
    if isinstance(result, list | tuple):
        result = dict(enumerate(result))
    if isinstance(result, Mapping):
        for key, value in result.items():
            yield from _leaves(value, (*path, key))
    else:
        yield path, result


def _agree(one: Mapping[Path, Any], other: Mapping[Path, Any], path: Path) -> bool:
    first, second = one.get(path), other.get(path)
    if isinstance(first, float) and isinstance(second, float):
        both_nan = math.isnan(first) and math.isnan(second)
        return both_nan or math.isclose(first, second, rel_tol=_ROUNDING, abs_tol=1e-15)
    return bool(first == second)
