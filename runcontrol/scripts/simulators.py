"""What the take-over of a script needs to know of its simulator."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from types import FrameType
from typing import Any, Protocol

from runcontrol.adapters.base import Adapter
from runcontrol.longrun.collect.collector import Collector

# Stands for a script's call of `env.run`. It gets the simulator's `Hooks`, the environment, the
# planned end, and the call itself.
OnRun = Callable[["Hooks", Any, float | None, Callable[[], Any]], Any]

# The rows of each kind of thing, after its name.
ROWS = {
    "process": ("time",),
    "resource": ("wait", "queue", "utilisation", "gave up"),
    "store": ("level",),
    "container": ("level",),
    "queue": ("level", "time"),
    "monitor": ("",),
}


@dataclass
class Inventory:
    """The names of what a model has, by the kinds of `ROWS`.

    Attributes
    ----------
    started
        How many processes of each kind there have been.
    from_the_start
        The kinds of process of which none has been started since the model was set up.
    passing
        Those of the things that one line makes again and again, each for a part of its own.
    unmeasured
        The lines that made more than could be measured.
    redundant
        The rows that say no more than another.
    """

    things: dict[str, list[str]] = field(default_factory=dict)
    started: dict[str, int] = field(default_factory=dict)
    from_the_start: list[str] = field(default_factory=list)
    passing: list[str] = field(default_factory=list)
    unmeasured: list[str] = field(default_factory=list)
    redundant: list[str] = field(default_factory=list)

    def add(self, kind: str, name: str) -> None:
        self.things.setdefault(kind, []).append(name)

    def rows(self, *kinds: str) -> list[str]:
        """Those that the things of these kinds can have, or of all."""
        return [
            f"{name} {row}".strip()
            for kind in kinds or self.things
            for name in self.things.get(kind, ())
            for row in ROWS[kind]
        ]


class Hooks(Protocol):
    """For one execution of a script."""

    def applied(self, on_run: OnRun) -> AbstractContextManager[None]:
        """Within it, the script's own runs go to `on_run`."""

    def attach(
        self, env: Any, collector: Collector, frames: Sequence[FrameType], ignore: Sequence[str]
    ) -> Adapter:
        """Measure the model of that environment from now on."""

    def events(self) -> int:
        """About how many there have been."""

    def inventory(self) -> Inventory:
        """What has been found so far."""
