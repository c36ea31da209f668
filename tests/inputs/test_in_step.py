import copy
import pickle
import random
from functools import partial

import numpy as np
import pytest
import simpy
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from runcontrol import OutputAnalyzer, compare
from runcontrol.inputs.keys import Keys
from runcontrol.studies.in_step import draws_in_step
from tests.helpers import assert_mean

KINDS = {
    "random": (random.Random, lambda rng, mean: rng.expovariate(1 / mean)),
    "numpy": (np.random.default_rng, lambda rng, mean: rng.exponential(mean)),
    "legacy": (np.random.RandomState, lambda rng, mean: rng.exponential(mean)),
    "scipy": (np.random.default_rng, lambda r, mean: stats.expon.rvs(0, mean, random_state=r)),
    "module": (lambda _: random, lambda _, mean: random.expovariate(1 / mean)),
    "numpy module": (lambda _: np.random, lambda _, mean: np.random.exponential(mean)),  # noqa: NPY002
}


def ward(beds, kind="random", seed=1, until=100):
    """The stay of each patient who was let in, by the time of arrival."""
    make, exponential = KINDS[kind]
    with draws_in_step(Keys(seed)):
        env, analyzer, stays = simpy.Environment(), OutputAnalyzer(), {}
        rng, ward = analyzer.watch_random(make(seed)), simpy.Resource(env, beds)

        def patient():
            with ward.request() as bed:
                yield bed
                stays[env.now] = exponential(rng, 3)
                yield env.timeout(stays[env.now])

        def source():
            while True:
                yield env.timeout(exponential(rng, 1))
                if ward.count < beds:
                    env.process(patient())

        env.process(source())
        with analyzer.watching_modules():
            env.run(until)
    return stays


def drawn(make, draw, count=3000, seed=1):
    with draws_in_step(Keys(seed, lambda _: True)):
        rng = OutputAnalyzer().watch_random(make(0))
        return [draw(rng) for _ in range(count)]


@pytest.mark.parametrize("kind", KINDS)
def test_a_patient_needs_the_same_care_in_every_scenario(kind):
    few, many = ward(2, kind), ward(4, kind)
    both = few.keys() & many.keys()
    assert 30 < len(both) < len(many)
    assert all(few[arrival] == many[arrival] for arrival in both)
    assert not few.keys() & ward(2, kind, seed=2).keys()


def test_a_scenario_alone_keeps_its_exact_answer():
    # By Erlang's B formula, 2 beds at a load of 3 let in 8 of 17.
    runs = [ward(2, seed=seed, until=1000) for seed in range(20)]
    assert_mean([len(stays) / 1000 for stays in runs], 8 / 17)
    stays = [stay for run in runs for stay in run.values()]
    assert stats.kstest(stays, stats.expon(0, 3).cdf).pvalue > 0.001
    assert len(set(stays)) == len(stays)
    gaps = np.concatenate([np.diff([0, *run]) for run in runs])
    assert stats.pearsonr(stays, gaps).pvalue > 0.001
    assert stats.pearsonr(stays[1:], stays[:-1]).pvalue > 0.001


