"""What a run of a user's model returns, as a plain number for each measure."""

from dataclasses import dataclass
from typing import Any

from runcontrol.engine.seeds import Seeded
from runcontrol.settings import MAX_PRODUCTS
from runcontrol.stats.arrays import in_rows
from runcontrol.tools.checks import finite_number, finite_numbers, product_name

UNNAMED = "value"


@dataclass(frozen=True)
class Measured:
    """A run's result as a number for each measure.

    With a `warmup` or a `cycle`, the model gives series, which are averaged past the warm-up
    over whole cycles.
    """

    run: Seeded
    warmup: int | None
    cycle: int | None

    def __call__(self, run: int) -> dict[str, float]:
        result = self.run(run)
        series = self.warmup is not None or self.cycle is not None
        # A pandas Series is a table of measures, unless a series is what was asked for.
        named = hasattr(result, "keys") and not (series and getattr(result, "ndim", 0) == 1)
        items = dict(result.items()) if named else {UNNAMED: result}
        if not 0 < len(items) <= MAX_PRODUCTS:
            raise ValueError(f"It gave {len(items):,} measures; 1 to {MAX_PRODUCTS:,} are allowed.")
        reduce = self._average if series else _single
        return {product_name(name): reduce(value, repr(name)) for name, value in items.items()}

    def _average(self, series: Any, name: str) -> float:
        values = finite_numbers(series, f"With a warmup or a cycle, the measure {name}")
        kept = in_rows(values[self.warmup :], self.cycle or 1)
        if not kept.size:
            raise ValueError(
                f"The measure {name} has {len(values)} values, which leaves "
                f"{'no whole cycle' if self.cycle else 'none'} past the warm-up."
            )
        return float(kept.mean())


def _single(value: Any, name: str) -> float:
    if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0:
        raise TypeError(f"The measure {name} is a series. To average it, give warmup (0 will do).")
    return finite_number(value, f"The measure {name}")
