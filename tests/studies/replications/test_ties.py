"""Studies whose runs are all alike, or nearly so."""

import random

import numpy as np
import pytest
import salabim
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from benchmarks.trials import holds
from runcontrol import Ending, Status, compare, replicate
from runcontrol.replications import summarize
from tests.helpers import RULES, assert_covers, beside, names


@pytest.mark.parametrize(("usual", "rare", "options"), [
    (100, 0, {}), (480, 0, {"rule": "classic"}), (0, 100, {"tolerance": 4}), (1, 0, {"runs": 50}),
])  # fmt: skip
def test_a_share_is_covered_in_any_unit(usual, rare, options):
    def model(rng):
        return rare if rng.random() < 0.03 else usual

    estimates = [replicate(model, seed=seed, **options)["value"] for seed in range(80)]
    assert_covers((holds(e, 0.97 * usual + 0.03 * rare) for e in estimates), 0.95)
    assert all(0 <= e.low < e.high for e in estimates)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("share", [0.02, 0.1, 0.5, 0.9])
def test_the_exact_coverage_of_a_share_in_sixty_runs(rule, share):
    def covers(hits):
        return holds(summarize(np.arange(60) < hits, rule=rule, tolerance=0.1)["value"], share)

    assert sum(stats.binom.pmf(hits, 60, share) for hits in range(61) if covers(hits)) > 0.93


@given(st.integers(1, 60), st.integers(0, 60), st.sampled_from([1, 100]), st.sampled_from(RULES))
def test_a_shares_interval_stays_within_its_bounds(yes, no, top, rule):
    e = summarize([top] * yes + [0] * no + [top], rule=rule)["value"]
    assert 0 <= e.low < e.high <= top


def test_runs_that_have_not_differed_get_the_exact_binomial_limit():
    exact = stats.binomtest(200, 200).proportion_ci()
    e = summarize([100] * 200)["value"]
    assert (e.low, e.high) == pytest.approx((100 * exact.low, 100))


@pytest.mark.parametrize(
    ("value", "options"),
    [(7.5, {}), (10 / 3, {}), (1e4, {"tolerance": 1e-3}), (0, {"tolerance": 1})],
)
def test_a_true_constant_lets_the_study_end(value, options):
    report = replicate(lambda rng: value, seed=1, **options)
    assert report.converged
    assert report.length < 400
    assert report["value"].status is Status.IDENTICAL


@pytest.mark.parametrize("study", [
    lambda: replicate(beside(5), seed=1, runs=30),
    lambda: replicate(beside(5), seed=1, budget=50),
    lambda: summarize(map(beside(5), np.random.default_rng(1).spawn(40))),
    lambda: compare({"a": beside(5), "b": beside(6)}, seed=1, runs=30, importance=["servers"]),
])  # fmt: skip
def test_a_constant_is_met_when_no_runs_are_to_come(study):
    report = study()
    servers = next(e for e in report.estimates if e.name.endswith("servers"))
    assert report.converged
    assert servers.half_width > servers.target
    assert any(repr(servers.name) in warning for warning in report.warnings)


@pytest.mark.parametrize("options", [{"runs": 30}, {"budget": 50}])
@pytest.mark.parametrize("end", [0, 1, 100])
def test_the_end_of_a_share_still_holds_the_study(end, options):
    report = replicate(beside(end), seed=1, **options)
    assert not report.converged
    assert "`importance`" in report["servers"].advice
    assert "`importance`" in report.verdict


def test_a_measure_that_is_always_zero_ends_the_study_early_unless_it_can_still_gain():
    for report in replicate(beside(0), seed=1), compare({"a": beside(0), "b": beside(0)}, seed=1):
        assert (report.converged, report.ending) == (False, Ending.DECLINED)
        assert report.length < 400
        assert names(report.ending_note, "`tolerance`", "`importance`")
        assert "budget" not in report.verdict
    assert replicate(beside(0), seed=1, tightness=0.007)["wait"].status is Status.CONVERGED
    assert replicate(beside(0), seed=1, floor=500).length == 500
    late = replicate(lambda run: run > 400, run_number=True, tightness=0.5, trust_runs=True)
    assert late.converged
    assert replicate(beside(0), seed=1, events=["jam"], budget=400).ending is Ending.CAP


def test_a_model_that_seeds_itself_or_shares_seeds_is_flagged():
    def day(seed):
        random.seed(seed)
        salabim.Environment()
        return salabim.Exponential(10).sample()

    def own(seed):
        return lambda rng: np.random.default_rng(seed).exponential(10)

    alone = replicate(day, integer_seed=True, budget=2000)
    for report in alone, compare({"a": own(1), "b": own(2)}, budget=2000):
        assert not report.converged
        assert report.estimates[0].low is None
        assert "random_seed=seed" in report.warnings[0]
    half = compare({"a": own(1), "b": lambda rng: rng.exponential(10)}, runs=30, seed=1)
    assert names(half.warnings[0], "'a: value'", "random_seed=seed")
    few = replicate(lambda s: random.Random(s % 10).random(), run_number=True, runs=100)
    assert names(few.warnings[0], 10, 100)


def test_a_column_that_varies_does_not_hide_a_model_that_seeds_itself():
    def day(run):
        wait = random.Random(42).expovariate(0.2)
        return {"run": run, "wait": wait, "clock": 1e3 + random.Random(run).random()}

    def rounded(run):
        return {name: round(value, 2) for name, value in day(run).items()}

    options = {"run_number": True, "importance": ["wait"]}
    for report in replicate(day, **options), compare({"a": day, "b": day}, **options):
        assert not report.converged
        assert report.estimates[0].low is None
    assert "random_seed=seed" in replicate(rounded, **options).warnings[0]
    assert "'wait'" in replicate(day, run_number=True, importance=["wait", "clock"]).ending_note
    few = [{"run": run, "wait": random.Random(run % 10).random()} for run in range(101)]
    assert names(replicate(few.__getitem__, runs=100, **options).warnings[0], 10, 100)


@pytest.mark.parametrize(("chance", "gain"), [(0.03, 0), (0.1, 0), (0.05, 2)])
def test_a_comparison_in_which_few_runs_differ(chance, gain):
    def new(rng):
        return rng.normal(100, 3) + gain - rng.exponential(40) * (rng.random() < chance)

    scenarios = {"now": lambda rng: rng.normal(100, 3), "new": new}
    gaps = [compare(scenarios, seed=seed)["new - now: value"] for seed in range(80)]
    assert_covers((holds(gap, gain - 40 * chance) for gap in gaps), 0.95)
    assert min(gap.half_width for gap in gaps) > 0.1


def test_a_measure_that_no_scenario_changes():
    def model(gain):
        return lambda rng: {"use": rng.normal(0.93, 0.01), "wait": rng.exponential(4 - gain)}

    for options in {"importance": ["wait"]}, {"importance": ["use"], "tolerance": 0.002}:
        report = compare({"now": model(0), "new": model(1)}, seed=1, **options)
        gap = report["new - now: use"]
        assert report.converged
        assert gap.status is Status.IDENTICAL
        assert 0 < gap.half_width <= 2 * report["now: use"].half_width
