"""What is special to SimPy. test_adapters.py has what all adapters share."""

import contextlib
import math
import pickle
import random
from unittest import mock

import pytest
import simpy
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.servers import TRUTH, five_servers
from benchmarks.trials import holds
from runcontrol import Ending, OutputAnalyzer
from runcontrol.adapters.simpy import SimPyAdapter
from tests.helpers import assert_covers
from tests.longrun.test_ceasing import named_time


def controlled(**settings):
    env = simpy.Environment()
    return env, SimPyAdapter(env, OutputAnalyzer(**settings))


def crowded_model(env, observe, log):
    """Whole-number times, so that many events tie and their order shows."""
    rng, machine = random.Random(1), simpy.Resource(env, 2)

    def part(number):
        with machine.request() as turn:
            yield turn
            yield env.timeout(work := rng.randint(0, 2))
        log.append((env.now, number, rng.random()))
        observe("part", work)

    def source():
        for number in range(10**9):
            env.process(part(number))
            yield env.timeout(rng.randint(0, 2))

    env.process(source())
    return machine


def test_the_model_runs_exactly_as_it_would_alone():
    alone, plain = [], simpy.Environment()
    crowded_model(plain, lambda *_: None, alone)
    plain.run(9000)
    log, (env, control) = [], controlled(importance=["part"], tightness=0.1)
    control.watch(crowded_model(env, control.observe, log), "machine")
    control.run(100, max_until=350)
    assert control.run(6000).saved > 0
    assert 350 < env.now < 6000
    env.run(7000)  # No horizon of ours is left behind to cut this short.
    assert env.now == 7000
    control.run(9000)
    assert log == alone


def test_the_timers():
    env, control = controlled()
    machine = simpy.PriorityResource(env)

    def part():
        with contextlib.suppress(simpy.Interrupt), control.timer("factory"):
            with control.visit(machine, "machine", priority=1) as turn:
                yield turn
                yield env.timeout(3)
            yield env.timeout(10)

    def scrap(victim):
        yield env.timeout(7)
        victim.interrupt()

    env.process(scrap([env.process(part()) for _ in range(3)][-1]))
    report = control.run(100)
    assert (report["machine"].mean, report["factory"].mean) == (4.5, 14.5)
    assert (report.ending, env.now) == (Ending.NO_EVENTS, 100)
    for name in ("machine", "factory"):
        assert any(w.startswith(f"'{name}': 1 ") for w in report.warnings)


def test_open_blocks_are_counted():
    with mock.patch.object(
        OutputAnalyzer, "attach", autospec=True, side_effect=OutputAnalyzer.attach
    ) as attach:
        env, control = controlled()
    machine = simpy.Resource(env)

    def part():
        with control.visit(machine, "machine") as turn:
            yield turn
            yield env.timeout(2)
        with control.timer("cooling"):
            yield env.timeout(10)

    parts = [part() for _ in range(3)]
    for generator in parts:
        env.process(generator)
    in_process = attach.call_args.kwargs["in_process"]
    for until, blocks in [(1, 3), (13, 2), (15, 1)]:
        control.run(until, extend="never")
        assert in_process() == blocks
    parts[-1].close()
    assert (in_process(), control.warnings()) == (0, [])


def use(env, resource, start, duration, patience=1000):
    yield env.timeout(start)
    with resource.request() as turn:
        if turn in (yield turn | env.timeout(patience)):
            yield env.timeout(duration)


def test_utilisation_past_a_warmup():
    env, control = controlled(warmup={"time": 10})
    control.watch(machine := simpy.Resource(env), "m")
    env.process(use(env, machine, 8, 6))
    assert control.run(20, extend="never")["m utilisation"].mean == pytest.approx(0.4)


def test_two_servers_with_a_customer_who_gives_up():
    env, control = controlled()
    control.watch(servers := simpy.Resource(env, 2), "s")
    for visit in [(0, 3), (2, 1), (2.25, 5, 0.5)]:
        env.process(use(env, servers, *visit))
    report = control.run(10, extend="never")
    assert report["s utilisation"].mean == pytest.approx(0.2)
    assert report["s queue"].mean == pytest.approx(0.05)


def test_a_store_and_a_container():
    env, control = controlled()
    control.watch(store := simpy.Store(env), "rack")
    control.watch(tank := simpy.Container(env, init=10), "tank")

    def work():
        yield env.timeout(2)
        yield store.put("coil") & tank.get(4)
        yield env.timeout(5)
        yield store.get()

    env.process(work())
    report = control.run(10)
    assert (report["rack level"].mean, report["tank level"].mean) == pytest.approx((0.5, 6.8))
    assert pickle.loads(pickle.dumps(control.analyzer)).report()["rack level"].mean == 0.5


def test_a_utilisation_and_a_rate_are_covered():
    names = ["desks utilisation", "served"]
    reports = [five_servers(OutputAnalyzer(names, tightness=0.1), s).run(1e6) for s in range(60)]
    for name in names:
        assert_covers((r.converged and holds(r[name], TRUTH[name]) for r in reports), 0.95)


def ward(seed):
    """Every patient gets a bed, so the mean stay is that of the draws: 5."""
    (env, control), rng = controlled(tightness=0.1), random.Random(seed)

    def patient():
        with control.timer("stay"):
            yield env.timeout(rng.lognormvariate(math.log(5) - 0.5, 1))

    def arrivals():
        while True:
            yield env.timeout(rng.expovariate(100))
            env.process(patient())

    env.process(arrivals())
    return control.run(10_000)


