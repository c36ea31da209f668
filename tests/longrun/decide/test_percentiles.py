"""Percentiles and shares of one long run."""

import copy
import math
import pickle
import tracemalloc

import hypothesis
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from benchmarks.service.trials import Question, one_run, truths
from runcontrol import OutputAnalyzer, Status
from runcontrol.longrun.collect.quantile_sketch import QuantileSketch
from tests.helpers import CASES, assert_covers, assert_mean, fed, series

FINITE = st.floats(-1e12, 1e12) | st.integers(-3, 3).map(float)


def until_done(draw, seed, importance=None, **settings):
    analyzer, rng = OutputAnalyzer(importance, **settings), np.random.default_rng(seed)
    for _ in range(100):
        if analyzer.observe_many("a", draw(rng, 4000)):
            break
    return analyzer.report()


def ward(analyzer, seed, changes, load=8):
    """The patients in a ward with no limit on beds. Their number is Poisson, with mean `load`."""
    rng, now, beds, rows = np.random.default_rng(seed), 0.0, 0, [(0, 0.0)]
    for wait, coin in zip(rng.exponential(1, changes), rng.random(changes), strict=True):
        now += wait / (load + beds)
        beds += 1 if coin < load / (load + beds) else -1
        rows.append((beds, now))
    analyzer.observe_many("beds", *np.array(rows).T, kind="level")
    return analyzer


@given(st.lists(FINITE, min_size=1, max_size=900), st.integers(1, 99), FINITE)
def test_a_short_run_has_its_exact_percentile_and_share(values, percent, limit):
    report = fed(values, percentiles=percent, within=round(limit), warmup=0).report()
    ordered, row, share = sorted(values), *report.estimates[1:]
    exact = ordered[math.ceil(percent * len(values) / 100 - 1e-9) - 1]
    assert row.value == row.mean == pytest.approx(exact, abs=2e-8 * np.ptp(values))
    assert np.mean(np.array(values) <= round(limit)) - 1e-9 <= share.value
    assert share.value <= np.mean(np.array(values) <= round(limit) + 1e-6) + 1e-9


@pytest.mark.parametrize(("length", "runs"), [(100_000, 20), (3_500_000, 3)])
def test_the_table_errs_far_less_than_the_run(length, runs):
    focus, errors = np.array((0.01, 0.5, 0.999)), []
    for seed in range(runs):
        ranks, values = (
            QuantileSketch(tuple(focus)),
            np.random.default_rng(seed).normal(size=length),
        )
        ranks.extend(values)
        pool = ranks.past(0).pool
        errors.append([np.mean(values <= pool.quantile(rank)) - rank for rank in focus])
    assert np.mean(np.square(errors) / (focus * (1 - focus) / length)) < 0.5


def test_the_table_has_no_bias():
    def error(seed):
        values = np.random.default_rng(seed).random(60_000)
        ranks = QuantileSketch((0.9,), made=1000 * seed)
        ranks.extend(values)
        return ranks.past(0).pool.share(0.3) - np.mean(values <= 0.3)

    assert_mean(list(map(error, range(40))), 0)


@pytest.mark.parametrize(
    "questions", [(Question(0.5), Question(0.95)), (Question(0.9, 0.03), Question(0.99, 0.01))]
)
def test_coverage_pooled_over_processes(questions):
    """So many that a true coverage of 0.90 fails nearly every time."""
    hits = [
        covered and ended
        for name in ("exponential", "lognormal", "outlier", "cycle-time")
        for run in range(5000, 5075)
        for covered, _, ended in one_run(name, 0.15, questions, truths(name, questions), run)
    ]
    assert_covers(hits, 0.95)


def test_a_share_that_is_still_1_does_not_fool_it():
    truth, hits = 1 - 0.9 * math.exp(-40 / 9), []
    for seed in range(60):
        waits = series("mm1-0.9", 400_000, seed)
        e = fed(waits, importance="a <= 40", within=40, tolerance=0.03).report()["a <= 40"]
        hits.append(e.low <= truth <= e.high <= 1)
    assert_covers(hits, 0.95)


def test_a_limit_that_nothing_reaches_takes_the_memory_of_the_values():
    def share(name):
        return fed(series(name, 200_000), within=1e4, tightness=1e-4).report()["a <= 10000"]

    calm, slow = share("exponential"), share("mm1-0.9")
    assert (calm.value, calm.high, slow.value, slow.high) == (1, 1, 1, 1)
    # The rule of three, for two sides; and that for clusters, as of the queue's known variance.
    assert 3.6 < calm.half_width * 200_000 < 3.7 * 3
    assert 3.6 * 29_080 / 80 / 2 < slow.half_width * 200_000 < 3.7 * 29_080 / 80 * 4


