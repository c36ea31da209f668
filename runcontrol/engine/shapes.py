"""The measures in whatever a model returns: a dict, a record, a frame or a Series."""

import dataclasses
from collections import Counter
from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any

from runcontrol.tools.checks import product_name

Pairs = list[tuple[Any, Any]]

NAME_THEM = 'return a dict with a name for each, as in {"wait": 4.1, "served": 98}'


def by_name(pairs: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    named = [(product_name(label), value) for label, value in pairs]
    table = dict(named)
    if len(table) < len(named):
        name, count = Counter(name for name, _ in named).most_common(1)[0]
        raise ValueError(f"The label {name!r} comes {count} times. Give each measure its own.")
    return table


def labelled(result: Any, *, series: bool) -> Pairs | None:
    """The labels and values of a result, or `None` if it has no labels.

    With `series`, a pandas Series is one measure over time, unless its labels are text.
    """
    if hasattr(result, "columns"):
        return _of_frame(result)
    if hasattr(result, "keys"):
        if series and getattr(result, "ndim", 0) == 1 and not _has_text(result.keys()):
            return None
        return list(result.items())
    if hasattr(result, "_asdict"):
        return list(result._asdict().items())
    if dataclasses.is_dataclass(result):
        return [(field.name, getattr(result, field.name)) for field in dataclasses.fields(result)]
    if isinstance(result, SimpleNamespace):
        return list(vars(result).items())
    return None


def columns(frame: Any) -> Pairs:
    """The name and the values of each column of a pandas or a polars frame."""
    if hasattr(frame, "items"):
        return list(frame.items())
    return [(name, frame[name]) for name in frame.columns]


def _of_frame(frame: Any) -> Pairs:
    pairs, index = columns(frame), getattr(frame, "index", ())
    if len(frame) == 1:
        return [(name, next(iter(column))) for name, column in pairs]
    if _has_text(index) and len(pairs) == 1:
        return list(pairs[0][1].items())
    texts = [set(column) for _, column in pairs if _has_text(column)]
    if _has_text(index) or any(len(words) > 1 for words in texts):
        raise ValueError(
            "It gave a table whose rows have labels, so a column may mix different measures. "
            f"Pick the cells or the series that you want, and {NAME_THEM}."
        )
    # Each text column holds one label throughout, so its first cell stands for it.
    return [(name, next(iter(c)) if _has_text(c) else c) for name, c in pairs]


def _has_text(labels: Any) -> bool:
    if getattr(getattr(labels, "dtype", None), "kind", "O") in "biufmM":
        return False
    return any(isinstance(x, str) or (isinstance(x, tuple) and _has_text(x)) for x in labels)
