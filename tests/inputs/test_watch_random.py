"""Watched generators give the same numbers, and know the mean of each draw."""

import copy
import pickle
import random

import numpy as np
import pytest
import simpy
from scipy import stats

from benchmarks.trials import holds
from runcontrol import OutputAnalyzer
from runcontrol.adapters.loop import LoopAdapter
from runcontrol.adapters.simpy import SimPyAdapter
from runcontrol.core.calibration import DEFAULT
from runcontrol.inputs.laws import LEGACY, NUMPY, STANDARD
from runcontrol.inputs.summary import InputSummary
from tests.helpers import assert_covers, assert_mean

STANDARD_CALLS = {
    "random": (),
    "uniform": (5, 2),
    "randint": (1, 6),
    "randrange": (3, 20, 4),
    "triangular": (1, 7, 2),
    "expovariate": (0.25,),
    "gauss": (3, 2),
    "normalvariate": (3, 2),
    "lognormvariate": (1, 0.5),
    "gammavariate": (2, 3),
    "betavariate": (2, 5),
    "weibullvariate": (3, 1.5),
    "paretovariate": (9,),
    "binomialvariate": (7, 0.3),
}
NUMPY_CALLS = {
    "random": (),
    "uniform": (2, 5),
    "integers": (2, 9),
    "triangular": (1, 2, 7),
    "exponential": (4,),
    "standard_exponential": (),
    "normal": (3, 2),
    "standard_normal": (),
    "lognormal": (1, 0.5),
    "gamma": (2, 3),
    "standard_gamma": (2,),
    "chisquare": (5,),
    "beta": (2, 5),
    "weibull": (1.5,),
    "rayleigh": (3,),
    "pareto": (9,),
    "wald": (2, 5),
    "laplace": (1, 2),
    "logistic": (1, 2),
    "gumbel": (1, 2),
    "poisson": (3,),
    "binomial": (7, 0.3),
    "geometric": (0.2,),
    "negative_binomial": (3, 0.4),
}
CALLS = [(random.Random, STANDARD, m, STANDARD_CALLS[m]) for m in STANDARD if hasattr(random, m)]
CALLS += [(np.random.default_rng, NUMPY, m, NUMPY_CALLS[m]) for m in NUMPY]
LEGACY_CALLS = NUMPY_CALLS | {"randint": (2, 9), "random_sample": (), "rand": (), "randn": ()}
CALLS += [(np.random.RandomState, LEGACY, m, LEGACY_CALLS[m]) for m in LEGACY]


def inputs(analyzer):
    return list(analyzer._run.inputs.named)


@pytest.mark.parametrize(("make", "laws", "method", "arguments"), CALLS, ids=[c[2] for c in CALLS])
def test_each_law_has_the_mean_and_variance_of_its_draws(make, laws, method, arguments):
    analyzer = OutputAnalyzer()
    watched, plain = getattr(analyzer.watch_random(make(1)), method), getattr(make(1), method)
    draws = np.array([watched(*arguments) for _ in range(20_000)])
    assert draws.tolist() == [plain(*arguments) for _ in range(20_000)]
    mean, variance = laws[method](*arguments)
    assert_mean(draws, mean)
    assert_mean((draws - mean) ** 2, variance)
    summary = InputSummary(analyzer._run.inputs, DEFAULT)
    assert (summary.counts[0], summary.errors[0]) == pytest.approx((20_000, draws.mean() - mean))


def all_sorts(rng):
    items = list(range(9))
    rng.shuffle(items)
    if isinstance(rng, np.random.Generator):
        out = rng.random(out=np.empty(3))
        frozen = stats.gamma(2, scale=3).rvs(random_state=rng), stats.truncnorm(0, 2).rvs(2, rng)
        arrays = rng.normal([1, 2], 3, (4, 2)), rng.exponential(scale=2, size=0), out
        rest = rng.integers(5, dtype=np.int8, endpoint=True), rng.spawn(2)[1].poisson(3)
        return repr((items, rng.choice(items, 2), rng.standard_cauchy(), frozen, arrays, rest))
    rng.setstate(rng.getstate())
    rest = rng.gauss(mu=1), rng.paretovariate(0.5), rng.uniform(2, 2), rng.getrandbits(9)
    return repr((items, rng.choice(items), rng.sample(items, 2), rng.choices(items), rest))


