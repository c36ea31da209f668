"""What is special to salabim, Ciw and loops, against their own statistics."""

import ciw
import numpy as np
import pytest
import salabim

from runcontrol import OutputAnalyzer
from runcontrol.adapters.ciw import CiwAdapter
from runcontrol.adapters.loop import LoopAdapter
from runcontrol.adapters.salabim import SalabimAdapter


def salabim_queue():
    class Customer(salabim.Component):
        def process(self):
            self.request(clerk)
            self.hold(salabim.IntUniform(0, 3).sample())

    salabim.yieldless(True)
    env = salabim.Environment(random_seed=3)
    clerk = salabim.Resource("clerk")
    salabim.ComponentGenerator(Customer, iat=salabim.IntUniform(0, 4))
    return env, clerk


def test_salabim_monitors_are_followed_and_the_run_is_unchanged():
    env, clerk = salabim_queue()
    env.run(till=20_000)
    alone = clerk.requesters().length_of_stay.x()
    env, clerk = salabim_queue()
    control = SalabimAdapter(env, OutputAnalyzer(["busy"], tightness=0.2, warmup=0))
    control.watch(clerk.occupancy, "busy")
    control.watch(waits := clerk.requesters().length_of_stay, "wait")
    assert control.run(20_000).saved > 0
    report = control.run(20_000)
    assert list(waits.x()) == list(alone)
    assert report["wait"].observations == waits.number_of_entries()
    assert report["wait"].mean == pytest.approx(waits.mean())
    assert report["busy"].mean == pytest.approx(clerk.occupancy.mean())


def ciw_network():
    ciw.seed(4)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Deterministic(1.0), None],
        service_distributions=[ciw.dists.Pmf([1.0, 3.0], [0.5, 0.5]), ciw.dists.Exponential(2)],
        number_of_servers=[2, 1],
        queue_capacities=[2, float("inf")],
        routing=[[0.0, 1.0], [0.0, 0.0]],
    )
    return ciw.Simulation(network)


def test_ciw_in_legs_is_ciw_in_one_go():
    alone = ciw_network()
    alone.simulate_until_max_time(900)
    simulation = ciw_network()
    control = CiwAdapter(simulation, OutputAnalyzer(warmup=0))
    control.watch(2)
    report = control.run(10, max_until=900)
    records = alone.get_all_records()
    assert repr(simulation.get_all_records()) == repr(records)
    assert any(record.record_type == "rejection" for record in records)
    for node in (1, 2):
        waits = [r.waiting_time for r in records if (r.node, r.record_type) == (node, "service")]
        estimate = report[f"Customer at node {node}"]
        assert (estimate.observations, estimate.mean) == (len(waits), pytest.approx(np.mean(waits)))
    utilisation = alone.transitive_nodes[1].server_utilisation
    assert report["node 2 utilisation"].mean == pytest.approx(utilisation)


def test_a_loop_with_times_keeps_the_item_beyond_the_horizon():
    control = LoopAdapter([("a", 1, 2.5), ("a", 3, 12), ("a", 5, 11)], OutputAnalyzer())
    assert control.run(10, extend="never")["a"].mean == 1
    with pytest.raises(ValueError, match="must not go back"):
        control.run(20)
    assert control.analyzer.report()["a"].mean == 2


@pytest.mark.parametrize("adapter", [SalabimAdapter, CiwAdapter])
def test_the_wrong_kind_of_simulator(adapter):
    with pytest.raises(TypeError, match="must be a"):
        adapter(object(), OutputAnalyzer())


def test_ciw_servers_on_a_schedule():
    def simulation():
        ciw.seed(1)
        network = ciw.create_network(
            arrival_distributions=[ciw.dists.Exponential(0.4)],
            service_distributions=[ciw.dists.Exponential(1)],
            number_of_servers=[ciw.Schedule(numbers_of_servers=[1, 0], shift_end_dates=[50, 100])],
        )
        return ciw.Simulation(network)

    (alone := simulation()).simulate_until_max_time(2020)
    control = CiwAdapter(simulation(), OutputAnalyzer(warmup=0))
    control.watch(1)
    report = control.run(2020, stop="never", extend="never")
    ratio = report["node 1 busy"].mean / report["node 1 servers"].mean
    assert ratio == pytest.approx(alone.transitive_nodes[0].server_utilisation)
