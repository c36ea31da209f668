"""Telling a simulator's observations from whatever else it prints."""

import csv
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from runcontrol.adapters.process.pipe import MAX_LINE
from runcontrol.tools.checks import MAX_PRODUCTS, MAX_VALUE

# Stricter than `float`, which reads 1_0 as 10.
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?|[-+]?(nan|inf|infinity)", re.I)
_PROSE = re.compile(r'[^", ]+ [^",]*, ')
_EXAMPLES = 3
_RECENT_LOGS = 100


class LineParser:
    """Passes on the lines with `fields` fields, and counts the others in `log_lines`.

    The name of one of the `events` will do on a line of its own.
    """

    def __init__(
        self,
        fields: int,
        products: Iterable[str],
        events: Iterable[str],
        on_log: Callable[[str], object] | None,
    ) -> None:
        self.log_lines = 0
        self._fields, self._products, self._on_log = fields, {*products, *events}, on_log
        self._events = set(events)
        self._line_number = self._torn = 0
        self._examples: list[str] = []
        self._doubted: dict[str, tuple[float, str]] = {}
        self._logs_since_item: deque[str] = deque(maxlen=_RECENT_LOGS)

    def items(self, line: str) -> list[tuple[Any, ...]]:
        """The observations that `line` brings.

        There are two if it repeats the name of an earlier line that was taken for a sentence.
        """
        self._line_number += 1
        item = (line, 1) if line in self._events else self._parsed(line)
        if item is None:
            items = []
        elif item[0] in self._products:
            items = [item]
        else:
            items = self._of_new_product(item, line)
        if items:
            self._products.add(items[0][0])
            self._logs_since_item.clear()
        else:
            self._log(line)
        return items

    def warnings(self) -> Iterator[str]:
        if self.log_lines:
            examples = ", ".join(map(repr, self._examples))
            yield f"{self.log_lines:,} line(s) were no observations, such as {examples}."
        if self._torn:
            yield (
                f"At least {self._torn:,} observation(s) were torn by other output, and left out. "
                "Have the simulator flush after each line, or keep its standard error apart."
            )

    def _of_new_product(self, item: tuple[Any, ...], line: str) -> list[tuple[Any, ...]]:
        name = item[0]
        if self._is_torn(name):
            self._torn += 1
            return []
        if not _PROSE.match(line):
            return [item]
        # "Started on Dec 20, 2026" is no product. A name like it counts once it comes again.
        if name in self._doubted:
            first_value, first_line = self._doubted.pop(name)
            self.log_lines -= 1
            self._examples = [text for text in self._examples if text != first_line[:60]]
            return [(name, first_value, *item[2:]), item]
        if len(self._doubted) < MAX_PRODUCTS:
            self._doubted[name] = item[1], line
        return []

    def _is_torn(self, name: str) -> bool:
        """Whether `name` is the end of a known name, whose start began a recent log line.

        Other output can tear "coil,3" into "co<other output>" and "il,3".
        """
        if not self._logs_since_item:
            return False
        heads = tuple(
            known[: -len(name)].strip() for known in self._products if known.endswith(name)
        )
        return any(line.startswith(heads) for line in self._logs_since_item)

    def _log(self, line: str) -> None:
        self.log_lines += 1
        if len(self._examples) < _EXAMPLES:
            self._examples.append(line[:60])
        self._logs_since_item.append(line[:1000])
        if self._on_log:
            self._on_log(line)

    def _parsed(self, line: str) -> tuple[Any, ...] | None:
        if len(line) > MAX_LINE or "\0" in line:
            return None
        fields = next(csv.reader([line])) if '"' in line else line.split(",")
        name, *numbers = (field.strip() for field in fields)
        if not name or len(fields) != self._fields or not all(map(_NUMBER.fullmatch, numbers)):
            return None
        values = [float(text) for text in numbers]
        if not all(abs(value) < MAX_VALUE for value in values):
            raise ValueError(
                f"Line {self._line_number:,} has a value that is not finite: {line!r}."
            )
        return name, *values
