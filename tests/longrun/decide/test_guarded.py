import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.processes import ALL, TEST_BED, added, by_position, mm1
from benchmarks.trials import CAP, holds, trial
from runcontrol import OutputAnalyzer, Status
from runcontrol.longrun.collect.batch_means import Cells
from tests.helpers import assert_covers, assert_mean, fed, series

SEED = 11


def trials(name, runs, cap=CAP, **settings):
    return [trial(name, settings, cap, SEED, run) for run in range(runs)]


def test_coverage_on_the_test_bed():
    names = [name for name in TEST_BED if name != "mm1-0.9-tight"]
    rows = {name: [t.stopped and t.covered for t in trials(name, 150)] for name in names}
    for hits in rows.values():
        assert_covers(hits, 0.95)
    # One row is too short to show a slip of five points. All together show one of two.
    assert_covers((hit for hits in rows.values() for hit in hits), 0.95)


@pytest.mark.parametrize("confidence", [0.9, 0.99])
def test_other_levels(confidence):
    assert_covers((t.covered for t in trials("ar-0.9", 400, confidence=confidence)), confidence)


def test_the_coverage_check_catches_the_classic_rule():
    with pytest.raises(AssertionError):
        assert_covers((t.covered for t in trials("cycle-time", 150, rule="classic")), 0.95)


@pytest.mark.parametrize("name", ["exponential", "rare"])
def test_runs_are_not_much_longer_than_theory_needs(name):
    assert 1 < np.mean([t.length for t in trials(name, 100)]) / ALL[name].ideal_length() < 1.7


@pytest.mark.parametrize("name", [name for name, process in ALL.items() if process.mean])
def test_each_process_has_the_mean_that_theory_gives(name):
    assert_mean([series(name, 60_000, seed)[20_000:].mean() for seed in range(25)], ALL[name].mean)


@pytest.mark.parametrize("name", ["mm1-1.0", "mm1-1.1"])
def test_an_overloaded_queue_does_not_settle(name):
    assert {(t.stopped, t.status) for t in trials(name, 20, 300_000)} == {(False, Status.UNSETTLED)}


def test_a_slow_queue_is_only_slow():
    statuses = [t.status for t in trials("mm1-0.9", 50, 40_000)]
    assert statuses.count(Status.UNSETTLED) <= 2


def test_the_joint_level_holds():
    def all_covered(seed):
        analyzer = OutputAnalyzer(list("abcd"), tightness=0.1, confidence=0.9, joint=True)
        for i, name in enumerate("abcd"):
            analyzer.observe_many(name, series("exponential", 2000, [seed, i]))
        report = analyzer.report()
        assert (report.confidence, report.joint_confidence) == pytest.approx((0.975, 0.9))
        return all(holds(estimate, 1) for estimate in report.estimates)

    assert_covers(map(all_covered, range(300)), 0.9)


def test_a_long_run_has_about_the_width_of_theory():
    widths = [
        fed(series("ar-0.9", 200_000, seed), tightness=0.001).report()["a"].half_width
        for seed in range(20)
    ]
    assert np.median(widths) == pytest.approx(1.96 * np.sqrt(100 / 200_000), rel=0.1)


@pytest.mark.parametrize("sign", [1, -1])
def test_skew_lengthens_the_arm_on_its_side(sign):
    e = fed(sign * series("mm1-0.8", 300_000), tightness=0.2).report()["a"]
    assert sign * ((e.high - e.mean) - (e.mean - e.low)) > 0
    assert e.half_width == pytest.approx(max(e.high - e.mean, e.mean - e.low))


def test_the_mean_is_that_of_what_was_kept():
    """The backlog of 2,000 takes about 10,000 parts to work off, and is cut twice as far."""
    x = series("backlog", 400_000)
    e = fed(x, tightness=0.1).report()["a"]
    assert 16_000 < e.discarded < 24_000
    assert e.mean == pytest.approx(x[e.discarded : e.observations].mean(), rel=1e-12)


def test_each_product_gets_its_own_cut():
    analyzer = OutputAnalyzer(["short", "long"])
    for name, length in (("short", 50), ("long", 5000)):
        start = 20 * np.maximum(1 - np.arange(60_000) / length, 0)
        analyzer.observe_many(name, series("exponential", 60_000, length) + start)
    report = analyzer.report()
    assert report.converged
    assert 50 <= report["short"].discarded < 4500
    assert 9000 < report["long"].discarded < 12_000