@pytest.mark.parametrize(
    ("make", "draw", "law"),
    [
        (random.Random, lambda rng: rng.gauss(1, 2), stats.norm(1, 2)),
        (random.Random, lambda rng: rng.gammavariate(0.5, 2), stats.gamma(0.5, 0, 2)),
        (random.Random, lambda rng: rng.getrandbits(100) / 2**100, stats.uniform()),
        (random.Random, lambda rng: rng.choice(range(10**6)) / 10**6, stats.uniform()),
        (np.random.default_rng, lambda rng: rng.gamma(3, 2), stats.gamma(3, 0, 2)),
        (np.random.default_rng, lambda rng: rng.normal(size=3)[2], stats.norm()),
        (np.random.RandomState, lambda rng: rng.normal(), stats.norm()),
    ],
)
def test_keyed_draws_keep_their_law_and_are_independent(make, draw, law):
    values, others = drawn(make, draw), drawn(make, draw, seed=2)
    assert stats.kstest(values, law.cdf).pvalue > 0.001
    assert stats.spearmanr(values[1:], values[:-1]).pvalue > 0.001
    assert stats.spearmanr(values, others).pvalue > 0.001


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 12)), max_size=8))
def test_no_two_draws_share_a_key(plan):
    with draws_in_step(Keys(1)):
        env, values = simpy.Environment(), []
        rng, machine = OutputAnalyzer().watch_random(random.Random(1)), simpy.Resource(env)

        def process(children, draws):
            for _ in range(draws):
                with machine.request() as turn:
                    yield turn
                    values.append(rng.random())
                for _ in range(children):
                    env.process(process(0, 2))

        for each in plan:
            env.process(process(*each))
        env.run()
    assert len(set(values)) == len(values) == sum(n + 2 * n * kids for kids, n in plan)


def test_a_station_of_a_closed_loop_has_a_stream_of_its_own():
    def works(cards):
        with draws_in_step(Keys(1)):
            env, values = simpy.Environment(), []
            rng, machine = OutputAnalyzer().watch_random(random.Random(1)), simpy.Resource(env)

            def card():
                while True:
                    with machine.request() as turn:
                        yield turn
                        values.append(rng.random())
                        yield env.timeout(1)

            for _ in range(cards):
                env.process(card())
            env.run(500)
        return set(values)

    assert len(works(3) & works(4)) > 450


def test_draws_that_set_a_model_up_stay_its_own():
    with draws_in_step(Keys(1)):
        assert OutputAnalyzer().watch_random(random.Random(7)).random() == random.Random(7).random()


def test_a_keyed_generator_copies_as_a_plain_one():
    with draws_in_step(Keys(1, lambda _: True)):
        rng = OutputAnalyzer().watch_random(random.Random(7))
        for twin in (copy.deepcopy(rng.choice), pickle.loads(pickle.dumps(rng.choice))):
            assert twin(range(10**9)) == random.Random(7).choice(range(10**9))


def test_nothing_stays_patched():
    before = simpy.Process.__init__, random.choice, np.random.choice
    ward(2, "module"), ward(2, "numpy module")
    assert (simpy.Process.__init__, random.choice, np.random.choice) == before


def day(given, extra, make=lambda rng: rng):
    """An extra draw puts every later one of a plain generator out of step."""
    rng, total = make(given), 0.0
    for _ in range(20):
        if extra:
            rng.random()
        total += rng.random()
    return total + extra


def seeded_module(seed):
    random.seed(seed)
    return random


@pytest.mark.parametrize(
    ("make", "integer_seed"),
    [
        (lambda rng: rng, False),
        (lambda rng: rng.spawn(1)[0], False),
        (seeded_module, True),
        (lambda seed: np.random.RandomState(seed), True),
        (lambda seed: random.Random(seed), True),
        (lambda seed: np.random.default_rng(seed), True),
    ],
)
def test_models_that_end_are_in_step_only_if_asked(make, integer_seed):
    scenarios = {"old": partial(day, extra=0, make=make), "new": lambda rng: day(rng, 1, make)}
    study = partial(compare, scenarios, runs=5, seed=1, integer_seed=integer_seed)
    assert study(in_step=True).values["new - old: value"] == pytest.approx([1] * 5)
    assert np.ptp(study().values["new - old: value"]) > 0.1


@pytest.mark.parametrize("make", [random.Random, np.random.default_rng, seeded_module])
@pytest.mark.parametrize("fixed", [42, 20240101])
def test_a_layout_from_a_fixed_seed_stays_fixed(make, fixed):
    def layout(seed):
        return make(fixed).random()

    report = compare({"a": layout, "b": layout}, runs=3, seed=1, in_step=True, integer_seed=True)
    assert report.values["a: value"] == (layout(0),) * 3