@pytest.mark.parametrize("make", [random.Random, np.random.default_rng])
def test_every_way_to_draw_gives_the_same_numbers(make):
    analyzer, plain = OutputAnalyzer(), make(7)
    watched = analyzer.watch_random(analyzer.watch_random(make(7)))
    assert isinstance(watched, type(plain))
    assert [all_sorts(watched) for _ in range(70)] == [all_sorts(plain) for _ in range(70)]
    assert all(" in all_sorts (test_watch_random.py" in name for name in inputs(analyzer))
    for twin in (copy.deepcopy(watched), pickle.loads(pickle.dumps(watched))):
        assert twin.random() == copy.deepcopy(plain).random()
    assert analyzer.report().warnings == ()


def test_each_place_is_an_input_and_each_set_of_arguments_there():
    analyzer = OutputAnalyzer()
    rng = analyzer.watch_random(random.Random(1))
    for part in range(300):
        for mean in (2, 5):
            rng.expovariate(1 / mean)
        rng.expovariate(1 / 2)
        rng.gauss(part, 1)
    names = [name.partition(" in ")[0] for name in inputs(analyzer)]
    assert names[:3] == [f"expovariate of mean {mean}" for mean in (2, 5, 2)]
    assert names[-1] == "gauss"
    assert len(names) < 25


def held(draws, **options):
    """What a calm SimPy model still waits for after 8,000 parts, each of which `draws`."""
    env = simpy.Environment()
    control = SimPyAdapter(env, OutputAnalyzer(), **options)
    rng = control.watch_random(np.random.default_rng(1))

    def parts():
        for part in range(8000):
            draws(rng, part)
            control.observe("a", rng.normal(10))
            yield env.timeout(1)

    env.process(parts())
    return control.run(8000, extend="never").waiting_for


def sample(rng, mean):
    return mean * rng.standard_exponential()


def work_and_repairs(rng, part):
    sample(rng, 1)
    if part % 400 == 399:
        sample(rng, 300)


def test_processes_that_are_written_alike_keep_their_own_draws():
    analyzer = OutputAnalyzer()
    rng = analyzer.watch_random(random.Random(1))

    def lathe(rates):
        for rate in rates:
            yield rng.expovariate(rate)

    def mill(rates):
        for rate in rates:
            yield rng.expovariate(rate)

    for _ in range(200):
        list(lathe([1, 2, 2]))
        list(mill([1, 1, 1, 2, 2, 2, 2]))
    assert InputSummary(analyzer._run.inputs, DEFAULT).counts.tolist() == [200, 400, 600, 800]


def test_a_pair_of_means_is_not_taken_for_a_mean_and_an_sd():
    analyzer = OutputAnalyzer()
    rng = analyzer.watch_random(np.random.default_rng(1))

    def draws():
        for arguments in [(1, 2)] * 300 + [((1, 2),)] * 100:
            yield rng.normal(*arguments)

    list(draws())
    assert InputSummary(analyzer._run.inputs, DEFAULT).counts.tolist() == [300, 100]


def test_a_function_that_draws_for_others_is_an_input_for_each_of_them():
    (name,) = held(work_and_repairs)
    assert " in sample (" in name
    assert " for work_and_repairs (" in name
    assert held(work_and_repairs, ignore="work_and_repairs") == ()


def test_rare_arguments_hold_the_run_only_if_their_draws_are_far_larger():
    assert held(lambda rng, part: rng.gamma(1 + rng.poisson(1.0))) == ()
    assert len(held(lambda rng, part: rng.exponential(300 if part % 400 == 399 else 1))) == 1