def test_a_start_that_fades_under_the_noise_is_covered(monkeypatch):
    """It is lost in the noise of a block long before it is lost in that of the whole mean."""
    start = 30 - 5 * np.exp(-np.arange(100_000) / 1000)

    def covered(seed, **settings):
        noise = np.random.default_rng(seed).normal(0, 4, len(start))
        return holds(fed(start + noise, **settings).report()["a"], 30)

    monkeypatch.setattr("runcontrol.longrun.decide.diagnosis.stretch_for_start", lambda *_: 1)
    assert_covers(map(covered, range(100)), 0.95)
    with pytest.raises(AssertionError):
        assert_covers((covered(seed, calibration={"bias_reach": 0}) for seed in range(100)), 0.95)


def test_a_start_that_never_quite_ends_is_allowed_for(monkeypatch):
    def covered(seed):
        gap = 3 / (1 + np.arange(40_000) / 300) ** 2
        estimate = fed(30 - gap + np.random.default_rng(seed).normal(0, 2, len(gap))).report()["a"]
        return estimate.low <= 30 <= estimate.high

    assert_covers(map(covered, range(120)), 0.95)
    monkeypatch.setattr("runcontrol.longrun.decide.diagnosis.stretch_for_start", lambda *_: 1)
    with pytest.raises(AssertionError):
        assert_covers(map(covered, range(120)), 0.95)


@given(st.floats(-1e6, 1e6), st.integers(100, 5000))
def test_rounding_is_no_warmup(value, count):
    assert fed(np.full(count, value), floor=10_000).report()["a"].discarded == 0


def test_a_warmup_of_a_quarter_of_the_run_is_not_taken_for_a_drift():
    start = 20 * np.maximum(1 - np.arange(8000) / 2000, 0)
    estimate = fed(series("exponential", 8000) + start).report()["a"]
    assert estimate.status is Status.TOO_FEW
    assert 2000 < estimate.discarded <= 0.4 * 8000


def test_all_must_meet_their_targets_at_the_same_moment():
    analyzer = OutputAnalyzer(["a", "b"], tightness=0.1)
    analyzer.observe_many("a", series("exponential", 3000))
    assert analyzer.report()["a"].status is Status.CONVERGED
    analyzer.observe_many("a", np.linspace(1, 50, 5000))
    analyzer.observe_many("b", series("exponential", 3000))
    assert not analyzer.done
    assert [e.name for e in analyzer.report().holding] == ["a"]


def test_the_wait_for_a_rare_event_is_no_drift():
    x = np.zeros(3000)
    x[[1400, 2900]] = 1
    estimate = fed(x).report()["a"]
    assert (estimate.discarded, estimate.status) == (0, Status.NEAR_ZERO)


def test_memory_is_bounded():
    analyzer, rng = OutputAnalyzer(tightness=1e-6, review="a"), np.random.default_rng(0)
    for _ in range(50):
        analyzer.observe_many("a", rng.exponential(size=100_003))
    assert len(pickle.dumps(analyzer)) < 100_000


@given(st.integers(0, 10**6), st.sampled_from([5, 1024, 5000, 70_001, 2_200_000]))
def test_cells_hold_the_moments_of_their_values(seed, length):
    rng = np.random.default_rng(seed)
    x, cells = rng.normal(100, 3, length), Cells()
    for part in np.split(x, np.sort(rng.integers(0, length, 5))):
        cells.extend(part)
    whole = x[: len(cells.means) * cells.width].reshape(-1, cells.width)
    np.testing.assert_allclose(cells.means, whole.mean(axis=1))
    np.testing.assert_allclose(cells.squares, whole.var(axis=1) * cells.width, atol=1e-9)
    if len(rest := x[whole.size :]):
        assert cells.rest() == pytest.approx((len(rest), rest.mean(), rest.var() * len(rest)))


@pytest.mark.parametrize("pattern", [[10, 10, 10, 50], [5, 9, 20], [1, 2]])
@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_strict_pattern_is_covered(pattern, noise):
    def covered(seed):
        x = np.resize(pattern, 30_000) + np.random.default_rng(seed).normal(0, noise, 30_000)
        report = fed(x).report()
        return report.converged and holds(report["a"], np.mean(pattern))

    assert_covers(map(covered, range(40)), 0.95)


def test_a_wave_does_not_hide_a_long_memory():
    """Read cell by cell, this covers about three times in four."""
    source = added(mm1(0.9), by_position(lambda i: 30 + 10 * np.sin(2 * np.pi * i / 100)))
    found = []
    for seed in range(60):
        analyzer = OutputAnalyzer(tightness=0.05)
        next(x for x in source(np.random.default_rng(seed)) if analyzer.observe_many("a", x))
        found.append(analyzer.report()["a"])
    assert_covers((e.low <= 38.1 <= e.high for e in found), 0.95)
