"""A warm-up that the user has guessed, and what a slow start does to other rows than the mean."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from benchmarks.trials import holds
from runcontrol import OutputAnalyzer, Status
from tests.helpers import assert_covers, fed

LENGTH = 120_000
UNCHECKED = "runcontrol.longrun.decide.output.start_left", lambda *_: None
UNSTRETCHED = "runcontrol.longrun.decide.diagnosis.stretch_for_start", lambda *_: 1


def noise(seed, length=LENGTH):
    return np.random.default_rng(seed).normal(30, 1, length)


def fading(seed, gap=2, time=1500):
    return noise(seed) - gap * np.exp(-np.arange(LENGTH) / time)


def warned(report):
    return any("given warm-up" in warning for warning in report.warnings)


def observed(kind, values, **settings):
    """The report on values around 30, which come one in each unit of time."""
    times = np.arange(len(values))
    if kind != "ratio":
        analyzer = OutputAnalyzer(["a"], **settings)
        analyzer.observe_many("a", values, times, kind=kind)
        return analyzer.report()
    analyzer = OutputAnalyzer(["a"], ratios={"a": ("above", "below")}, **settings)
    for part in np.split(times, len(times) // 1000):
        analyzer.observe_many("above", np.full(len(part), 900), part)
        analyzer.observe_many("below", values[part], part)
    return analyzer.report()


@pytest.mark.parametrize("kind", ["value", "level", "rate", "ratio"])
def test_a_start_that_outlasts_the_warmup_is_covered(kind, monkeypatch):
    """Past the warm-up, the first 1,500 values are all about as low, and so look steady."""

    def covered(seed):
        report = observed(kind, fading(seed), warmup={"time": 2500}, tightness=0.01)
        return report.converged and holds(report["a"], 30)

    assert_covers(map(covered, range(16)), 0.95)
    monkeypatch.setattr(*UNCHECKED)
    assert sum(map(covered, range(16))) < 8


def test_no_more_is_cut_than_was_given_and_the_report_names_the_remedy():
    values = fading(1, gap=10, time=300)
    report = fed(values, warmup=100, tightness=0.02).report()
    row = report["a"]
    assert report.converged
    assert row.discarded == 100
    assert row.mean == pytest.approx(values[100 : row.observations].mean())
    assert row.mean < 29.8
    assert holds(row, 30)
    assert warned(report)


def test_the_warning_comes_where_only_a_percentile_matters():
    settings = {"importance": ["a p90"], "percentiles": 90, "tightness": 0.002}
    assert warned(fed(fading(1, gap=10, time=300)[:20_000], warmup=100, **settings).report())


def test_a_start_that_ends_with_the_warmup_costs_nothing():
    def length(seed, step):
        values = noise(seed, 20_000) + step * (np.arange(20_000) < 1000)
        return fed(values, warmup=1000).report()["a"].observations

    assert np.median([length(seed, 50) for seed in range(9)]) == length(0, 0) < 3000


def test_a_gap_that_is_small_beside_the_target_only_widens_the_interval():
    values = noise(3) + 0.5 * (np.arange(LENGTH) < 12_000)
    row = fed(values, warmup=20_000).report()["a"]
    assert row.observations == 21_500
    assert row.half_width > 0.1


@pytest.mark.parametrize("start", [300, 0])
def test_a_constant_after_its_start_is_not_read_as_exact(start):
    values = np.where(np.arange(LENGTH) < 600, start, 5.0)
    row = fed(values, warmup=500, tightness=0.1).report()["a"]
    assert row.status is Status.CONVERGED
    assert row.half_width < 0.1 * row.mean
    assert row.low <= 5 <= row.high + 1e-9


def test_an_overload_is_not_put_down_to_the_warmup():
    report = fed(noise(0, 20_000) + np.arange(20_000) / 100, warmup=500).report()
    assert report["a"].status is Status.UNSETTLED
    assert not warned(report)


@pytest.mark.parametrize("unit", [1e-200, 1e90])
def test_values_whose_squares_are_extreme(unit):
    row = fed(unit * fading(5)[:5000], warmup=2500).report()["a"]
    assert row.mean == pytest.approx(30 * unit, rel=0.02, abs=0)


def test_steady_output_is_seldom_warned_of():
    assert_covers((not warned(fed(noise(s, 9000), warmup=500).report()) for s in range(200)), 0.98)


@pytest.mark.parametrize("settings", [{"warmup": 0}, {"warmup": 100, "rule": "classic"}])
def test_no_warmup_and_the_classic_rule_are_left_alone(settings, monkeypatch):
    values = fading(3, gap=10, time=300)[:20_000]
    report = fed(values, **settings).report()
    monkeypatch.setattr(*UNCHECKED)
    assert fed(values, **settings).report() == report


@given(
    st.integers(1, 3999),
    st.sampled_from([2500, {"time": 2500}]),
    st.sampled_from(["value", "level", "rate"]),
)
def test_neither_the_pieces_nor_saving_change_the_result(split, warmup, kind):
    values, times = fading(4)[:6000], np.arange(6000.0)
    whole, first = OutputAnalyzer(warmup=warmup), OutputAnalyzer(warmup=warmup)
    whole.observe_many("a", values, times, kind=kind)
    first.observe_many("a", values[:split], times[:split], kind=kind)
    second = pickle.loads(pickle.dumps(first))
    second.observe_many("a", values[split:], times[split:], kind=kind)
    assert not whole.done
    assert second.report()["a"] == whole.report()["a"]


@pytest.mark.parametrize(
    ("row", "truth", "asked"),
    [
        ("a p90", 30 + stats.norm.ppf(0.9), {"percentiles": 90, "tightness": 0.01}),
        ("a <= 30", 0.5, {"within": 30, "tolerance": 0.05}),
    ],
)
def test_percentiles_and_shares_allow_for_a_start_that_never_quite_ends(
    row, truth, asked, monkeypatch
):
    def covered(seed):
        values = noise(seed, 30_000) + 3 / (1 + np.arange(30_000) / 100) ** 2
        return holds(fed(values, importance=[row], **asked).report()[row], truth)

    with_stretch = list(map(covered, range(50)))
    assert_covers(with_stretch, 0.95)
    monkeypatch.setattr(*UNSTRETCHED)
    assert sum(map(covered, range(50))) < sum(with_stretch)
