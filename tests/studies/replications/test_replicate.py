import itertools
import pickle
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from benchmarks.trials import holds
from runcontrol import Ending, Status, compare, replicate
from runcontrol.models import bank
from runcontrol.replications import RunError, generator_for, runs_needed, summarize
from tests.helpers import RULES, assert_covers, names, naming, shifted

BANK_DELAYS = [1.53, 1.66, 1.24, 2.34, 2.00, 1.69, 2.69, 2.86, 1.70, 2.60]


def scripted(*values):
    script = itertools.cycle(values)
    return lambda rng: next(script)


def test_law_and_keltons_ten_days():
    report = replicate(scripted(*BANK_DELAYS), runs=10, confidence=0.9)
    estimate = report["value"]
    assert (estimate.mean, estimate.half_width) == pytest.approx((2.031, 0.322), abs=5e-4)
    assert names(report.warnings[0], "'value'", 10)


@given(st.integers(0, 10**6), st.integers(2, 60), st.floats(0.5, 0.999))
def test_fixed_runs_give_students_interval(seed, runs, confidence):
    values = [np.random.default_rng(s).normal() for s in np.random.SeedSequence(seed).spawn(runs)]
    estimate = replicate(lambda rng: rng.normal(), runs=runs, seed=seed, confidence=confidence)[
        "value"
    ]
    expected = stats.t.interval(confidence, runs - 1, np.mean(values), stats.sem(values))
    assert (estimate.low, estimate.high) == pytest.approx(expected)


@pytest.mark.parametrize(("targets", "allowed"), [
    ({"tolerance": 0.25}, 0.25),
    ({"tightness": 0.1}, 0.2031),
    ({"tightness": 0.1, "adjust": True}, 0.2031 / 1.1),
])  # fmt: skip
def test_runs_needed_is_the_first_count_that_would_do(targets, allowed):
    sd = np.std(BANK_DELAYS, ddof=1)
    first = next(n for n in itertools.count(2) if stats.t.ppf(0.95, n - 1) * sd / n**0.5 <= allowed)
    assert runs_needed(BANK_DELAYS, confidence=0.9, rule="classic", **targets) == first
    assert runs_needed(summarize(BANK_DELAYS, confidence=0.9), rule="classic", **targets) == first


def test_runs_needed_predicts_the_study_that_follows_a_pilot():
    def model(rng):
        return rng.exponential()

    lengths = [replicate(model, tightness=0.2, seed=seed).length for seed in range(40)]
    pilot = summarize(stats.expon.ppf((np.arange(3000) + 0.5) / 3000))
    assert runs_needed(pilot, tightness=0.2) == pytest.approx(np.mean(lengths), rel=0.12)
    assert runs_needed(pilot, tightness=0.9) == 30
    assert runs_needed([5, 5, 5]) == replicate(lambda rng: 5).length


@pytest.mark.parametrize(
    ("model", "truth"),
    [(lambda rng: rng.exponential(), 1), (lambda rng: rng.lognormal(0, 1), np.exp(0.5))],
)
def test_coverage(model, truth):
    reports = (replicate(model, tightness=0.2, seed=seed) for seed in range(200))
    assert_covers((holds(report["value"], truth) for report in reports), 0.95)


@pytest.mark.parametrize("rule", RULES)
def test_hard_sequences(rule):
    lucky = replicate(scripted(10, 10.1, 9.9, 30, 2, 25), tightness=0.1, rule=rule)
    negative = replicate(scripted(-10, -190), tightness=0.1, rule=rule)
    assert lucky.length > 100
    assert negative.converged
    assert negative.length > (1.96 * 90 / 10) ** 2


def test_the_budget_is_kept_exactly():
    calls = []
    report = replicate(lambda rng: calls.append(1) or rng.exponential(), tightness=0.001, budget=10)
    assert (len(calls), report.ending, report.converged) == (10, Ending.CAP, False)
    assert "`budget`" in report.verdict