def test_a_share_of_zero_or_a_median_at_the_edge_of_the_zeros_asks_for_a_tolerance():
    e = fed(series("exponential", 5000), within=-1).report()["a <= -1"]
    assert (e.status, e.value, e.low) == (Status.NEAR_ZERO, 0, 0)
    assert "tolerance" in e.advice
    assert fed(series("exponential", 5000), within=-1, tolerance=0.1).done
    assert "tolerance" in fed(series("mm1-0.5", 50_000), percentiles=50).report()["a p50"].advice


@pytest.mark.parametrize("noise", [0, 1e-12])
def test_a_median_of_exactly_zero(noise):
    def waits(rng, n):
        return rng.exponential(5, n) * (rng.random(n) < 0.3) + noise * rng.normal(size=n)

    report = until_done(waits, 1, percentiles=[50, 90])
    e = report["a p50"]
    assert (report.converged, e.value, e.low, e.high) == (True, 0, 0, 0)
    assert report["a p90"].value == pytest.approx(5 * math.log(3), rel=0.08)


def test_whole_numbers_near_a_step_are_covered():
    """Of these, 0.893 are 3 or less. Looking again and again must not settle on that."""

    def draw(rng, n):
        return 3 + (rng.random(n) > 0.893)

    found = [until_done(draw, seed, "a p90", percentiles=90)["a p90"] for seed in range(100)]
    assert_covers((e.low <= 4 <= e.high for e in found), 0.95)
    assert {e.value for e in found} <= {3, 4}


def test_a_percentile_between_two_whole_numbers_or_too_extreme_says_what_it_needs():
    e = fed(np.random.default_rng(0).integers(1, 3, 20_000), percentiles=50).report()["a p50"]
    assert (e.status, e.low, e.high) == (Status.TOO_WIDE, 1, 2)
    assert "`within`" in e.advice
    e = fed(series("exponential", 5000), percentiles=99.99).report()["a p99.99"]
    assert (e.status, e.trusted) == (Status.TOO_FEW, False)
    assert e.needed > 37_000  # Fewer have no value beyond it, one time in forty.


@pytest.mark.parametrize(("scale", "shift"), [(1, 1e9), (1, -50), (1e-100, 0), (1e100, 0)])
def test_scale_and_offset_do_not_show(scale, shift):
    def row(scale, shift):
        values = series("mm1-0.5", 60_000) * scale + shift
        return fed(values, percentiles=90, tolerance=0.3 * scale).report()["a p90"]

    plain, moved = row(1, 0), row(scale, shift)
    assert (moved.status, moved.observations) == (Status.CONVERGED, plain.observations)
    assert (moved.high - shift) / scale == pytest.approx(plain.high, abs=1e-5)


def test_the_warm_up_is_left_out():
    e = fed(series("backlog", 900_000), percentiles=99, tightness=0.2).report()["a p99"]
    assert e.discarded > 8000
    assert e.value == pytest.approx(4 * math.log(80), rel=0.25)


def test_output_that_does_not_settle_has_no_percentile():
    report = fed(series("mm1-1.1", 30_000), percentiles=50, within=1e9).report()
    assert {e.status for e in report.estimates} == {Status.UNSETTLED}


def test_a_median_needs_no_mean():
    report = until_done(lambda rng, n: 10 + rng.standard_cauchy(n), 0, "a p50", percentiles=50)
    assert report.converged
    assert report["a p50"].low < 10.1 > 9.9 < report["a p50"].high


@pytest.mark.parametrize("length", [3375, 20_000])
def test_one_exception_does_not_end_the_wait_for_more(length):
    values = np.zeros(length)
    values[3374] = 1
    assert not fed(values, importance=["a p95", "a <= 0"], percentiles=95, within=0).done


def test_huge_values_do_not_blur_the_small_ones():
    values = series("exponential", 50_000)
    values[::50] = 1e9
    e = fed(values, importance="a p50", percentiles=50).report()["a p50"]
    assert e.low < e.value == pytest.approx(-math.log(1 - 0.5 / 0.98), rel=0.1)
    e = fed(np.random.default_rng(0).lognormal(0, 6, 5000), percentiles=10).report()["a p10"]
    assert 0 < e.low < e.value < e.high


