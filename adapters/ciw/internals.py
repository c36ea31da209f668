"""All the code that uses undocumented methods and attributes of Ciw."""

import math
from collections.abc import Callable
from types import ModuleType
from typing import Any

from runcontrol.adapters.ciw.visits import finished_visit
from runcontrol.adapters.compatibility import require_attributes

TESTED_VERSION = "3.2.7"
_WRITERS = (
    "write_individual_record",
    "write_interruption_record",
    "write_reneging_record",
    "write_baulking_or_rejection_record",
)
PRIVATE = {
    "Simulation": (
        "current_time",
        "transitive_nodes",
        "statetracker",
        "find_next_active_node",
        "event_and_return_nextnode",
    ),
    "StateTracker": ("timestamp",),
    "Node": (*_WRITERS, "next_event_date", "c", "slotted", "schedule", "number_of_individuals"),
    "Server": ("busy",),
    "Individual": ("data_records",),
}
PRIVATE_WITH_SERVERS = {"Node": ("servers",)}


def check_version(ciw: ModuleType, simulation: Any) -> None:
    """Raise an error if this Ciw lacks one of the undocumented attributes."""
    samples = {
        "Simulation": simulation,
        "Server": ciw.Server(None, 1),
        "Individual": ciw.Individual(1),
    }
    require_attributes(ciw, TESTED_VERSION, PRIVATE, samples)
    require_attributes(ciw, TESTED_VERSION, PRIVATE, {"StateTracker": simulation.statetracker})
    for node in simulation.transitive_nodes:
        require_attributes(ciw, TESTED_VERSION, PRIVATE, {"Node": node})
        if not math.isinf(node.c):
            require_attributes(ciw, TESTED_VERSION, PRIVATE_WITH_SERVERS, {"Node": node})


class CiwStepper:
    """Steps a simulation as `simulate_until_max_time` does, but without its wrapping up.

    Ciw's wrapping up can be done only once. The node of the next event is kept between calls,
    since choosing it again would draw a random number to break a tie.
    """

    def __init__(self, simulation: Any) -> None:
        self.simulation = simulation
        self.limit = -math.inf
        self.next_node: Any = None
        self.readers: list[Callable[[], None]] = []

    def now(self) -> float:
        return float(self.simulation.current_time)

    def halt(self) -> None:
        self.limit = -math.inf

    def idle(self, until: float) -> None:
        self.simulation.current_time = until

    def advance(self, until: float, pulse: Callable[[], None]) -> bool:
        simulation, self.limit = self.simulation, until
        self.next_node = self.next_node or simulation.find_next_active_node()
        while self.next_node.next_event_date < self.limit:
            node, self.next_node = self.next_node, None
            simulation.current_time = node.next_event_date
            self.next_node = simulation.event_and_return_nextnode(node)
            simulation.statetracker.timestamp()
            for read in self.readers:
                read()
            pulse()
        if self.limit < until:
            return True
        if self.next_node.next_event_date == math.inf:
            return False
        self.idle(until)
        return True


def count_nodes(simulation: Any) -> int:
    return len(simulation.transitive_nodes)


def listen_for_visits(simulation: Any, on_visit: Callable[[Any], None]) -> None:
    """Have every node call `on_visit` with the record of each visit as it ends."""

    def wrapped(write: Callable[..., None]) -> Callable[..., None]:
        def write_and_tell(individual: Any, *details: Any, **named: Any) -> None:
            write(individual, *details, **named)
            record = finished_visit(individual.data_records)
            if record is not None:
                on_visit(record)

        return write_and_tell

    for node in simulation.transitive_nodes:
        for writer in _WRITERS:
            setattr(node, writer, wrapped(getattr(node, writer)))


def node_reader(
    simulation: Any, number: int, observe_level: Callable[[str, float], object]
) -> Callable[[], None]:
    """A function to call after every event, which observes the levels of a node that changed."""
    node = simulation.transitive_nodes[number - 1]
    if math.isinf(node.c) or node.slotted:
        raise ValueError(f"Node {number} has no fixed servers, and so no utilisation.")
    last = (-1, -1, -1)

    def read() -> None:
        nonlocal last
        busy, servers = sum(server.busy for server in node.servers), len(node.servers)
        state = (busy, servers, node.number_of_individuals)
        if state == last:
            return
        # When only the queue grows, the servers are not observed: they may be deadlocked, and
        # their output must then be seen to cease.
        only_queue_grew = state[:2] == last[:2] and state[2] > last[2]
        last = state
        if not only_queue_grew:
            if node.schedule is None:
                observe_level(f"node {number} utilisation", busy / max(servers, 1))
            else:
                observe_level(f"node {number} busy", busy)
                observe_level(f"node {number} servers", servers)
        observe_level(f"node {number} queue", node.number_of_individuals - busy)

    return read
