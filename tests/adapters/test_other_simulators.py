"""What is special to salabim, Ciw and loops, against their own statistics."""

from functools import partial
from operator import attrgetter

import ciw
import numpy as np
import pytest
import salabim

from runcontrol import OutputAnalyzer
from runcontrol.adapters.ciw import CiwAdapter
from runcontrol.adapters.loop import LoopAdapter
from runcontrol.adapters.salabim import SalabimAdapter
from tests.longrun.test_ceasing import named_time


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
    env.run(till=8000)
    alone = clerk.requesters().length_of_stay.x()
    env, clerk = salabim_queue()
    control = SalabimAdapter(env, OutputAnalyzer(["busy"], tightness=0.2, warmup=0))
    control.watch(clerk.occupancy, "busy")
    control.watch(waits := clerk.requesters().length_of_stay, "wait")
    assert control.run(8000).saved > 0
    report = control.run(8000)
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
    with pytest.raises(ValueError, match=r"'a'.* 11.* 12"):
        control.run(20)
    assert control.analyzer.report()["a"].mean == 2


@pytest.mark.parametrize(
    ("adapter", "wanted"), [(SalabimAdapter, "salabim.Environment"), (CiwAdapter, "ciw.Simulation")]
)
def test_the_wrong_kind_of_simulator(adapter, wanted):
    with pytest.raises(TypeError, match=wanted):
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


def salabim_process(process, **settings):
    salabim.yieldless(True)
    env = salabim.Environment(random_seed=1)
    control = SalabimAdapter(env, OutputAnalyzer(**settings))
    type("Work", (salabim.Component,), {"process": lambda self: process(self, control)})()
    return control


def work(component, control, parts=10**9):
    for _ in range(parts):
        component.hold(1)
        control.observe("x", salabim.Uniform(1, 2).sample())


@pytest.mark.parametrize("ahead", [False, True])
@pytest.mark.parametrize("until", [100, 100_000])
def test_a_salabim_model_that_ends_itself(ahead, until):
    def process(self, control):
        if ahead:
            self.env.main().activate(at=2000)
        work(self, control, 2000)
        if not ahead:
            self.env.main().activate()
        work(self, control)

    control = salabim_process(process, tightness=1e-4)
    report = control.run(until)
    assert (report.ending, control.env.now()) == ("no events left", 2000)
    assert control.ended_itself()
    assert report.ending_note
    assert report.ending_note in report.verdict
    control = salabim_process(process)
    report = control.run(100_000, stop="never")
    assert (report.converged, control.env.now()) == (True, 2000)


def test_salabim_reset_now():
    def process(self, control):
        work(self, control, 500)
        self.env.reset_now()
        work(self, control)

    (plain := salabim_process(process)).env.run(till=1000)
    control = salabim_process(process)
    assert control.run(1000, extend="never").length == 1000
    assert control.env.now() == plain.env.now() == 500
    assert control.run(1100).converged


def test_salabim_monitors_that_are_off():
    def process(self, control):
        for step in range(100):
            values.monitor(step % 2 == 0)
            late.monitor(step >= 10)
            gapped.monitor(step != 50)
            for monitor in (values, late, gapped, never):
                monitor.tally(step)
            self.hold(1)

    control = salabim_process(process, warmup=0)
    values, never = salabim.Monitor(), salabim.Monitor(monitor=False)
    late, gapped = (salabim.Monitor(level=True, monitor=on) for on in (False, True))
    for name, monitor in [("values", values), ("late", late), ("gap", gapped), ("never", never)]:
        control.watch(monitor, name)
    report = control.run(100, extend="never")
    assert (report["values"].mean, report["late"].mean) == pytest.approx(
        (values.mean(), late.mean())
    )
    assert values.freeze().mean() == values.mean()
    assert [warning.split(":")[0] for warning in report.warnings] == ["'gap'", "'never'"]


class InTurn(ciw.dists.Distribution):
    """As Ciw's `Sequential`, which Ciw cannot copy from Python 3.14 on."""

    def __init__(self, values):
        self.values, self.drawn = values, 0

    def sample(self, t=None, ind=None):
        self.drawn += 1
        return self.values[(self.drawn - 1) % len(self.values)]


def one_node(arrivals, service, **network):
    ciw.seed(1)
    network = {"number_of_servers": [1], **network}
    return ciw.Simulation(
        ciw.create_network(
            arrival_distributions=[arrivals], service_distributions=[service], **network
        )
    )


@pytest.mark.parametrize(("preemption", "served"), [("resume", 4), ("restart", 3 + 4)])
def test_ciw_adds_up_the_pieces_of_a_service(preemption, served):
    """Each service begins at 0.5 past ten, and is broken off from 3.5 to 5.5."""
    times = {"service_time": served, "waiting_time": 2, "time_at_node": served + 2}
    for measure, truth in times.items():
        shifts = ciw.Schedule([1, 0, 1], [3.5, 5.5, 1000], preemption=preemption)
        arrivals = InTurn([0.5, 1e6])
        simulation = one_node(arrivals, ciw.dists.Deterministic(4), number_of_servers=[shifts])
        report = CiwAdapter(simulation, OutputAnalyzer(), measure=measure).run(50, extend="never")
        assert (report["Customer"].mean, report["Customer"].observations) == (truth, 1)


