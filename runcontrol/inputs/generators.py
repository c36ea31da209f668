"""Stand-ins for a model's random generators, which give the very same numbers."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from operator import itemgetter
from typing import Any

import numpy as np

from runcontrol.inputs.laws import NUMPY, STANDARD
from runcontrol.inputs.sites import Sites


class WatchedRandom(random.Random):
    """Has no state of its own: every method is that of the generator which it stands for."""

    def __new__(cls, *_: object) -> "WatchedRandom":
        return super().__new__(cls)

    def __init__(self, plain: Any, sites: Sites) -> None:
        self._plain = plain
        for name in dir(random.Random):
            method = getattr(plain, name, None)
            if not name.startswith("_") and callable(method):
                law = STANDARD.get(name) if _is_standard(method, name) else None
                setattr(self, name, sites.watched(method, name, law) if law else method)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.__dict__.get("_plain"), name)

    def __reduce__(self) -> Any:
        """A copy is a plain generator."""
        return itemgetter(0), ([getattr(self._plain, "_inst", self._plain)],)


def _is_standard(method: Any, name: str) -> bool:
    """Of a method that a subclass or a patch has replaced, the mean is not known."""
    owner = getattr(method, "__self__", None)
    own = getattr(type(owner), name, None) is getattr(random.Random, name)
    return isinstance(owner, random.Random) and (own or type(owner) is random.SystemRandom)


class WatchedGenerator(np.random.Generator):
    """Draws from the same bit generator. Being a `Generator`, it will do for scipy."""

    def __init__(self, plain: np.random.Generator, sites: Sites) -> None:
        super().__init__(plain.bit_generator)
        self._plain, self._sites = plain, sites
        for name in dir(plain):
            if not name.startswith("_") and name != "spawn" and callable(getattr(plain, name)):
                own = getattr(type(plain), name, None) is getattr(np.random.Generator, name, 0)
                method, law = getattr(plain, name), NUMPY.get(name) if own else None
                setattr(self, name, sites.watched(method, name, law) if law else method)

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        return [WatchedGenerator(child, self._sites) for child in self._plain.spawn(n_children)]


def watch(rng: Any, sites: Sites | None) -> Any:
    """The stand-in for `rng`; without `sites`, `rng` itself."""
    plain = rng._plain if isinstance(rng, WatchedRandom | WatchedGenerator) else rng
    if plain is random or isinstance(plain, random.Random):
        return WatchedRandom(plain, sites) if sites else plain
    if isinstance(plain, np.random.Generator):
        return WatchedGenerator(plain, sites) if sites else plain
    raise TypeError(
        "watch_random takes the module random, a random.Random, or a numpy Generator such as "
        f"numpy.random.default_rng(seed); got {rng!r}. For other draws, use observe_input."
    )


@contextmanager
def module_watched(stand_in: WatchedRandom) -> Iterator[None]:
    """For so long, calls such as `random.expovariate` go through the module's stand-in."""
    before = {name: getattr(random, name) for name in STANDARD if hasattr(random, name)}
    vars(random).update({name: getattr(stand_in, name) for name in before})
    try:
        yield
    finally:
        vars(random).update(before)
