"""Detecting runs that repeat each other because each worker has a copy of one generator."""

from collections import deque
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

from runcontrol.engine.results import Value, as_numbers

# Whole-number results are compared in sequences of this many runs.
_STRETCH = 12
_MOST_AUDITS = 3


def looks_drawn(value: float | None) -> bool:
    """Whether a number has the digits of a random draw: not those of 7.25, or of 10/3."""
    if value is None or abs(float(f"{value:.9g}") - value) <= 1e-13 * abs(value):
        return False
    return abs(Fraction(value).limit_denominator(10_000) - value) > 1e-13 * abs(value)


class Repeats:
    """Finds pairs of equal runs, and has `remake` make both again without workers.

    A pair that is still equal was so by chance. `audits` is how many more pairs may be made again.
    """

    def __init__(self, remake: Callable[[int], Any]) -> None:
        self.remake, self.audits = remake, _MOST_AUDITS
        self.first_run_with: dict[int, int] = {}
        self.latest: deque[int] = deque(maxlen=_STRETCH)

    def check(self, run: int, result: Mapping[str, Value]) -> None:
        """Raises a `ValueError` if the run repeats another only because workers made them."""
        if not self.audits:
            return
        earlier = self._repeated_run(run, as_numbers(result))
        if earlier:
            self.confirm((earlier, run), lambda again: again == result, f"It repeats run {earlier}")

    def confirm(
        self, pair: tuple[int, int], same: Callable[[Mapping[str, Any]], bool], fault: str
    ) -> None:
        """Raises a `ValueError` unless both runs come out the `same` again."""
        self.audits -= 1
        if any(isinstance(again, Mapping) and not same(again) for again in map(self.remake, pair)):
            raise ValueError(
                f"{fault}, but not when both are made without workers. The model draws from a "
                "generator that its argument does not seed, of which each worker has a copy. Make "
                "the generator inside the model, from its argument."
            )

    def _repeated_run(self, run: int, result: Mapping[str, float | None]) -> int | None:
        """The earlier run that this one repeats, if chance is unlikely to explain it."""
        key = hash(tuple(result.values()))
        self.latest.append(key)
        earlier = self.first_run_with.setdefault(key, run)
        if earlier != run and any(map(looks_drawn, result.values())):
            return earlier
        # Counts repeat by chance, but a long and varied stretch of them does not.
        earlier = self.first_run_with.setdefault(hash((None, *self.latest)), run)
        if earlier != run and len(set(self.latest)) >= _STRETCH / 3:
            return earlier
        return None
