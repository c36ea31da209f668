"""The array type of the package, and the few reshapings that everything shares."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def no_values() -> Floats:
    return np.empty(0)


def in_rows(values: Floats, size: int) -> Floats:
    """`values` in whole rows of `size`. What is left over at the end is left out."""
    return values[: len(values) // size * size].reshape(-1, size)


def running_total(values: Floats, start: float = 0.0) -> Floats:
    """`start`, then the total after each value. Added in order, so chunks change no bit."""
    totals = np.empty(len(values) + 1)
    totals[0] = start
    totals[1:] = values
    return totals.cumsum()