def test_short_stays_that_end_first_do_not_pull_the_mean_down():
    reports = [ward(seed) for seed in range(10)]
    assert_covers((r.converged and holds(r["stay"], 5) for r in reports), 0.95)


def test_what_cannot_be_watched():
    env, control = controlled()
    control.watch(simpy.Store(env), "a")
    with pytest.raises(ValueError, match="'a'"):
        control.watch(simpy.Store(env), "a")
    with pytest.raises(ValueError, match=r"'b'.*Environment"):
        control.watch(simpy.Store(simpy.Environment()), "b")
    with pytest.raises(TypeError, match=r"^resource .*'b'"):
        control.watch("b", simpy.Store(env))
    control.watch(simpy.Store(env), "b")  # A refusal leaves the name free.


def test_watching_from_inside_a_process():
    env, control = controlled()
    machine = simpy.Resource(env)

    def ticks():
        while True:
            yield env.timeout(1)

    def late():
        yield env.timeout(300)
        control.watch(machine, "m")
        yield from use(env, machine, 0, 1)

    env.process(ticks())
    env.process(late())
    assert control.run(400, extend="never")["m utilisation"].mean == pytest.approx(0.01)


class Rostered(simpy.Resource):
    capacity = property(lambda self: self.on_duty)
    on_duty = 4


@pytest.mark.parametrize("kind", [simpy.Resource, Rostered])
@pytest.mark.parametrize(("night", "busy"), [(2, 460 / 2), (1, 460), (0, 460)])
def test_a_capacity_that_changes_by_shift(kind, night, busy):
    env, control = controlled(warmup=0)
    control.watch(staff := kind(env, 4), "staff")

    def shifts():
        while True:
            env.process(use(env, staff, 0, 470))
            for capacity, length in [(4, 10), (night, 470)]:
                setattr(staff, "on_duty" if kind is Rostered else "_capacity", capacity)
                yield env.timeout(length)

    env.process(shifts())
    report = control.run(480 * 20, extend="never")
    assert report["staff utilisation"].mean == pytest.approx((10 / 4 + busy) / 480)
    warned = [w for w in control.warnings() if "'staff utilisation'" in w and w in report.warnings]
    assert bool(warned) == (night == 0)


def test_a_function_is_watched_also_under_a_plain_run():
    env, control = controlled()
    machine = simpy.Resource(env)
    control.watch(lambda: machine.count + len(machine.queue), "jobs")
    for visit in [(0, 3), (1, 4)]:
        env.process(use(env, machine, *visit))
    env.run(5)
    assert control.run(10, extend="never")["jobs"].mean == pytest.approx((3 + 6) / 10)
    with pytest.raises(TypeError, match="'name'"):
        control.watch(lambda: "mill", "name")
    control.run(20, extend="never")


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.integers(1, 3))
def test_a_watched_resource_is_what_reading_it_after_each_step_gives(seed, servers):
    def model(env):
        rng, machine = random.Random(seed), simpy.Resource(env, servers)
        for _ in range(700):
            env.process(use(env, machine, rng.randrange(900), rng.randrange(4), rng.randrange(5)))
        return machine

    machine, totals = model(env := simpy.Environment()), [0, 0]
    while env.peek() < math.inf:
        for i, level in enumerate([machine.count / servers, len(machine.queue)]):
            totals[i] += level * (env.peek() - env.now)
        env.step()
    env, control = controlled(warmup=0, tightness=1e-3)
    control.watch(model(env), "m")
    report = control.run(920, extend="never")
    assert [e.mean * 920 for e in report.estimates] == pytest.approx(totals)


def deadlocking(env, control, ticking):
    def parts():
        rng = random.Random(1)
        while env.now < 1000:
            yield env.timeout(rng.random())
            control.observe("part", rng.random())

    def clock():
        while ticking:
            yield env.timeout(ticking)

    env.process(parts())
    env.process(clock())


@pytest.mark.parametrize("ticking", [0, 1, 1e9])
@pytest.mark.parametrize("until", [900, 5000])
def test_a_deadlock_is_named(ticking, until):
    env, control = controlled(tightness=0.001)
    deadlocking(env, control, ticking)
    report = control.run(until)
    assert report.ending is (Ending.CEASED if ticking else Ending.NO_EVENTS)
    assert report.length <= 7200
    if ticking or until > 1000:
        assert named_time(report, "part") == pytest.approx(1000, rel=0.012)


def test_the_speed_of_the_machine_does_not_show(monkeypatch):
    def report():
        env, control = controlled(tightness=0.001)
        deadlocking(env, control, 0.25)
        return control.run(900)

    quick = report()
    monkeypatch.setattr("runcontrol.adapters.simpy.stepper._MOST_STEPS_A_PULSE", 7)
    assert report() == quick


def test_a_deadlocked_server_is_not_a_constant_utilisation():
    env, control = controlled(importance=["m utilisation"])
    control.watch(machine := simpy.Resource(env), "m")

    def arrivals():
        rng = random.Random(1)
        while True:
            yield env.timeout(rng.expovariate(1))
            work = rng.expovariate(2) if env.now < 300 else math.inf
            env.process(use(env, machine, 0, work, patience=1e9))

    env.process(arrivals())
    report = control.run(500)
    assert (report.ending, report.converged) == (Ending.CEASED, False)
    assert named_time(report, "m utilisation") == pytest.approx(300, rel=0.05)
