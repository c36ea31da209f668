"""Which components of a salabim model wait for which resource, store or state."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from runcontrol.adapters.salabim.internals import place_of_component
from runcontrol.adapters.waits import Wait, instances


def waits_in(salabim: Any, env: Any, watched: Mapping[int, str]) -> Iterator[Wait]:
    """`watched` has the user's names for resources and queues, by their `id`."""

    def called(kind: str, thing: Any) -> str:
        return f"the {kind} {watched.get(id(thing), thing.name())!r}"

    def waiting(components: Any, awaited: str) -> Iterator[Wait]:
        for component in components:
            holds = sorted(called("resource", each) for each in component.claimed_resources())
            yield Wait(place_of_component(component), awaited, tuple(holds))

    for thing in instances(salabim.Resource, salabim.Store, salabim.State, salabim.Component):
        if getattr(thing, "env", None) is not env:
            continue
        if isinstance(thing, salabim.Resource):
            if not any(map(_is_on_timer, thing.claimers())):  # Otherwise its queue still moves.
                yield from waiting(thing.requesters(), called("resource", thing))
        elif isinstance(thing, salabim.Store):
            store = called("store", thing)
            yield from waiting(thing.to_store_requesters(), f"room in {store}")
            yield from waiting(thing.from_store_requesters(), f"something from {store}")
        elif isinstance(thing, salabim.State):
            yield from waiting(thing.waiters(), called("state", thing))
        elif thing.ispassive():
            own = set(thing.queues()) - {each.claimers() for each in thing.claimed_resources()}
            queues = sorted(f" in {called('queue', queue)}" for queue in own)
            yield from waiting([thing], f"activation{' and'.join(queues)}")


def _is_on_timer(component: Any) -> bool:
    return bool(component.isscheduled() and component.scheduled_time() < math.inf)
