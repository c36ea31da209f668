"""SimPy models that call `env.run` themselves, end themselves, or have a `run` of their own."""

import random
from concurrent.futures import ThreadPoolExecutor

import pytest
import simpy
from simpy.core import StopSimulation

from runcontrol import Ending, OutputAnalyzer
from runcontrol.adapters.simpy import SimPyAdapter

PLAIN_RUN = simpy.Environment.run


def work(env, analyzer):
    rng = random.Random(1)
    while True:
        yield env.timeout(1)
        analyzer.observe("job", rng.expovariate(1))


def enough(**settings):
    """The time at which the same values, fed directly, are enough."""
    analyzer, rng, time = OutputAnalyzer(**settings), random.Random(1), 1
    while not analyzer.observe("job", rng.expovariate(1), time):
        time += 1
    return pytest.approx(time, rel=0.02)  # A check at a planned end shifts the later ones.


def assigned(kind=simpy.Environment, **settings):
    env, analyzer = kind(), OutputAnalyzer(**settings)
    env.process(work(env, analyzer))
    control = SimPyAdapter(env, analyzer)
    env.run = control.run
    return env, control


@pytest.mark.parametrize(
    "call",
    [
        lambda env: env.run(100),
        lambda env: env.run(until=100_000),
        lambda env: env.run(),
        lambda env: env.run(until=simpy.core.Infinity),
        lambda env: env.run(until=env.timeout(100_000)),
    ],
)
def test_control_in_place_of_env_run(call):
    env, control = assigned()
    assert call(env) is control.report
    assert (control.report.converged, env.now) == (True, enough())


def test_an_event_ends_the_run_and_leaves_nothing_behind():
    env, control = assigned()
    report = env.run(until=(event := env.timeout(50.5)))
    assert (report.ending, env.now, report.planned) == (Ending.NO_EVENTS, 50.5, None)
    assert control.ended_itself()
    assert report.ending_note
    assert report.ending_note in report.verdict
    assert env.run(event).length == 50.5
    assert env.run(env.timeout(5000)).converged
    PLAIN_RUN(env, 6000)
    assert (env.now, control.analyzer.done) == (6000, True)


def test_a_call_for_the_warmup_is_left_alone():
    env, control = assigned(warmup={"time": 200})
    env.run(until=200)
    assert env.now == 200
    env.run(until=300)
    assert (env.now, control.report.warnings) == (enough(warmup={"time": 200}), ())


def test_a_second_call_that_was_not_foreseen_gets_the_remedy():
    env, _ = assigned()
    env.run(until=200)
    with pytest.raises(ValueError, match="warmup="):
        env.run(until=300)
    assert "warmup=" in env.run(until=env.now + 100).warnings[-1]


class Model:
    def __init__(self, analyzer, *calls):
        self.analyzer, self.calls, self.ends = analyzer, calls, []

    def run(self):
        self.env = env = simpy.Environment()
        env.process(work(env, self.analyzer))
        for until in self.calls:
            result = env.run(until=until(env) if callable(until) else until)
            self.ends.append(env.now)
        return result


def test_taking_over_a_model_that_makes_its_environment():
    model, seen = Model(analyzer := OutputAnalyzer(), 100, 200, 300), []
    with SimPyAdapter.take_over(analyzer, seen.append, until=300, time_unit="days") as run:
        assert model.run() is None
    assert model.ends == [100, 200, enough()]
    assert (run.report.converged, run.report.planned, run.report.time_unit) == (True, 300, "days")
    assert [control.env for control in seen] == [model.env]
    assert simpy.Environment.run is PLAIN_RUN


def test_a_model_that_is_taken_over_gets_the_value_of_its_event():
    model = Model(analyzer := OutputAnalyzer(), lambda env: env.timeout(50, "closed"))
    with SimPyAdapter.take_over(analyzer):
        assert model.run() == "closed"


def test_what_cannot_be_taken_over():
    model = Model(analyzer := OutputAnalyzer(), 100)
    with SimPyAdapter.take_over(analyzer, until=500) as run:
        with pytest.raises(RuntimeError, match=r"env\.run"):
            _ = run.report
        model.run()
        assert run.report.ending is None
        assert "simpy.Environment.run" in run.report.warnings[-1]
        with pytest.raises(ValueError, match="replicate"):
            model.run()


def test_other_threads_and_inner_environments_are_left_alone():
    def inner(env):
        Model(OutputAnalyzer(), 10).run()
        return env.timeout(10)

    outer, other = Model(analyzer := OutputAnalyzer(), 100), Model(OutputAnalyzer(), 100)
    with (
        ThreadPoolExecutor(1) as pool,
        SimPyAdapter.take_over(analyzer, lambda control: inner(control.env)),
    ):
        pool.submit(other.run).result()
        outer.run()
    assert (other.ends, outer.ends) == ([100], [enough()])


def stop_by_callback(env):
    env.timeout(50.5).callbacks.append(StopSimulation.callback)


def stop_in_a_process(env):
    def closer():
        yield env.timeout(50.5)
        raise StopSimulation("closed")

    env.process(closer())


@pytest.mark.parametrize("arrange", [stop_by_callback, stop_in_a_process])
@pytest.mark.parametrize("until", [10, 1000])
def test_a_model_that_ends_itself(arrange, until):
    env, control = assigned()
    arrange(env)
    report = control.run(until)
    assert (report.ending, env.now, report["job"].observations) == (Ending.NO_EVENTS, 50.5, 50)


class Own(simpy.Environment):
    calls = ()

    def run(self, until=None):
        began = self.now
        super().run(10)
        simpy.Environment.run(self, until)
        self.calls += ((began, self.now),)


@pytest.mark.parametrize("assign", [False, True])
def test_the_run_of_a_subclass_is_called_once_around_the_whole_run(assign):
    env, control = assigned(Own)
    if not assign:
        del env.run
    assert control.run(100).converged
    assert env.calls == ((0, enough()),)


def test_a_subclass_with_a_loop_of_its_own_runs_as_planned_and_says_so():
    class Stepping(simpy.Environment):
        def run(self, until=None):
            while self.peek() < until:
                self.step()

    report = assigned(Stepping)[1].run(100)
    assert (report.ending, report["job"].observations) == (None, 99)
    assert "simpy.Environment.run" in report.warnings[-1]
