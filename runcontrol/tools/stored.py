"""Arrays as fields of the analyzer's state, which pydantic writes to a file and reads back."""

import base64
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator

from runcontrol.stats.arrays import Floats, no_values

# Earlier than any time that is accepted, and unlike -inf a number in JSON.
BEFORE_TIME = -1e300


def encoded(values: Floats) -> str:
    return base64.b64encode(values.astype("<f8").tobytes()).decode()


def _decode(text: Any) -> Floats:
    if not isinstance(text, str):
        raise ValueError("an array must be base64 text")
    return np.frombuffer(base64.b64decode(text, validate=True), "<f8").astype(np.float64)


Stored = Annotated[Floats, PlainValidator(_decode), PlainSerializer(encoded, return_type=str)]


def new_buffer(values: Iterable[float] = ()) -> "array[float]":
    return array("d", values)


# Unlike a list, it keeps no float objects alive, and numpy reads it without a copy.
if TYPE_CHECKING:
    Buffer = array[float]
else:
    Buffer = Annotated[array, PlainValidator(new_buffer), PlainSerializer(list, return_type=list)]

Item = TypeVar("Item")
# A list that is left out of the file.
Unsaved = Annotated[list[Item], PlainValidator(list), Field(exclude=True)]


@dataclass(slots=True, eq=False)
class Growing:
    """An array that is cheap to add to."""

    space: Stored = field(default_factory=no_values)
    size: int = 0

    @property
    def values(self) -> Floats:
        return self.space[: self.size]

    def extend(self, values: Floats) -> None:
        end = self.size + len(values)
        if end > len(self.space):
            larger = np.zeros(max(end, self.size * 3 // 2))
            larger[: self.size] = self.values
            self.space = larger
        self.space[self.size : end] = values
        self.size = end


@dataclass(slots=True, eq=False)
class GrowingTable:
    """Rows that are cheap to add to. A longer row widens those before it with zeros."""

    rows: int = 0
    columns: int = 0
    cells: Growing = field(default_factory=Growing)

    @property
    def values(self) -> Floats:
        return self.cells.values.reshape(self.rows, self.columns)

    def append(self, row: Floats) -> None:
        self.extend(row[None])

    def extend(self, rows: Floats) -> None:
        if rows.shape[1] > self.columns:
            wider = np.zeros((self.rows, rows.shape[1]))
            wider[:, : self.columns] = self.values
            self._hold(wider)
        self.cells.extend(rows.ravel())
        self.rows += len(rows)

    def thin(self) -> None:
        """Keep every other row, from the first."""
        self._hold(self.values[::2])

    def _hold(self, values: Floats) -> None:
        self.rows, self.columns = values.shape
        self.cells = Growing(values.flatten(), values.size)
