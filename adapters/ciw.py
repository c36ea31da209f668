"""Run control for Ciw networks."""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any

from runcontrol.adapters._visits import (
    SHARES,
    WAYS_OUT,
    WRITERS,
    finished_visit,
    measure_of,
    share_of,
)
from runcontrol.adapters.base import Adapter
from runcontrol.longrun.analyzer import OutputAnalyzer
from runcontrol.tools.extras import require

__all__ = ["CiwAdapter"]


class _Events:
    """Steps a simulation as `simulate_until_max_time` does, but without its wrapping up.

    That can be done only once, and choosing the next event twice would draw a random number.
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


class CiwAdapter(Adapter):
    """Stops or extends a `ciw.Simulation`, and observes each visit to a node as it ends.

    The pieces of a pre-empted service are added up, and so are the waits before them.

    Parameters
    ----------
    measure
        "waiting_time", "service_time", "time_blocked" or "time_at_node" of those who are served.
        Or "baulked", "reneged", "rejected", "rerouted" or "lost" (any of the first three), for
        that share of all visits. Or a function from a record to a number, or to `None` to pass
        it over.
    product
        A function from a record to its product. If omitted, the customer's class, followed by
        " at node N" where there are several nodes.
    losses
        Whether a `measure` function also gets the records of customers who were not served.
        If omitted, it does if its own code reads `record_type`.
    """

    def __init__(
        self,
        simulation: Any,
        analyzer: OutputAnalyzer,
        *,
        measure: str | Callable[[Any], float | None] = "waiting_time",
        product: Callable[[Any], object] | None = None,
        losses: bool | None = None,
    ) -> None:
        if not isinstance(simulation, require("ciw", "ciw").Simulation):
            raise TypeError(f"simulation must be a ciw.Simulation, got {simulation!r}.")
        self._measure, self._with_losses = measure_of(measure, losses)
        self.simulation = simulation
        self._events = _Events(simulation)
        self._product = product or self._class_and_node
        self._shares: list[str] = []
        self._lost: Counter[str] = Counter()
        self._watched_nodes: set[int] = set()
        super().__init__(self._events, analyzer)
        for node in simulation.transitive_nodes:
            self._listen(node)

    def watch(self, node: int = 1) -> None:
        """Observe "node N utilisation" and "node N queue" over time.

        Use it in place of Ciw's `server_utilisation`, which a controlled run leaves unset.
        Servers on a schedule give "node N busy" and "node N servers" instead of a utilisation,
        which is the ratio of their means.
        """
        nodes = self.simulation.transitive_nodes
        if node not in range(1, len(nodes) + 1) or node in self._watched_nodes:
            raise ValueError(f"node must be from 1 to {len(nodes)} and not watched, got {node!r}.")
        station, last = nodes[node - 1], (-1, -1, -1)
        if math.isinf(station.c) or station.slotted:
            raise ValueError(f"Node {node} has no fixed servers, and so no utilisation.")
        self._watched_nodes.add(node)

        def read() -> None:
            nonlocal last
            busy, servers = sum(server.busy for server in station.servers), len(station.servers)
            if (state := (busy, servers, station.number_of_individuals)) == last:
                return
            # A queue that only grows is no news of the servers: they may be deadlocked.
            grew, last = state[:2] == last[:2] and state[2] > last[2], state
            if not grew:
                if station.schedule is None:
                    self.observe_level(f"node {node} utilisation", busy / max(servers, 1))
                else:
                    self.observe_level(f"node {node} busy", busy)
                    self.observe_level(f"node {node} servers", servers)
            self.observe_level(f"node {node} queue", station.number_of_individuals - busy)

        self._events.readers.append(read)
        read()

    def watch_losses(self, way: str = "lost") -> None:
        """Also observe "<product> lost": the share of visits that end without service.

        `way` may be "baulked", "reneged", "rejected" or "rerouted" instead.
        """
        if way not in SHARES or way in self._shares:
            raise ValueError(f"way must be one of {SHARES} and not watched, got {way!r}.")
        self._shares.append(way)

    def _class_and_node(self, record: Any) -> str:
        several = len(self.simulation.transitive_nodes) > 1
        return (
            f"{record.customer_class} at node {record.node}" if several else record.customer_class
        )

    def _warnings(self) -> list[str]:
        if self._shares or self._with_losses or not self._lost:
            return []
        counts = ", ".join(f"{count:,} {way}" for way, count in self._lost.items())
        return [
            f"The figures leave out customers who were not served ({counts}). For their share, "
            "call watch_losses(); to pass their records to a measure function, set losses=True."
        ]

    def _listen(self, node: Any) -> None:
        for writer in WRITERS:
            setattr(node, writer, self._observing(getattr(node, writer)))

    def _observing(self, write: Callable[..., None]) -> Callable[..., None]:
        def write_and_observe(individual: Any, *details: Any, **named: Any) -> None:
            write(individual, *details, **named)
            if (record := finished_visit(individual.data_records)) is not None:
                self._observe_visit(record)

        return write_and_observe

    def _observe_visit(self, record: Any) -> None:
        served, now = record.record_type == "service", self._events.now()
        if not served:
            self._lost[WAYS_OUT[record.record_type]] += 1
        if served or self._with_losses:
            value = self._measure(record)
            # A lost customer's record has NaN for the times that it never had.
            if value is not None and (served or value == value):
                self.observe(self._product(record), value, now)
        for way in self._shares:
            self.observe(f"{self._product(record)} {way}", share_of(way, record), now)
