"""Awkward streams, under both rules."""

import enum
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from runcontrol import OutputAnalyzer, Signal, Status
from tests.helpers import RULES, fed, series

pytestmark = pytest.mark.parametrize("rule", RULES)


@pytest.mark.parametrize("value", [5.0, 0.1, -3e-100])
def test_a_constant_does_not_hold_the_run(rule, value):
    analyzer = fed([value] * 2000, rule=rule)
    estimate = analyzer.report()["a"]
    assert analyzer.done
    assert (estimate.mean, estimate.status) == (pytest.approx(value), Status.CONSTANT)


def test_a_constant_read_off_a_clock_is_still_constant(rule):
    clock = np.cumsum(series("exponential", 3000))
    assert fed((clock + 0.7) - clock, rule=rule).report()["a"].status is Status.CONSTANT


@pytest.mark.parametrize("zeros", [500, 20_000])
def test_zeros_are_no_precision(rule, zeros):
    analyzer = fed(np.zeros(zeros), rule=rule)
    estimate = analyzer.report()["a"]
    assert not analyzer.done
    assert estimate.half_width is None
    assert "tolerance" in estimate.advice


def test_zeros_meet_a_tolerance_once_a_rare_event_would_have_shown(rule):
    estimate = fed(np.zeros(60_000), rule=rule, tolerance=0.001).report()["a"]
    assert estimate.status is Status.CONSTANT
    assert 0.999**estimate.observations < 0.05
    assert 0 < estimate.high < 0.001


def test_noise_around_zero_needs_a_tolerance(rule):
    x = np.random.default_rng(0).normal(size=100_000)
    analyzer = fed(x, rule=rule)
    assert not analyzer.done
    assert analyzer.report()["a"].status is Status.NEAR_ZERO
    assert "tolerance" in analyzer.report()["a"].advice
    assert fed(x, rule=rule, tolerance=0.05).done
    assert fed(x[:6000], rule=rule).retarget(tolerance=0.5) is Signal.STOP


@pytest.mark.parametrize("factor", [-1, 1e-100, 1e100])
def test_sign_and_scale_change_no_decision(rule, factor):
    x = series("mm1-0.5", 60_000)
    plain, scaled = (fed(v, rule=rule, tightness=0.15).report()["a"] for v in (x, x * factor))
    assert plain.status is scaled.status is Status.CONVERGED
    assert scaled.observations == plain.observations
    assert scaled.half_width / abs(factor) == pytest.approx(plain.half_width)


def test_an_offset_changes_no_half_width(rule):
    x = series("ar-0.9", 60_000)
    plain, shifted = (fed(v, rule=rule, tolerance=0.2).report()["a"] for v in (x, x + 1e9))
    assert shifted.observations == plain.observations
    assert shifted.half_width == pytest.approx(plain.half_width, rel=1e-5)


def test_an_overloaded_queue_does_not_settle(rule):
    analyzer = fed(series("mm1-1.1", 50_000), rule=rule)
    assert analyzer.at_horizon() is Signal.EXTEND
    assert analyzer.report()["a"].status is Status.UNSETTLED


@pytest.mark.parametrize("warmup", [0, 500])
def test_a_given_warmup_is_exact(rule, warmup):
    x = series("outlier", 3000)
    estimate = fed(x, rule=rule, warmup=warmup, tightness=0.001).report()["a"]
    assert (estimate.discarded, estimate.observations) == (warmup, 3000)
    assert estimate.mean == pytest.approx(x[warmup:].mean())


@pytest.mark.parametrize("bad", [float("nan"), float("inf"), None, "7", 1e200, 10**400, [1], 1j])
@pytest.mark.parametrize("seen", [0, 150])
def test_a_bad_value_is_named_and_changes_nothing(rule, bad, seen):
    analyzer = OutputAnalyzer(rule=rule)
    for value in series("exponential", 150)[:seen]:
        analyzer.observe("coil", value)
    before = analyzer.report()
    with pytest.raises((TypeError, ValueError), match="'coil'") as error:
        analyzer.observe("coil", bad)
    assert repr(bad)[:5] in str(error.value)
    with pytest.raises((TypeError, ValueError), match="'coil'"):
        analyzer.observe_many("coil", [1.0] * 3000 + [bad, 2.0])
    assert analyzer.report() == before


