"""A watched draw has the mean that is assumed for it, or else is not used."""

import copy
import random
import warnings
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from benchmarks.trials import holds
from runcontrol import OutputAnalyzer
from runcontrol.core.calibration import DEFAULT
from runcontrol.inputs.laws import LEGACY, NUMPY, STANDARD, moments_of
from runcontrol.inputs.summary import InputSummary
from tests.helpers import assert_covers, assert_mean, names
from tests.inputs.test_watch_random import LEGACY_CALLS, STANDARD_CALLS

KINDS = [(random.Random, STANDARD), (np.random.default_rng, NUMPY), (np.random.RandomState, LEGACY)]


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.RandomState])
@pytest.mark.parametrize(
    ("method", "arguments", "named", "mean"),
    [
        ("integers", (80.4, 120.6), {}, 99.5),
        ("integers", (-5.7, 3.9), {}, -1.5),
        ("integers", (-7.5, -2.5), {}, -5),
        ("integers", (7.9,), {}, 3),
        ("integers", ([80.4], [120.6]), {}, 99.5),
        ("integers", (np.int8(-100), np.int8(100)), {"dtype": np.int8}, -0.5),
        ("integers", (2,), {"dtype": bool}, 0.5),
        ("integers", (2**64,), {"dtype": np.uint64}, 2.0**63),
        ("binomial", (10.8, 0.3), {}, 3),
        ("negative_binomial", (2.5, 0.5), {}, 2.5),
    ],
)
def test_numpy_truncates_counts(make, method, arguments, named, mean):
    laws = dict(KINDS)[make]
    method = method if method in laws else "randint"
    draws = getattr(make(1), method)(*arguments, size=100_000, **named)
    assumed, variance = moments_of(laws[method], arguments, named, draws)
    assert assumed == pytest.approx(mean)
    assert_mean(draws.astype(float), mean)
    assert draws.astype(float).var() == pytest.approx(variance, rel=0.05)


@pytest.mark.parametrize(
    ("make", "draw"),
    [
        (np.random.default_rng, lambda rng: rng.integers(1.6, 2.4)),
        (np.random.default_rng, lambda rng: rng.integers(10**18, 10**18 + 10)),
        (np.random.default_rng, lambda rng: rng.normal(1e17, 1)),
        (np.random.default_rng, lambda rng: rng.geometric(1e-30)),
        (random.Random, lambda rng: rng.randint(10**30, 10**30 + 5)),
        (random.Random, lambda rng: rng.randrange(10**400)),
        (random.Random, lambda rng: rng.betavariate(1e-3, 1e-3)),
        (random.Random, lambda rng: rng.weibullvariate(1, 1e9)),
        (random.Random, lambda rng: rng.gauss(np.float16(2048), 1)),
        (random.Random, lambda rng: rng.uniform(np.uint8(5), np.uint8(2))),
    ],
)
def test_a_draw_that_rounding_takes_off_its_law_passes_through(make, draw):
    analyzer = OutputAnalyzer()
    with np.errstate(over="ignore"):
        assert draw(analyzer.watch_random(make(1))) == draw(make(1))
    assert not analyzer._run.inputs.named


SMALL = st.floats(-3, 30) | st.integers(-3, 30)
ODD = [None, True, "3", 10**18, 10**400, 1e300, 1e-300, np.inf, np.nan, Fraction(1, 3), 1j, (), []]
TYPES = [np.float16, np.float32, np.int8, np.uint64, np.array, lambda x: np.array([x])]
ARGUMENTS = st.one_of(
    SMALL,
    st.floats(0, 1),
    st.sampled_from(ODD),
    st.builds(lambda kind, x: kind(x), st.sampled_from(TYPES), st.integers(0, 9)),
    st.lists(SMALL, min_size=1, max_size=2),
)
METHODS = [(make, name) for make, laws in KINDS for name in laws if hasattr(make(0), name)]


def outcomes(rng, method, calls):
    """From one line of a generator function, whose calls take the shortest way once known."""
    for arguments in calls:
        try:
            yield repr(getattr(rng, method)(*arguments))
        except Exception as error:
            yield type(error)


