"""`CiwAdapter`, the public class of this package."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from runcontrol.adapters.base import Adapter
from runcontrol.adapters.ciw.internals import (
    CiwStepper,
    check_version,
    count_nodes,
    listen_for_visits,
    node_reader,
)
from runcontrol.adapters.ciw.visits import SHARES, WAYS_OUT, TypeReadDetector, measure_of, share_of
from runcontrol.longrun.analyzer import OutputAnalyzer
from runcontrol.tools.extras import require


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
        If omitted, it does once it has read `record_type` of a customer who was served: a function
        that never asks for the type would take a rejection for a very quick service.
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
        ciw = require("ciw", "ciw")
        if not isinstance(simulation, ciw.Simulation):
            raise TypeError(f"simulation must be a ciw.Simulation, got {simulation!r}.")
        check_version(ciw, simulation)
        self.simulation = simulation
        self._stepper = CiwStepper(simulation)
        self._nodes = count_nodes(simulation)
        self._measure, self._with_losses = measure_of(measure, losses)
        self._detector = TypeReadDetector()
        # Losses that come before the measure's first value wait here with their times, since it
        # may yet read the type. From that value on, this is `None`.
        self._early_losses: list[tuple[Any, float]] | None = []
        self._left_out: Counter[str] = Counter()
        self._product = product or self._class_and_node
        self._shares: list[str] = []
        self._watched_nodes: set[int] = set()
        super().__init__(self._stepper, analyzer)
        listen_for_visits(simulation, self._observe_visit)

    def watch(self, node: Any = 1, name: object = None) -> None:
        """Observe "node N utilisation" and "node N queue" over time.

        Use it in place of Ciw's `server_utilisation`, which a controlled run leaves unset.
        Servers on a schedule give "node N busy" and "node N servers" instead of a utilisation,
        which is the ratio of their means.

        With a `name`, a list or a function is followed instead, as by `Adapter.watch`.
        """
        if name is not None:
            super().watch(node, name)
            return
        if node not in range(1, self._nodes + 1) or node in self._watched_nodes:
            raise ValueError(f"node must be from 1 to {self._nodes} and not watched, got {node!r}.")
        read = node_reader(self.simulation, node, self.observe_level)
        self._watched_nodes.add(node)
        self._stepper.readers.append(read)
        read()

    def watch_losses(self, way: str = "lost") -> None:
        """Also observe "<product> lost": the share of visits that end without service.

        `way` may be "baulked", "reneged", "rejected" or "rerouted" instead.
        """
        if way not in SHARES or way in self._shares:
            raise ValueError(f"way must be one of {SHARES} and not watched, got {way!r}.")
        self._shares.append(way)

    def warnings(self) -> list[str]:
        if self._shares or not self._left_out:
            return []
        counts = ", ".join(f"{count:,} {way}" for way, count in self._left_out.items())
        return [
            f"The figures leave out customers who were not served ({counts}). For their share, "
            "call watch_losses(); to pass their records to a measure function, set losses=True."
        ]

    def _class_and_node(self, record: Any) -> Any:
        if self._nodes > 1:
            return f"{record.customer_class} at node {record.node}"
        return record.customer_class

    def _observe_visit(self, record: Any) -> None:
        now = self._stepper.now()
        if record.record_type != "service":
            self._observe_loss(record, now)
        else:
            if self._with_losses is None:
                value = self._measure_and_detect(record)
            else:
                value = self._measure(record)
            if value is not None:
                self.observe(self._product(record), value, now)
        for way in self._shares:
            self.observe(f"{self._product(record)} {way}", share_of(way, record), now)

    def _observe_loss(self, record: Any, time: float) -> None:
        if self._with_losses:
            value = self._measure(record)
            # A lost customer's record has NaN for the times that it never had.
            if value is not None and value == value:
                self.observe(self._product(record), value, time)
            return
        self._left_out[WAYS_OUT[record.record_type]] += 1
        if self._with_losses is None and self._early_losses is not None:
            self._early_losses.append((record, time))

    def _measure_and_detect(self, record: Any) -> float | None:
        """Measure a served customer. If that reads `record_type`, losses count from now on."""
        value = self._detector.call(self._measure, record)
        if self._detector.was_read:
            self._with_losses = True
            for loss, time in self._early_losses or ():
                self._left_out -= Counter([WAYS_OUT[loss.record_type]])
                self._observe_loss(loss, time)
        if value is not None:
            self._early_losses = None
        return value