def test_the_noisiest_important_measure_decides():
    def model(rng):
        return {"calm": rng.normal(1, 0.01), "noisy": rng.normal(1, 0.5), "zero": rng.normal()}

    report = replicate(model, importance=["calm", "noisy"], joint=True, seed=1)
    assert report["calm"].observations == report["noisy"].observations > 400
    assert (report.confidence, report.joint_confidence) == pytest.approx((0.975, 0.95))
    assert report["zero"].status is Status.NEAR_ZERO
    assert replicate(model, importance=["calm"], seed=1).length == 30
    # By chance, these 50 runs are suspected of dependence, which takes one more to clear.
    assert replicate(model, importance=["calm"], seed=1, floor=50, trust_runs=True).length == 50
    assert replicate(model, importance=["zero"], tolerance=0.2, seed=1).converged


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(
    "bad", [lambda: float("nan"), lambda: None, lambda: 1 / 0, lambda: {"b": 1}]
)
def test_a_bad_run_is_named_and_the_others_are_kept(bad, workers):
    draws = [generator_for(9, run).random() for run in range(1, 8)]
    with pytest.raises(RunError, match=naming(7, 9)) as caught:
        replicate(
            lambda rng: bad() if (u := rng.random()) == draws[6] else u, seed=9, workers=workers
        )
    assert caught.value.report.values["value"] == tuple(draws[:6])
    assert pickle.loads(pickle.dumps(caught.value)).run == 7


def test_ctrl_c_gives_the_report_so_far():
    def model(rng, left=iter(range(5))):  # noqa: B008
        if next(left, None) is None:
            raise KeyboardInterrupt
        return rng.random()

    report = replicate(model)
    assert (report.ending, report.length) == (Ending.INTERRUPTED, 5)
    assert names(report.verdict, 6, report.seed)


def test_an_integer_seed_and_a_drawn_seed_repeat():
    first = replicate(lambda seed: random.Random(seed).random(), runs=20, integer_seed=True)
    again = replicate(
        lambda s: random.Random(s).random(), runs=20, integer_seed=True, seed=first.seed
    )
    assert first == again
    assert len(set(first.values["value"])) == 20


def test_progress():
    seen = []
    replicate(lambda rng: rng.random(), runs=5, progress=lambda report, runs: seen.append(runs))
    assert seen[0] == 1


@pytest.mark.parametrize(
    ("options", "facts"),
    [
        ({"importance": ["delya"]}, ["'delya'", "'delay'"]),
        ({"workers": 0}, ["workers", 0]),
        ({"seed": -1}, ["seed", -1]),
        ({"runs": 10**7}, ["runs", 1000000]),
        ({"floor": 50, "budget": 20}, ["floor", "budget"]),
        ({"warmup": {"time": 5}}, ["warmup"]),
        ({"max_seconds": 0}, ["max_seconds", 0]),
        ({"integer_seed": True, "run_number": True}, ["integer_seed", "run_number"]),
        ({"budgte": 5}, ["'budgte'", "'budget'"]),
    ],
)
def test_bad_settings(options, facts):
    with pytest.raises(ValueError, match=naming(*facts)):
        replicate(bank.day, **options)


def test_a_comparison_pairs_its_runs_and_holds_its_joint_level():
    scenarios = {"a": shifted(1), "base": shifted(0), "b": shifted(-2)}
    options = {"baseline": "base", "importance": ["cost"], "confidence": 0.9}
    reports = [compare(scenarios, seed=seed, **options) for seed in range(150)]
    assert_covers(
        (holds(r["a - base: cost"], 1) and holds(r["b - base: cost"], -2) for r in reports), 0.9
    )
    # Unpaired, the same width would take some 3,000 runs.
    assert np.mean([r.length for r in reports]) < 200
    assert (reports[0].confidence, reports[0].joint_confidence) == pytest.approx((0.95, 0.9))


def test_a_difference_may_be_tight_relative_to_itself():
    scenarios = {"now": lambda rng: rng.poisson(0.5), "new": lambda rng: rng.poisson(12)}
    reports = [compare(scenarios, difference_tightness=0.1, seed=seed) for seed in range(60)]
    assert_covers((holds(r["new - now: value"], 11.5) for r in reports), 0.95)
    assert all(r.converged and r.length < 150 for r in reports)
    assert not compare(scenarios, seed=1, budget=150).converged


def test_bad_comparisons():
    with pytest.raises(ValueError, match=naming(["a"])):
        compare({"a": bank.day})
    with pytest.raises(ValueError, match=naming("'Now'", "'now'")):
        compare({"now": bank.day, "b": bank.day}, baseline="Now")
    with pytest.raises(RunError, match=naming("'b'", "ZeroDivisionError")):
        compare({"a": bank.day, "b": lambda rng: 1 / 0})
    with pytest.raises(RunError, match=naming("'b'", "'delay'", "`importance`")):
        compare({"a": bank.day, "b": shifted(0)})


def test_a_baseline_of_zero_needs_a_tolerance():
    report = compare({"a": lambda rng: 0, "b": lambda rng: rng.normal(10)}, seed=3, budget=40)
    assert "tolerance" in report.holding[0].advice