@pytest.mark.parametrize(
    "form",
    [
        list,
        tuple,
        iter,
        lambda x: x.astype(np.float32),
        lambda x: x.astype(int),
        lambda x: x.astype(bool),
        lambda x: [Decimal(v) for v in x],
        lambda x: pd.Series(x, index=np.arange(len(x)) + 77),
    ],
)
def test_every_kind_of_sequence_is_alike(rule, form):
    x = (series("exponential", 4000) > 0.5).astype(float)
    assert fed(form(x), rule=rule).report() == fed(x, rule=rule).report()


@given(
    seed=st.integers(0, 10**6),
    name=st.sampled_from(["exponential", "mm1-0.5", "outlier", "rare"]),
    extra=st.sampled_from([{}, {"warmup": 123}, {"cycle": 7}, {"review": "a"}, {"floor": 3333}]),
)
def test_chunks_and_reports_change_nothing(rule, seed, name, extra):
    x, rng = series(name, 9000, seed), np.random.default_rng(seed)
    single, chunked = (OutputAnalyzer(rule=rule, tightness=0.2, **extra) for _ in range(2))
    for value in x.tolist():
        single.observe("a", value)
    for part in np.split(x, np.sort(rng.integers(0, len(x), 8))):
        chunked.observe_many("a", part[:-3])
        for value in part[-3:]:
            chunked.observe("a", value)
        chunked.report(latest=True)
    assert chunked.report() == single.report()
    assert chunked.report(latest=True) == single.report(latest=True)


def test_a_missing_product_holds_the_run_and_gets_a_hint(rule):
    analyzer = OutputAnalyzer(["a", "galvanised"], rule=rule)
    for name in ("a", "galvanized"):
        analyzer.observe_many(name, series("exponential", 9000))
    missing = analyzer.report().holding[0]
    assert analyzer.at_horizon() is Signal.EXTEND
    assert (missing.name, missing.mean, missing.status) == ("galvanised", None, Status.NO_DATA)
    assert "'galvanized'" in missing.advice


def test_a_number_and_its_text_are_one_product(rule):
    analyzer = OutputAnalyzer({"21": 1}, rule=rule)
    for product in (21, "21", np.int64(21), 21.0, enum.IntEnum("Grade", {"A": 21}).A):
        analyzer.observe(product, 1.0)
    assert list(analyzer.report()) == ["21"]
    assert analyzer.report()[21].observations == 5


def test_ids_for_names_are_refused(rule):
    analyzer = OutputAnalyzer(rule=rule)
    for part in range(10_000):
        analyzer.observe(part, 1.0)
    with pytest.raises(ValueError, match="10,000"):
        analyzer.observe(10_000, 1.0)


def test_the_decision_stands_and_later_data_is_kept(rule):
    x = series("exponential", 60_000)
    analyzer = fed(x[:10_000], rule=rule, tightness=0.1)
    decision = analyzer.report()
    assert analyzer.observe("a", x[10_000]) is analyzer.at_horizon() is Signal.STOP
    assert analyzer.report() == decision
    assert decision["a"].observations < analyzer.report(latest=True)["a"].observations == 10_001
    assert analyzer.retarget(tightness=0.012) is Signal.CONTINUE
    assert not analyzer.done
    assert analyzer.observe_many("a", x[10_001:]) is Signal.STOP
    assert analyzer.report()["a"].half_width < 0.012 * analyzer.report()["a"].mean


def test_each_product_can_have_its_own_target(rule):
    analyzer = OutputAnalyzer(["a", "b"], rule=rule, tightness={"a": 0.2, "b": 0.02})
    for pair in zip(*(series("exponential", 40_000, seed) for seed in (1, 2)), strict=True):
        analyzer.observe("a", pair[0])
        analyzer.observe("b", pair[1])
    a, b = analyzer.report().estimates
    assert analyzer.done
    assert a.target == pytest.approx(0.2 * a.mean)
    assert b.half_width < 0.02 * b.mean


def test_a_floor_holds_the_run(rule):
    report = fed(series("exponential", 20_000), rule=rule, tightness=0.2, floor=7000).report()
    assert report.converged
    assert 7000 <= report["a"].observations < 12_000


def test_nothing_observed_is_not_converged(rule):
    analyzer = OutputAnalyzer(rule=rule)
    assert analyzer.at_horizon() is Signal.EXTEND
    assert (analyzer.report().converged, analyzer.report().estimates) == (False, ())
