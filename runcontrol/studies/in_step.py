"""One run, or one copy, with its draws in step."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from importlib import import_module
from typing import Any

import numpy as np

from runcontrol.engine.seeds import Seeded
from runcontrol.inputs.constructors import new_generators
from runcontrol.inputs.generators import Family, stand_in_for
from runcontrol.inputs.in_step import keyed_by
from runcontrol.inputs.keys import Keys
from runcontrol.inputs.modules import Namespace, patch_of
from runcontrol.studies.long_run import LongRun

# A seed under this that is not the run's own was typed into the model, to fix something.
_TYPED_SEED = 10_000
# While a model runs, the libraries' own names lead to other classes.
_RANDOM, _GENERATOR = random.Random, np.random.Generator


@contextmanager
def draws_in_step(keys: Keys) -> Iterator[Keys]:
    """The generators that are watched within the block draw by those keys."""
    # The studies need no simulator until here.
    simpy_processes = import_module("runcontrol.adapters.simpy.process_keys")
    with keyed_by(keys), simpy_processes.processes_keyed():
        yield keys


@dataclass(frozen=True)
class SeededInStep(Seeded):
    """Keys the draws of a model that ends: of its argument, the modules, and what it makes."""

    def __call__(self, run: int) -> Any:
        argument = self.argument(run)
        family, namespaces = Family(lambda method, _: method, keyed=True), _globals_of(self.model)

        def keyed(generator: Any, seed: object) -> Any:
            fixed = type(seed) is int and seed < _TYPED_SEED and seed != argument
            return generator if fixed else stand_in_for(generator, family)

        with draws_in_step(Keys(self.seed << 32 | run, _SeededByRun(argument))):
            given = argument if isinstance(argument, int) else stand_in_for(argument, family)
            if isinstance(self.model, LongRun):  # A script watches all its generators itself.
                return self.model(given)
            with (
                patch_of(random, keyed=True).applied(None, namespaces),
                patch_of(np.random, keyed=True).applied(None, namespaces),
                new_generators(keyed),
            ):
                return self.model(given)


class _SeededByRun:
    """Whether a generator has just the seed that the run was given, or is a spawn of that.

    Keyed draws do not move a generator on, so its state still shows its seed.
    """

    def __init__(self, argument: np.random.Generator | int) -> None:
        self._argument = argument

    def __call__(self, generator: Any) -> bool:
        argument = self._argument
        if isinstance(generator, _GENERATOR):
            own = getattr(generator.bit_generator.seed_seq, "entropy", None)
            if isinstance(argument, int):
                return isinstance(own, int) and own == argument
            return own is getattr(argument.bit_generator.seed_seq, "entropy", ())
        if not isinstance(argument, int):
            return False
        if isinstance(generator, _RANDOM):
            has_state = not isinstance(generator, random.SystemRandom)
            return has_state and generator.getstate()[1] == self._of_random
        state = generator.get_state(legacy=False)["state"]
        return bool(state.get("pos") == len(state.get("key", ())) and state["key"][0] == argument)

    @cached_property
    def _of_random(self) -> tuple[int, ...]:
        assert isinstance(self._argument, int)
        return tuple(_RANDOM(self._argument).getstate()[1])


def _globals_of(model: Any) -> list[Namespace]:
    """On a worker they may be no module's, and so would not be searched for imported functions."""
    while isinstance(model, partial):
        model = model.func
    function = model if hasattr(model, "__globals__") else type(model).__call__
    return [getattr(function, "__globals__", {})]
