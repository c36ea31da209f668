"""Turning what users pass into product names and finite numbers."""

import difflib
import enum
import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping, Set
from typing import Any, TypeVar, cast

import numpy as np

from runcontrol.stats.arrays import Floats

# Sums of squares of anything smaller stay finite over any run.
MAX_VALUE = 1e140
MAX_PRODUCTS = 10_000

_Value = TypeVar("_Value")


def product_name(product: object) -> str:
    """The one spelling of a product: `21`, `21.0` and `"21"` are the same."""
    if isinstance(product, enum.Enum):
        product = product.value if isinstance(product, str | int) else product.name
    if product is None or (isinstance(product, float) and math.isnan(product)):
        raise ValueError(f"A product needs a name or a number, got {product!r}.")
    if isinstance(product, numbers.Real) and float(product).is_integer():
        return str(math.floor(product))
    return str(product)


def unboxed(value: _Value) -> _Value:
    """One of numpy's scalars as Python's own, which JSON can hold; anything else as it is."""
    return cast(_Value, value.item()) if isinstance(value, np.generic) else value


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that names the closest of `known`, with a leading space; or nothing."""
    folded = {other.casefold(): other for other in known}
    close = difflib.get_close_matches(name.casefold(), folded, n=1)
    return f" Did you mean {folded[close[0]]!r}?" if close else ""


def finite_number(value: Any, what: str) -> float:
    """`value` as a float, or an error that names it as `what`."""
    try:
        size = math.fabs(value)
    except OverflowError:
        size = MAX_VALUE
    except (TypeError, ValueError):
        raise TypeError(f"{what} must be a number, got {reprlib.repr(value)}.") from None
    if size < MAX_VALUE:
        return float(value)
    rule = f"smaller in size than {MAX_VALUE:g}" if math.isfinite(size) else "a finite number"
    raise ValueError(f"{what} must be {rule}, got {reprlib.repr(value)}.")


def positive_number(value: Any, what: str) -> float:
    number = finite_number(value, what)
    if number <= 0:
        raise ValueError(f"{what} must be above 0, got {value!r}.")
    return number


def non_negative(value: Any, what: str) -> float:
    number = finite_number(value, what)
    if number < 0:
        raise ValueError(f"{what} must be 0 or more, got {value!r}.")
    return number


def whole_number(value: Any, what: str, least: int = 0) -> int:
    number = finite_number(value, what)
    if number < least or not number.is_integer() or isinstance(value, bool):
        raise ValueError(f"{what} must be a whole number, {least} or more, got {value!r}.")
    return int(value)


def finite_numbers(values: Any, what: str) -> Floats:
    """`values` as a flat array of floats, or an error that names the first bad one."""
    if isinstance(values, str | bytes | Mapping | Set) or not isinstance(values, Iterable):
        raise TypeError(f"{what} must be a sequence of numbers, got {reprlib.repr(values)}.")
    if np.ma.is_masked(values):
        raise ValueError(f"{what} must have no masked entries.")
    items = values if hasattr(values, "__array__") else list(values)
    try:
        array = np.asarray(items)
    except ValueError:  # Ragged: the loop below names the item.
        array = np.asarray(items, dtype=object)
    if array.ndim != 1:
        raise ValueError(f"{what} must be a flat sequence of numbers, got shape {array.shape}.")
    if array.dtype.kind in "biuf":
        floats = np.ascontiguousarray(array, dtype=np.float64)
        if not floats.size or -MAX_VALUE < floats.min() <= floats.max() < MAX_VALUE:
            return floats
        bad = int(np.argmin(np.abs(floats) < MAX_VALUE))
        finite_number(float(floats[bad]), f"{what}, at position {bad},")
    if array.dtype.kind in "cmM":
        raise TypeError(f"{what} must be plain numbers, got {array.dtype}.")
    return np.array([finite_number(v, f"{what}, at position {i},") for i, v in enumerate(items)])
