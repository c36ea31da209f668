"""A watched `Resource` is read once an instant, and gives what reading after every event would."""

import contextlib
import pickle
import random

import pytest
import simpy

from runcontrol import Ending, OutputAnalyzer
from runcontrol.adapters.simpy import SimPyAdapter
from tests.adapters.test_simpy import controlled, use

END = 6000
KINDS = [simpy.Resource, simpy.PriorityResource, simpy.PreemptiveResource]


def shop(env, kind=simpy.Resource, servers=2):
    """Whole-number times, so that jobs take over, give up, pre-empt and take no time, in ties."""
    rng, machine = random.Random(servers), kind(env, servers)

    def job():
        options = {} if kind is simpy.Resource else {"priority": rng.randrange(3)}
        with contextlib.suppress(simpy.Interrupt), machine.request(**options) as turn:
            if turn in (yield turn | env.timeout(rng.randrange(6))):
                yield env.timeout(rng.randrange(2 * servers + 1))

    def source():
        while True:
            env.process(job())
            yield env.timeout(rng.randrange(3))

    env.process(source())
    return machine


def slowly_observed(kind, servers, **settings):
    """The report from a copy of the whole state after every event, of which the last one counts."""
    env, states = simpy.Environment(), {}
    machine = shop(env, kind, servers)
    while env.peek() < END:
        env.step()
        states[env.now] = set(machine.users), len(machine.queue)
    analyzer, before = OutputAnalyzer(**settings), (None, None)
    for time, (users, waiting) in [(0, (set(), 0)), *states.items()]:
        if users != before[0]:
            analyzer.observe_level("m utilisation", len(users) / servers, time)
        if (users, waiting) != before:
            analyzer.observe_level("m queue", waiting, time)
        before = users, waiting
    analyzer.advance(END)
    return analyzer.report()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("servers", [1, 3])
@pytest.mark.parametrize("warmup", [0, {"time": 100.5}])
def test_the_levels_are_those_of_a_slow_reading(kind, servers, warmup):
    settings = {"warmup": warmup, "tightness": 1e-4}
    slow = slowly_observed(kind, servers, **settings)
    env, control = controlled(**settings)
    control.watch(shop(env, kind, servers), "m")
    env.run(END)
    control.analyzer.advance(END)
    plain = control.analyzer.report()
    env, control = controlled(**settings)
    control.watch(shop(env, kind, servers), "m")
    report = control.run(END, extend="never")
    for name in ("m utilisation", "m queue"):
        assert plain[name].observations == slow[name].observations
        assert plain[name].mean == pytest.approx(slow[name].mean, rel=1e-12)
        assert report[name].mean == pytest.approx(slow[name].mean, rel=1e-12)


def test_a_resource_and_a_function_are_watched_together():
    env, control = controlled(warmup=0, tightness=1e-4)
    machine = shop(env)
    control.watch(machine, "m")
    control.watch(machine, "again")
    control.watch(lambda: machine.count / 2, "busy")
    control.watch(lambda: len(machine.queue), "waiting")
    report = control.run(END, extend="never")
    for label in ("m", "again"):
        assert report[f"{label} utilisation"].mean == pytest.approx(report["busy"].mean)
        assert report[f"{label} queue"].mean == pytest.approx(report["waiting"].mean)


def test_neither_the_speed_of_the_machine_nor_a_look_shows(monkeypatch):
    def report(look):
        env, control = controlled(tightness=0.05)
        control.watch(shop(env), "m")

        def looker():
            while True:
                yield env.timeout(499)
                look(control.analyzer)

        env.process(looker())
        return control.run(10**6)

    quick = report(lambda analyzer: None)
    assert quick.converged
    assert report(lambda analyzer: (analyzer.report(), pickle.dumps(analyzer))) == quick
    monkeypatch.setattr("runcontrol.adapters.simpy.stepper._MOST_STEPS_A_PULSE", 7)
    assert report(lambda analyzer: None) == quick


def test_a_server_that_is_never_idle_has_not_ceased():
    env, control = controlled(importance=["m utilisation", "m queue"])
    control.watch(machine := simpy.Resource(env), "m")

    def worker():
        while True:
            yield from use(env, machine, 0, 1)

    for _ in range(3):
        env.process(worker())
    report = control.run(5000, stop="never", extend="never")
    assert not control.analyzer.ceased()
    assert (report["m utilisation"].mean, report["m queue"].mean) == pytest.approx((1, 2))
    assert control.analyzer.report(latest=True)["m utilisation"].observations >= 5000


def test_the_event_that_ends_a_long_silence_is_read_before_output_is_given_up():
    env = simpy.Environment()
    control = SimPyAdapter(env, OutputAnalyzer(["m utilisation"], tightness=1e-4), schedule=False)
    control.watch(machine := simpy.Resource(env), "m")

    def worker():
        while True:
            with machine.request() as turn:
                yield turn
                yield env.timeout(200_000 if env.now == 1000 else 1)
            yield env.timeout(1)

    env.process(worker())
    report = control.run(202_000, extend="never")
    assert (report.ending, env.now) == (Ending.DECLINED, 202_000)


@pytest.mark.parametrize("under_control", [False, True])
def test_an_instant_that_ends_in_an_error_is_read(under_control):
    env, control = controlled(warmup=0)
    control.watch(machine := simpy.Resource(env), "m")

    def faulty():
        yield env.timeout(1.999)
        yield env.timeout(0.001)
        yield machine.request()
        raise KeyError

    env.process(faulty())
    with pytest.raises(KeyError):
        (control if under_control else env).run(5)
    env.timeout(1)
    env.step()
    assert control.run(4, extend="never")["m utilisation"].mean == pytest.approx(0.5)


@pytest.mark.parametrize("level", [None, 1.0])
def test_a_pair_of_levels_refuses_a_leap_as_one_level_does(level):
    observe = OutputAnalyzer(tightness=1e-4).level_pair("a", "b")
    for time in range(2000):
        observe(time % 2, time % 3, time)
    with pytest.raises(ValueError, match="leaps"):
        observe(level, 1, 1e9)