def test_ciw_priorities_that_preempt():
    def simulation():
        ciw.seed(1)
        network = ciw.create_network(
            arrival_distributions={name: [ciw.dists.Exponential(0.3)] for name in "AB"},
            service_distributions={name: [ciw.dists.Deterministic(1)] for name in "AB"},
            priority_classes=({"A": 0, "B": 1}, ["resume"]),
            number_of_servers=[1],
        )
        return ciw.Simulation(network)

    control = CiwAdapter(simulation(), OutputAnalyzer(warmup=0), measure="service_time")
    assert control.run(1000, extend="never")["B"].mean == pytest.approx(1)


def losing():
    return one_node(
        ciw.dists.Exponential(2),
        ciw.dists.Exponential(1),
        queue_capacities=[2],
        baulking_functions=[lambda n, **_: 0.3 * (n > 0)],
        reneging_time_distributions=[ciw.dists.Exponential(1)],
    )


def test_ciw_losses_are_those_of_its_own_records():
    (alone := losing()).simulate_until_max_time(500)
    types = np.array([record.record_type for record in alone.get_all_records()])
    ways = {"baulked": "baulk", "reneged": "renege", "rejected": "rejection"}
    shares = {"lost": np.mean(types != "service")} | {
        w: np.mean(types == t) for w, t in ways.items()
    }

    def run(*watched, **options):
        control = CiwAdapter(losing(), OutputAnalyzer(warmup=0), **options)
        for way in watched:
            control.watch_losses(way)
        return control.run(500, extend="never")

    report = run(*shares)
    for way, share in shares.items():
        assert report[f"Customer {way}"].mean == pytest.approx(share)
    for options in [
        {"measure": "lost"},
        {"measure": lambda record: record.record_type != "service"},
        {"measure": lambda record: np.isnan(record.service_time), "losses": True},
    ]:
        assert run(**options)["Customer"].mean == pytest.approx(shares["lost"])
    unaware = run(measure=lambda record: record.exit_date - record.arrival_date)
    assert unaware["Customer"].observations == np.sum(types == "service")
    assert f"{np.sum(types == 'baulk')} baulked" in unaware.warnings[-1]


def is_lost(record, field="record_type"):
    return getattr(record, field) != "service"


class IsLost:
    def __call__(self, record):
        return record.record_type != "service"


def run_losing(measure, **options):
    analyzer = OutputAnalyzer(warmup={"time": 0.5})
    return CiwAdapter(losing(), analyzer, measure=measure, **options).run(200, extend="never")


@pytest.mark.parametrize(
    "measure",
    [
        lambda record: record.record_type != "service",
        lambda record: is_lost(record),
        partial(is_lost, field="record_type"),
        IsLost(),
        lambda record: attrgetter("record_type")(record) != "service",
        lambda record: record._asdict()["record_type"] != "service",
        lambda record: record._asdict().get("record_type") != "service",
    ],
)
def test_ciw_losses_do_not_depend_on_how_the_type_is_read(measure):
    assert run_losing(measure) == run_losing("lost")


def test_a_ciw_measure_that_never_reads_the_type_never_sees_a_loss():
    seen = []

    def measure(record):
        seen.append(record)
        return record._asdict()["waiting_time"] if seen else record.record_type

    assert run_losing(measure) == run_losing("waiting_time") == run_losing(measure, losses=False)
    assert {record.record_type for record in seen} == {"service"}


def test_ciw_losses_before_the_first_service_ends_are_kept():
    def run(measure):
        every, slow = ciw.dists.Deterministic(1), ciw.dists.Deterministic(20.5)
        analyzer = OutputAnalyzer(warmup={"time": 10.5})
        control = CiwAdapter(one_node(every, slow, queue_capacities=[0]), analyzer, measure=measure)
        return control.run(100, extend="never")

    assert run(is_lost) == run("lost")
    assert run(is_lost)["Customer"].discarded == 9


def test_ciw_losses_that_a_measure_has_missed_are_counted_in_a_warning():
    def asks_only_of_losses(record):
        return np.isnan(record.service_time) and record.record_type != "service"

    assert "losses=True" in run_losing(asks_only_of_losses).warnings[-1]
    assert run_losing(asks_only_of_losses, losses=True) == run_losing("lost")


def test_a_ciw_deadlock_is_named():
    simulation = one_node(
        ciw.dists.Exponential(1), ciw.dists.Exponential(2), routing=[[0.3]], queue_capacities=[7]
    )
    report = CiwAdapter(simulation, OutputAnalyzer(tightness=0.01)).run(500)
    last = max(r.exit_date for r in simulation.get_all_records() if r.record_type == "service")
    assert (report.ending, report.converged) == ("output ceased", False)
    assert named_time(report, "Customer") == pytest.approx(last, rel=0.001)
    assert report.length < max(500, 4.2 * last) + 10


def test_a_salabim_deadlock_is_named():
    def process(self, control):
        work(self, control, 1000)
        while True:
            self.hold(1)

    report = salabim_process(process).run(500)
    assert report.ending == "output ceased"
    assert named_time(report, "x") == pytest.approx(1000, rel=0.012)


def test_a_stuck_ciw_server_is_not_a_constant_utilisation():
    services = InTurn([0.5] * 300 + [1e9])
    analyzer = OutputAnalyzer(["node 1 utilisation"])
    control = CiwAdapter(one_node(ciw.dists.Exponential(1), services), analyzer)
    control.watch(1)
    assert control.run(500).ending == "output ceased"