def test_a_copy_of_a_method_leaves_the_stream_alone():
    rng, plain = OutputAnalyzer().watch_random(random.Random(1)), random.Random(1)
    for twin in (copy.deepcopy(rng.expovariate), pickle.loads(pickle.dumps(rng.expovariate))):
        assert twin(1) == random.Random(1).expovariate(1)
    assert rng.expovariate(1) == plain.expovariate(1)


def test_a_method_of_a_subclass_passes_through():
    class Loaded(random.Random):
        def expovariate(self, lambd):
            return 3 * super().expovariate(lambd)

    analyzer = OutputAnalyzer()
    assert analyzer.watch_random(Loaded(1)).expovariate(1) == Loaded(1).expovariate(1)
    assert inputs(analyzer) == []


def test_a_stand_in_has_the_attributes_of_its_generator():
    class Named(np.random.Generator):
        name = "work"

    watch, plain, named = OutputAnalyzer().watch_random, random.Random(1), random.Random(1)
    named.name = "work"
    rng = watch(plain)
    rng.gauss()
    assert rng.gauss_next == plain.gauss_next is not None
    rng.name = "work"
    subclass = watch(Named(np.random.PCG64(1)))
    assert plain.name == rng.name == watch(named).name == subclass.name == "work"
    assert type(subclass.spawn(1)[0]) is type(subclass)
    assert watch(np.random).default_rng is np.random.default_rng


def test_the_module_is_watched_during_a_run_and_left_as_it_was():
    def parts():
        while True:
            yield random.expovariate(1) + random.gauss(0, 0.2)

    before = dict(vars(random))
    random.seed(1)
    control = LoopAdapter(parts(), OutputAnalyzer(tightness=0.005))
    control.watch_random(random)
    report = control.run(10**6)
    assert report.length < 0.2 * (1.96 / 0.005) ** 2
    assert vars(random) == before
    random.seed(1)
    plain = np.fromiter(parts(), float, int(report.length))[report["value"].discarded :]
    assert report["value"].plain_mean == pytest.approx(plain.mean())


def test_a_stand_in_that_is_not_used_is_pointed_out():
    rng = random.Random(1)
    control = LoopAdapter(iter(rng.random, None), OutputAnalyzer())
    control.watch_random(rng)
    assert "watch_random" in control.run(10_000).warnings[0]


def simpy_queue(seed, draws):
    """An M/M/1 at load 0.6, in which a customer spends 1.5 on average."""
    env = simpy.Environment()
    control, server = SimPyAdapter(env, OutputAnalyzer()), simpy.Resource(env)
    gap, work = draws(control, seed)

    def customer():
        with control.visit(server, "customer") as turn:
            yield turn
            yield env.timeout(work())

    def arrivals():
        while True:
            yield env.timeout(gap())
            env.process(customer())

    env.process(arrivals())
    return control.run(10**6)["customer"]


def by_random(control, seed):
    rng = control.watch_random(random.Random(seed))
    return lambda: rng.expovariate(1), lambda: rng.expovariate(1 / 0.6)


def by_scipy(control, seed):
    rng, law = control.watch_random(np.random.default_rng(seed)), stats.expon(scale=0.6)
    return lambda: rng.exponential(), lambda: law.rvs(random_state=rng)


@pytest.mark.parametrize(("draws", "runs"), [(by_random, 40), (by_scipy, 3)])
def test_a_simpy_queue_is_covered_sooner(draws, runs):
    found = [simpy_queue(seed, draws) for seed in range(runs)]
    assert_covers((holds(e, 1.5) for e in found), 0.95)
    # Output alone would take over 20,000.
    assert np.mean([e.observations for e in found]) < 12_000
    # A right mean is doubted at one check in twenty, and a run may then end on the plain mean.
    assert_covers((e.plain_mean is not None for e in found), 0.95)