def test_rounding_does_not_take_a_value_over_its_limit():
    waits = series("mm1-0.5", 5000)
    starts = np.random.default_rng(0).uniform(0, 1e5, 5000)
    rounded = ((starts + waits + 0.3) - starts) - 0.3
    share = fed(rounded, within=0, warmup=0).report(latest=True)["a <= 0"].value
    assert share == pytest.approx(np.mean(waits == 0), abs=1e-3)
    assert fed(np.float32([0.1, 0.2]), within=0.1).report()["a <= 0.1"].value == 0.5


def test_a_constant_off_a_clock():
    starts = np.random.default_rng(0).uniform(0, 1e5, 30_000)
    report = fed((starts + 0.7) - starts, percentiles=90, within=0.7).report()
    assert (report["a p90"].status, report["a <= 0.7"].value) == (Status.CONSTANT, 1)
    assert report.converged


def test_a_level_has_its_percentile_over_time():
    analyzer = OutputAnalyzer(percentiles=[50, 95], within=1)
    for beds, time in ((1, 0), (9, 90), (9, 91), (9, 92), (2, 97)):
        analyzer.observe_level("beds", beds, time)
    analyzer.advance(100)
    assert [e.value for e in analyzer.report().estimates[1:]] == [1, 9, 0.9]


@pytest.mark.parametrize("more", [{}, {"warmup": {"time": 5}}, {"cycle": {"time": 2}}])
def test_the_beds_that_are_enough(more):
    settings = {"percentiles": 95, "within": 10, "tolerance": {"beds": 1.5, "beds <= 10": 0.05}}
    reports = [ward(OutputAnalyzer(**settings, **more), s, 30_000).report() for s in range(20)]
    law = stats.poisson(8)
    for name, truth in (("beds p95", law.ppf(0.95)), ("beds <= 10", law.cdf(10))):
        assert_covers((r[name].low <= truth <= r[name].high for r in reports), 0.95)
    assert sum(report.converged for report in reports) > 15


def test_a_cycle_does_not_average_the_values():
    values = np.tile([1.0, 1, 1, 9], 500) + series("exponential", 2000) / 1000
    report = fed(values, cycle=4, percentiles=90, within=5).report()
    assert report["a p90"].value == pytest.approx(9, abs=0.01)
    assert report["a <= 5"].value == pytest.approx(0.75, abs=0.001)


def with_service(analyzer, steps):
    for i in steps:
        value = i * i % 101 / 10
        analyzer.observe("wait", value, i)
        analyzer.observe_level("beds", i * i % 7, i)
        analyzer.observe_ratio("fill", min(value, 8), value, i)
        analyzer.observe("made", value + 1, i)
        if i % 2:
            analyzer.observe_many("sold", [value, 1], [i, i])
    return analyzer


SERVICE = {"percentiles": 90, "within": 5, "ratios": {"r": ("sold", "made")}, "tightness": 1e-3}


def test_saved_with_all_kinds_of_row(tmp_path):
    original = with_service(OutputAnalyzer(**SERVICE), range(301))
    original.save(tmp_path / "run.json")
    paths = tmp_path / "run.json", CASES / "saved" / "analyzer-2-service.json"
    others = [OutputAnalyzer.load(path) for path in paths]
    others += [copy.copy(original), pickle.loads(pickle.dumps(original))]
    expected = with_service(original, range(301, 1300)).report()
    for other in others:
        report = with_service(other, range(301, 1300)).report()
        assert list(report) == list(expected)
        for name in report:
            assert report[name].high == pytest.approx(expected[name].high)


@hypothesis.settings(max_examples=12)
@given(st.lists(st.integers(1, 40_000), max_size=6), st.booleans())
def test_chunks_and_reports_do_not_show(cuts, level):
    values = series("mm1-0.5", 40_000).round(1)
    times, kind = np.arange(40_000.0) ** 1.1, "level" if level else "value"
    whole, parts = (OutputAnalyzer(percentiles=90, within=2, tightness=0.08) for _ in range(2))
    whole.observe_many("a", values, times, kind=kind)
    for piece in np.split(np.arange(40_000), sorted(cuts)):
        parts.observe_many("a", values[piece], times[piece], kind=kind)
        parts.report()
    assert parts.report().estimates == whole.report().estimates
    assert parts.report(latest=True).estimates == whole.report(latest=True).estimates


def test_memory_is_flat():
    values, held = series("exponential", 780_000), []
    tracemalloc.start()
    analyzer = OutputAnalyzer(percentiles=[50, 90, 99], tightness=1e-5)
    for _ in range(8):
        analyzer.observe_many("a", values)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(held) < 500_000
