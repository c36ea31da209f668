"""The systems with exact answers: the solver agrees with formulas, and the models with both."""

import math
import random

import pytest
import simpy

from benchmarks.systems import exact
from benchmarks.systems.family import MODELS, REPORT, TUNE
from benchmarks.systems.ideals import measure
from runcontrol import OutputAnalyzer
from runcontrol.adapters.simpy import SimPyAdapter

EXPONENTIAL = [math.factorial(k) for k in range(5)]


def test_the_chain_gives_the_queue_of_mm1():
    chain = exact.birth_and_death(lambda _: 0.7, lambda _: 1)
    assert chain.mean(lambda count: count) == pytest.approx(0.7 / 0.3)


def test_the_chain_gives_the_losses_of_erlang():
    chain = exact.birth_and_death(lambda busy: 4 * (busy < 5), lambda busy: busy)
    assert chain.mean(lambda busy: busy == 5) == pytest.approx(exact.erlang_b(5, 4))


def test_the_chain_agrees_with_mean_value_analysis():
    works = (0.5, 1.0, 0.8)

    def moves(state):
        for station, work in enumerate(works):
            if state[station]:
                following = list(state)
                following[station] -= 1
                following[(station + 1) % 3] += 1
                yield 1 / work, tuple(following)

    chain = exact.Chain((6, 0, 0), moves)
    throughput = chain.mean(lambda state: state[1] > 0) / works[1]
    time = chain.mean(lambda state: state[1]) / throughput
    assert time == pytest.approx(exact.mean_value_analysis(works, 6)[1])


@pytest.mark.parametrize("load", [0.1, 0.5, 0.9])
def test_the_formulas_of_mg1_give_those_of_mm1(load):
    assert exact.flow_time(load, EXPONENTIAL) == pytest.approx(1 / (1 - load))
    variance = (1 + load) ** 2 / (1 - load) ** 4
    assert exact.flow_time_variance(load, EXPONENTIAL) == pytest.approx(variance)


def test_compound_demand_has_the_mean_of_wald():
    chances = exact.compound_poisson(3, (1, 2, 4), exact.LONGEST)
    assert sum(chances) == pytest.approx(1)
    assert sum(demand * chance for demand, chance in enumerate(chances)) == pytest.approx(7)


def test_the_two_sets_are_apart_and_within_the_budget():
    assert len(TUNE) == len(REPORT) == 12
    assert not TUNE.keys() & REPORT.keys()
    for system in (TUNE | REPORT).values():
        assert 2_000 <= system.ideal <= 40_000, system.name


@pytest.mark.parametrize("name", MODELS)
def test_a_run_has_the_exact_mean(name):
    assert abs(measure(name, 10_000, batches=25).z) < 4


@pytest.mark.parametrize("name", TUNE)
def test_a_system_runs_under_the_adapter(name):
    env = simpy.Environment()
    control = SimPyAdapter(env, OutputAnalyzer(tightness=0.05))
    TUNE[name].build(env, control, control.watch_random(random.Random(1)))
    (estimate,) = control.run(until=500).estimates
    assert estimate.observations > 0