@settings(max_examples=300, deadline=None)
@given(st.sampled_from(METHODS), st.lists(st.lists(ARGUMENTS, max_size=3), min_size=1, max_size=2))
@example((np.random.default_rng, "exponential"), [[2], [np.array([2])]])
@example((random.Random, "expovariate"), [[2], [np.float32(2)]])
def test_watching_gives_the_same_numbers_and_the_same_errors(way, calls):
    (make, method), analyzer = way, OutputAnalyzer(calibration={"events": 2})
    if method in ("gammavariate", "betavariate", "binomialvariate"):
        # Python's own loops never end on these.
        calls = [[x for x in call if type(x) in (int, float) and abs(x) < 99] for call in calls]
    calls = [arguments for arguments in calls for _ in range(5)]
    with warnings.catch_warnings(action="ignore"):
        watched = list(outcomes(analyzer.watch_random(make(3)), method, calls))
        assert watched == list(outcomes(make(3), method, calls))
    assert np.isfinite(InputSummary(analyzer._run.inputs, DEFAULT).sums).all()
    copy.deepcopy(analyzer)


@pytest.mark.parametrize(
    ("base", "seed", "laws"),
    [
        (random.Random, 1, STANDARD),
        (np.random.Generator, np.random.PCG64(1), NUMPY),
        (np.random.RandomState, 1, LEGACY),
    ],
)
def test_no_draw_is_observed_that_goes_through_a_replaced_method(base, seed, laws):
    calls = STANDARD_CALLS if base is random.Random else LEGACY_CALLS
    for replaced in [name for name in (*laws, "getrandbits", "_randbelow") if hasattr(base, name)]:
        used = []

        def spy(self, *arguments, replaced=replaced, used=used, **named):
            used.append(replaced)
            return getattr(base, replaced)(self, *arguments, **named)

        analyzer = OutputAnalyzer()
        inputs = analyzer._intake.inputs().named
        rng = analyzer.watch_random(type("Own", (base,), {replaced: spy})(seed))
        for method in (name for name in laws if hasattr(base, name)):
            used.clear()
            before = len(inputs)
            getattr(rng, method)(*calls[method])
            assert not used or len(inputs) == before, (replaced, method)


def test_what_is_set_on_a_stand_in_is_set_on_its_generator():
    analyzer, plain = OutputAnalyzer(), random.Random(1)
    rng = analyzer.watch_random(plain)
    rng.normalvariate = lambda mu, sigma: 0.0
    assert rng.lognormvariate(0, 1) == plain.lognormvariate(0, 1) == 1
    assert not analyzer._run.inputs.named
    assert copy.copy(rng).random() == rng.random()


def stated(seed, mean):
    """Whole numbers of mean 99.5, where the run would stop at about 3,000 of them."""
    analyzer = OutputAnalyzer(tightness=0.004)
    for draw in np.random.default_rng(seed).integers(80, 120, 30_000).tolist():
        analyzer.observe_input("size", draw, mean)
        if analyzer.observe("x", draw):
            break
    return analyzer.report()


@pytest.mark.parametrize(("mean", "level"), [(99.5, 0.95), (100.0, 0.65), (100.5, 0.95)])
def test_a_mean_that_is_a_few_standard_errors_off_is_not_relied_on(mean, level):
    """100 is only 2.4 standard errors off, which a test at 5% misses one time in three."""
    assert_covers((holds(stated(seed, mean)["x"], 99.5) for seed in range(40)), level)


@pytest.mark.parametrize(("sd", "warned"), [(8, True), (16, False)])
def test_a_wrong_sd_is_no_control(sd, warned):
    analyzer = OutputAnalyzer(tightness=1e-4)
    for draw in np.random.default_rng(1).normal(0, 11, 5000).tolist():
        analyzer.observe_input("size", draw, 0, sd=sd)
        analyzer.observe("square", draw**2)
    report = analyzer.report()
    assert abs(report["square"].mean - 121) < 2 * report["square"].half_width < 20
    assert any(names(warning, "'size'") for warning in report.warnings) == warned
