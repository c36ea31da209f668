"""The `with` blocks that time a part in SimPy.

Every part pays for them. So they are classes with slots and no `__init__`, at a third of the
cost of a `contextmanager`, and read the clock without its property.
"""

from collections import Counter
from collections.abc import Callable
from typing import Any

import simpy

from runcontrol.tools.checks import product_name


class Blocks:
    """What the blocks of one model share. `open` counts those entered and not yet left."""

    __slots__ = ("broken", "env", "observe", "open")

    def __init__(self, env: simpy.Environment, observe: Callable[[object, float, float], object]):
        self.env, self.observe = env, observe
        self.open = 0
        self.broken: Counter[str] = Counter()

    def drop(self, product: object, error: type[BaseException]) -> None:
        if error is not GeneratorExit:  # That only clears a process away.
            self.broken[product_name(product)] += 1

    def warnings(self) -> list[str]:
        return [
            f"{name!r}: {count:,} timed block(s) ended in an interrupt or an exception, and are "
            "left out. Long ones are the likeliest to be hit, so the mean may be too low. To "
            "count them, put a timer around the whole job, and catch the interrupt inside it."
            for name, count in self.broken.items()
        ]


class Timer:
    __slots__ = ("began", "blocks", "product")
    blocks: Blocks
    product: object

    def __enter__(self) -> None:
        blocks = self.blocks
        blocks.open += 1
        self.began = blocks.env._now

    def __exit__(self, error: type[BaseException] | None, value: object, trace: object) -> None:
        blocks = self.blocks
        blocks.open -= 1
        if error is None:
            now, observe = blocks.env._now, blocks.observe
            observe(self.product, now - self.began, now)
        else:
            blocks.drop(self.product, error)


class Visit:
    __slots__ = ("began", "blocks", "machine", "options", "product", "request")
    blocks: Blocks
    product: object
    machine: simpy.Resource
    options: dict[str, Any]

    def __enter__(self) -> Any:
        blocks, options, request = self.blocks, self.options, self.machine.request
        self.request = request(**options) if options else request()
        self.began = blocks.env._now
        blocks.open += 1
        return self.request.__enter__()

    def __exit__(self, error: type[BaseException] | None, value: Any, trace: Any) -> bool | None:
        blocks = self.blocks
        blocks.open -= 1
        handled = self.request.__exit__(error, value, trace)
        if error is None or handled:
            now, observe = blocks.env._now, blocks.observe
            observe(self.product, now - self.began, now)
        else:
            blocks.drop(self.product, error)
        return handled
