"""A model's draws as control variates."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.processes import lindley
from benchmarks.trials import holds
from runcontrol import OutputAnalyzer
from runcontrol.stats.regression import pseudo_values, telling_columns
from tests.helpers import CASES, assert_covers, assert_mean, fed, names
from tests.release.samples import STEPS, VALUES


def noisy(seed, length, scale=1.0, offset=0.0):
    """Draws of mean 1, and output of mean 1 whose variance is nine tenths theirs."""
    rng = np.random.default_rng(seed)
    draws = rng.exponential(1, length)
    return draws * scale + offset, (draws + rng.normal(0, 1 / 3, length)) * scale + offset


def tell(analyzer, draws, values, mean=1.0, chunk=1, **more):
    for start in range(0, len(values), chunk):
        for draw in draws[start : start + chunk].tolist():
            analyzer.observe_input("work", draw, mean, **more)
        if chunk == 1:
            analyzer.observe("a", values[start])
        else:
            analyzer.observe_many("a", values[start : start + chunk])
        if analyzer.done:
            break
    return analyzer


def test_the_error_falls_as_theory_says_and_the_interval_covers():
    found = [
        tell(OutputAnalyzer(tightness=1e-4, warmup=0), *noisy(seed, 6000)).report()["a"]
        for seed in range(80)
    ]
    means, plain = np.array([(e.mean, e.plain_mean) for e in found]).T
    assert_mean(means, 1)
    assert means.std() == pytest.approx(1 / 3 / np.sqrt(6000), rel=0.25)
    assert plain[0] == pytest.approx(noisy(0, 6000)[1].mean())
    assert_covers((holds(e, 1) for e in found), 0.95)
    assert np.median([e.half_width for e in found]) < 1.5 * 1.96 / 3 / np.sqrt(6000)


def queue(seed, analyzer):
    """An M/M/1 at load 0.8, whose mean wait is 3.2."""
    rng, wait = np.random.default_rng([31, seed]), 0.0
    while True:
        works, gaps = rng.exponential(0.8, 2000), rng.exponential(1, 2000)
        waits, wait = lindley(wait, works - gaps)
        for value, work, gap in zip(waits.tolist(), works.tolist(), gaps.tolist(), strict=True):
            if analyzer.observe("wait", value):
                return analyzer.report()
            analyzer.observe_input("work", work, 0.8, sd=0.8)
            analyzer.observe_input("gap", gap, 1, sd=1)


def test_a_queue_is_covered_in_far_less_than_its_ideal_length():
    reports = [queue(seed, OutputAnalyzer()) for seed in range(60)]
    assert_covers((holds(report["wait"], 3.2) for report in reports), 0.95)
    ideal = 1264.6 * (1.96 / (0.05 * 3.2)) ** 2
    assert np.mean([report["wait"].observations for report in reports]) < ideal / 5
    assert sum("'wait'" in note for note in reports[0].notes) == 2  # Its gain, and its blind spot.
    assert reports[0].to_dict()["products"]["wait"]["plain_mean"] == reports[0]["wait"].plain_mean


def test_the_mean_is_plain_under_the_classic_rule_or_without_inputs():
    draws, values = noisy(1, 9000)
    ours = tell(OutputAnalyzer(rule="classic"), draws, values)
    assert ours.report() == fed(values, rule="classic").report()
    assert fed(noisy(0, 9000)[1]).report()["a"].plain_mean is None


def test_an_input_that_explains_nothing_is_credited_only_by_chance():
    pairs = ((noisy(seed, 5200)[0], noisy(100 + seed, 5200)[1]) for seed in range(40))
    found = (tell(OutputAnalyzer(tightness=1e-4), *pair, chunk=8).report()["a"] for pair in pairs)
    assert_covers((e.plain_mean is None for e in found), 0.95)


def with_useless(seed, useful):
    rng, (draws, values) = np.random.default_rng([5, seed]), noisy(seed, 5000)
    # Each of them is drawn seldom, and the room for that would hide what their fit costs.
    analyzer = OutputAnalyzer(tightness=1e-4, calibration={"pile_up": 0})
    for part, (draw, value) in enumerate(zip(draws.tolist(), values.tolist(), strict=True)):
        for name, noise in enumerate(rng.exponential(1, 10).tolist(), part % 30 * 10):
            analyzer.observe_input(name, noise, 1)
        if useful:
            analyzer.observe_input("work", draw, 1)
        analyzer.observe("a", value)
    return analyzer.report()["a"], fed(values, tightness=1e-4).report()["a"]


@pytest.mark.parametrize(("useful", "share"), [(False, 1.0), (True, 0.4)])
def test_hundreds_of_useless_inputs_do_no_harm(useful, share):
    pairs = [with_useless(seed, useful) for seed in range(20)]
    assert_covers((holds(ours, 1) for ours, _ in pairs), 0.95)
    ratios = [ours.half_width / plain.half_width for ours, plain in pairs]
    assert np.median(ratios) == pytest.approx(share, abs=0.07)


@pytest.mark.parametrize("stated", [1.3, 0.0, 60.0])
def test_an_input_with_a_wrong_mean_is_dropped(stated):
    report = tell(OutputAnalyzer(), *noisy(2, 30_000), mean=stated).report()
    assert report.converged
    assert report["a"].plain_mean is None
    assert "'work'" in report.warnings[0]


def test_a_rare_repair_inside_an_input_is_waited_for_and_is_no_wrong_mean():
    rng = np.random.default_rng(3)
    work = rng.normal(10, 1, 40_000)
    work[5000::250] += 250 * rng.exponential(1, 140)
    report = tell(OutputAnalyzer(tightness=0.2), work, work, mean=11).report()
    assert report["a"].observations > 5000
    assert holds(report["a"], 11)


@pytest.mark.parametrize(("scale", "offset"), [(1e-100, 0), (1e100, 0), (1, 1e9), (-1, 0)])
def test_scale_and_offset_do_not_show(scale, offset):
    def estimate(scale, offset):
        analyzer = OutputAnalyzer(tolerance=0.01 * abs(scale))
        return tell(analyzer, *noisy(4, 30_000, scale, offset), mean=scale + offset).report()["a"]

    ours, usual = estimate(scale, offset), estimate(1, 0)
    assert usual.plain_mean is not None
    assert ours.observations == pytest.approx(usual.observations, rel=0.05)
    assert (ours.mean - offset) / scale == pytest.approx(usual.mean, abs=0.002)


def test_feeding_inputs_ahead_of_their_output_still_covers():
    found = [
        tell(OutputAnalyzer(tightness=0.01), *noisy(seed, 60_000), chunk=100).report()["a"]
        for seed in range(40)
    ]
    assert_covers((holds(e, 1) for e in found), 0.95)
    assert np.mean([e.observations for e in found]) < 0.7 * (10 / 9) * (1.96 / 0.01) ** 2


def test_levels_rates_and_cycles_are_corrected_too():
    def estimates(seed):
        analyzer, clock = OutputAnalyzer(tightness=1e-4, cycle={"time": 10}), 0.0
        analyzer.advance(0)
        for gap, size in np.random.default_rng(seed).exponential(1, (12_000, 2)).tolist():
            analyzer.observe_input("size", size, 1)
            analyzer.observe_input("gap", gap, 1)
            analyzer.observe_level("level", size, clock)
            analyzer.observe_rate("rate", size, clock)
            analyzer.observe("value", size, clock)
            clock += gap
        return analyzer.report().estimates

    found = [estimates(seed) for seed in range(15)]
    assert np.mean([[e.plain_mean is not None for e in row] for row in found], axis=0).min() > 0.7
    assert_covers((holds(e, 1) for row in found for e in row), 0.95)


@given(st.integers(0, 1000), st.lists(st.integers(1, 9000), max_size=3))
def test_reports_and_copies_along_the_way_change_nothing(seed, pauses):
    (draws, values), analyzer = noisy(seed, 9000), OutputAnalyzer(tightness=0.012)
    whole = tell(OutputAnalyzer(tightness=0.012), draws, values, in_process=seed % 2 or None)
    for part in np.split(np.arange(9000), sorted(pauses)):
        if not analyzer.done:
            tell(analyzer, draws[part], values[part], in_process=seed % 2 or None).report()
            analyzer = pickle.loads(pickle.dumps(analyzer))
    assert analyzer.report() == whole.report()


def test_chunks_of_output_do_not_show():
    draws, values = noisy(0, 8000)
    single, bulk = OutputAnalyzer(tightness=0.02), OutputAnalyzer(tightness=0.02)
    for some, outputs in zip(draws.reshape(-1, 8), values.reshape(-1, 8), strict=True):
        for analyzer in (single, bulk):
            for draw in some:
                analyzer.observe_input("work", draw, 1)
        bulk.observe_many("a", outputs)
        for value in outputs:
            single.observe("a", value)
    assert single.report()["a"].plain_mean is not None
    assert single.report() == bulk.report()


def test_memory_is_bounded():
    analyzer, sizes = OutputAnalyzer(tightness=1e-6), []
    for seed in range(10):
        sizes.append(len(pickle.dumps(tell(analyzer, *noisy(seed, 60_000), chunk=1000))))
    assert max(sizes) < 200_000


def saved_with_inputs(steps, analyzer=None):
    analyzer = analyzer or OutputAnalyzer(tightness=0.004, events={"jam": 20})
    for step in steps:
        analyzer.observe_input("work", VALUES[step], 6.04, in_process=step % 7)
        analyzer.observe_event("jam", step % 500 == 0)
        analyzer.observe("part", VALUES[step] + VALUES[-step] / 5, step / 2)
    return analyzer


def test_the_order_of_keys_in_a_file_does_not_show(tmp_path):
    def feed(analyzer, seed):
        for draw, value in zip(*noisy(seed, 3000), strict=True):
            analyzer.observe_input("work", draw, 1, sd=1)
            analyzer.observe_input("other", value, 1)
            analyzer.observe("z", value)
            analyzer.observe_many("a", [draw, value])
        return analyzer

    original, path = feed(OutputAnalyzer(tightness=1e-4), 0), tmp_path / "run.json"
    original.save(path)
    path.write_text(json.dumps(json.loads(path.read_text()), sort_keys=True))
    loaded = OutputAnalyzer.load(path)
    assert feed(loaded, 1).report().products == feed(original, 1).report().products


def test_a_file_of_version_2_opens_whole():
    loaded = OutputAnalyzer.load(CASES / "saved" / "analyzer-2-inputs.json")
    assert names(loaded.report().notes[0], "'jam'", 9)
    ours, fresh = saved_with_inputs(STEPS[4100:], loaded), saved_with_inputs(STEPS)
    ours, fresh = (analyzer.report(latest=True)["part"] for analyzer in (ours, fresh))
    assert ours.plain_mean is not None
    assert (ours.low, ours.high) == pytest.approx((fresh.low, fresh.high))


@pytest.mark.parametrize("drawn", [0, 100])
@pytest.mark.parametrize(
    "bad", [{"value": np.nan}, {"value": "3"}, {"mean": None}, {"sd": -1}, {"in_process": np.inf}]
)
def test_a_bad_input_is_refused_and_changes_nothing(drawn, bad):
    analyzer = tell(OutputAnalyzer(), *noisy(0, drawn), sd=1)
    before = pickle.dumps(analyzer)
    with pytest.raises((TypeError, ValueError), match=r"'work'|in_process"):
        analyzer.observe_input("work", **{"value": 1, "mean": 1, "sd": 1, "in_process": 3, **bad})
    assert pickle.dumps(analyzer) == before


def test_an_id_in_the_name_of_an_input_is_refused():
    analyzer = OutputAnalyzer()
    with pytest.raises(ValueError, match="2,000"):
        any(analyzer.observe_input(f"work {part}", 1, 1) for part in range(3000))


@given(st.integers(0, 1000))
def test_the_jackknife_agrees_with_leaving_each_row_out(seed):
    rng = np.random.default_rng(seed)
    columns = rng.choice([-1.0, 1.0], (60, 2))  # No row has much leverage.
    values = columns @ [2, -1] + rng.exponential(1, 60)

    def total(rows):
        design = np.column_stack((np.ones(len(rows)), columns[rows]))
        return len(rows) * np.linalg.lstsq(design, values[rows], rcond=None)[0][0]

    every = np.arange(60)
    slow = [total(every) - total(np.delete(every, row)) for row in every]
    np.testing.assert_allclose(pseudo_values(values, columns), slow, atol=0.02)


def test_columns_are_picked_for_what_they_explain():
    rng = np.random.default_rng(0)
    columns = rng.normal(size=(150, 200))
    columns[:, 5], columns[:, 6] = 0, columns[:, 7]
    picked = telling_columns(columns[:, 7] + columns[:, 90] + rng.normal(0, 0.5, 150), columns)
    assert sorted(picked) in ([6, 90], [7, 90])
