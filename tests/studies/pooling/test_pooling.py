"""Pooled copies: what they estimate, and when they must not be trusted."""

import contextlib
import itertools
import json
from functools import partial

import numpy as np
import pytest
import simpy
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.lines.truths import named, truths
from benchmarks.pooled.cases import ward
from benchmarks.pooled.models import DESK, desk, of_line, of_source
from benchmarks.processes import ALL, added, ar, by_position, exponential, independent, regimes
from runcontrol import Ending, Status, run_pooled
from runcontrol.adapters.loop import LoopAdapter
from runcontrol.adapters.simpy import SimPyAdapter
from runcontrol.longrun.collect.batch_means import Cells
from runcontrol.longrun.collect.quantile_sketch import QuantileSketch
from runcontrol.longrun.decide.truncation import truncate
from runcontrol.replications import RunError
from runcontrol.studies.pooling.blocks import BlockMeans, BlockQuantiles, joined_cells, joined_ranks
from tests.helpers import assert_covers, assert_mean, names, naming
from tests.pooled_models import of_chunks, process


def holds(report, name, truth):
    return report.converged and report[name].low <= truth <= report[name].high


def near(report, name, truth):
    """For one seed, where the interval itself would miss one time in twenty."""
    return report.converged and abs(report[name].mean - truth) < 2 * report[name].half_width


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 5000), min_size=1, max_size=5), st.sampled_from([0, 1e9]))
def test_joined_summaries_have_the_mean_the_spread_and_the_ranks_of_all_values(sizes, offset):
    rng = np.random.default_rng(sizes)
    copies = [offset + rng.exponential(1 + place, size) for place, size in enumerate(sizes)]
    tracks, picks = [], []
    for salt, values in enumerate(copies):
        (cells := Cells()).extend(values)
        (ranks := QuantileSketch((0.9,))).extend(values)
        tracks.append(BlockMeans.of(cells, 192))
        picks.append(BlockQuantiles.of(ranks, 48, salt))
    kept, values = truncate(joined_cells(tracks, sizes), 0), np.concatenate(copies)
    assert kept.mean - offset == pytest.approx(values.mean() - offset, abs=1e-5)
    assert kept.spread == pytest.approx(values.std(), rel=1e-4, abs=1e-5)
    p90 = joined_ranks(picks, sizes, (0.9,)).past(0).pool.quantile(0.9)
    # Within the error that so many values have anyway.
    assert np.mean(values <= p90) == pytest.approx(0.9, abs=0.6 / len(values) ** 0.5)


def test_coverage_and_no_bias_from_the_start():
    reports = [
        (run_pooled(process(name), 1e6, tightness=tightness, seed=seed), ALL[name].mean)
        for name, tightness in {"ar-0.995": 0.01, "outlier": 0.025, "mm1-0.5": 0.1}.items()
        for seed in range(50)
    ]
    assert_covers((holds(report, "x", truth) for report, truth in reports), 0.95)
    assert_mean([(r["x"].mean - truth) / r["x"].half_width for r, truth in reports], 0)


def test_copies_and_their_warm_up_grow_as_the_target_tightens():
    loose, tight = (run_pooled(process("backlog"), 1e6, tightness=g, seed=1) for g in (0.1, 0.015))
    assert near(loose, "x", 3.2)
    assert near(tight, "x", 3.2)
    assert tight.copies[-1].length > 2 * loose.copies[-1].length
    # The backlog takes 10,000 customers to clear, and each copy must drop its own.
    assert tight["x"].discarded > 10_000 * sum(copy.length > 40_000 for copy in tight.copies)
    assert tight.length == pytest.approx(sum(copy.length for copy in tight.copies))


def test_levels_rates_ratios_percentiles_shares_and_events_pool():
    asked = {"percentiles": {"flow": [90]}, "within": {"flow": [3], "inside": [3]}}
    model = partial(desk, jams=0.01)
    report = run_pooled(model, 1e6, events={"jam": 300}, review=["flow"], seed=1, **asked)
    assert report.converged
    assert set(report) == set(DESK)
    assert all(near(report, name, truth) for name, truth in DESK.items())
    assert report["flow"].observations > 25_000  # For 300 jams.
    assert np.mean(report.courses["flow"].sample) == pytest.approx(2, rel=0.15)
    first = report.copies[0]
    assert json.loads(report.to_json())["copies"][0] == {"seed": first.seed, "length": first.length}


def test_inputs_pool():
    report = run_pooled(partial(desk, watch=True), 1e6, importance=["flow"], seed=1)
    flow = report["flow"]
    # Theory gives 28 / n for the variance of the plain mean.
    assert flow.half_width < 0.75 * 1.96 * (28 / flow.observations) ** 0.5
    assert near(report, "flow", 2)
    assert flow.plain_mean != flow.mean


def test_a_given_warm_up_is_dropped_from_each_copy():
    model = of_chunks(lambda rng: lambda i: rng.normal(size=len(i)) + np.where(i < 700, 99, 5))
    report = run_pooled(model, 1e5, warmup=700, tightness=0.005, seed=1)
    assert near(report, "x", 5)
    assert report["x"].discarded % 700 == 0


def test_each_copy_outlasts_a_rare_event():
    def model(analyzer, seed):
        """A tool wears out after 400 parts, so a shorter copy would never see it."""
        rng = np.random.default_rng(seed)
        worn = ([*rng.normal(5, 1, 400), ("worn", 1)] for _ in iter(int, 1))
        return LoopAdapter((item for life in worn for item in life), analyzer)

    report = run_pooled(model, 1e5, events=["worn"], tightness=0.2, seed=1)
    assert report.converged
    assert report.copies[-1].length >= 15 * 400


def test_an_event_that_never_comes_holds_the_run_to_its_cap():
    report = run_pooled(process("exponential"), 1e4, events=["jam"], max_until=1e5, seed=1)
    assert (report.ending, report.waiting_for) == (Ending.CAP, ("the event 'jam'",))
    assert not report.converged
    assert report.length <= 1e5


def test_a_deadlocked_copy_is_named():
    report = run_pooled(partial(desk, locks=2e-4), 1e5, tightness=0.02, seed=1)
    assert (report.converged, report.ending) == (False, Ending.CEASED)
    assert report["flow"].status is Status.CEASED
    assert names(report.warnings[0], len(report.copies), report.copies[-1].seed)


@pytest.mark.parametrize(("parts", "seed"), [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_a_copy_that_deadlocks_at_its_start_is_named(parts, seed):
    def model(analyzer, own):
        rng = np.random.default_rng(own)
        alive = (own % 3 or step < parts for step in itertools.count())
        return LoopAdapter((rng.normal(5) if on else ("orders", 1) for on in alive), analyzer)

    report = run_pooled(model, 1e5, importance=["value"], seed=seed)
    assert (report.converged, report["value"].status) == (False, Status.CEASED)
    assert any(names(report.warnings[0], c.seed) for c in report.copies if not c.seed % 3)


def test_a_start_that_lingers_under_the_noise_of_each_copy_is_dropped():
    """With each copy's own warm-up alone, more than half of these miss."""
    model = partial(of_source, ward)
    reports = [run_pooled(model, 2e6, tightness=0.01, seed=seed) for seed in range(25)]
    assert_covers((holds(report, "x", 500) for report in reports), 0.95)


def test_a_change_that_comes_late_is_seen_by_the_long_copies():
    model = of_chunks(lambda rng: lambda i: rng.exponential(1, len(i)) + 0.3 * (i > 10_000))
    report = run_pooled(model, 2e6, tightness=0.003, seed=1, time_unit="days")
    assert near(report, "x", 1.3)
    longest = max(copy.length for copy in report.copies)
    assert f"{longest:,.0f} days" in report.notes[0]


def test_a_generous_plan_costs_no_more():
    assert run_pooled(process("exponential"), 1e10, seed=1).length < 50_000


def test_a_long_pause_is_no_deadlock():
    def model(analyzer, seed):
        """Once in 3,000 parts, nothing comes for the time of 300."""
        rng = np.random.default_rng(seed)
        times = np.cumsum(1 + 300 * (rng.random(50_000) < 1 / 3000))
        return LoopAdapter((("x", rng.normal(5), time) for time in times), analyzer)

    reports = [run_pooled(model, 1e6, tightness=0.002, seed=seed) for seed in range(3)]
    assert all(near(report, "x", 5) for report in reports)


def test_a_model_that_ends_has_no_steady_answer():
    def model(analyzer, seed):
        return LoopAdapter(np.random.default_rng(seed).normal(5, 1, 1000).tolist(), analyzer)

    report = run_pooled(model, 1e6, seed=1)
    assert not report.converged
    assert "replicate" in report.warnings[0]


@pytest.mark.parametrize("seed", range(3))
def test_a_copy_that_is_stuck_in_another_regime_is_named(seed):
    def model(analyzer, own):
        return of_source(ar(0.5, 13 if own % 3 == 0 else 10), analyzer, own)

    report = run_pooled(model, 1e5, tightness=0.002, seed=seed)
    assert (report.converged, report["x"].status) == (False, Status.UNSETTLED)
    assert names(report.ending_note, report.copies[-1].seed)


def test_a_regime_that_passes_makes_the_copies_longer():
    model = partial(of_source, added(independent(exponential(1)), regimes(8000, 0, 1)))
    reports = [run_pooled(model, 1e6, tightness=0.1, seed=seed) for seed in range(5)]
    assert all(report.converged and report.copies[-1].length > 8e4 for report in reports)
    assert_mean([report["x"].mean for report in reports], 1.5)


def test_an_overloaded_queue_does_not_settle():
    report = run_pooled(process("mm1-1.1"), 1e4, seed=1)
    assert (report.ending, report["x"].status) == (Ending.CAP, Status.UNSETTLED)
    assert "max_until" not in report.verdict


def test_a_model_that_seeds_itself_is_not_converged():
    report = run_pooled(lambda analyzer, _: process("mm1-0.5")(analyzer, 42), 1e6, seed=1)
    assert not report.converged
    assert sum(names(report["x"].advice, copy.seed) for copy in report.copies) == 2  # The twins.


def test_random_numbers_that_all_copies_share_are_allowed_for():
    def report(seed):
        source = added(ar(0.9, 5, 0.7), lambda _: ar(0.9, 5, 0.7)(np.random.default_rng(seed)))
        return run_pooled(partial(of_source, source), 1e5, tightness=0.02, seed=seed)

    assert_covers((holds(report(seed), "x", 10) for seed in range(25)), 0.95)


def test_a_wave_that_all_copies_start_on_leaves_no_bias():
    source = added(ar(0.5, 10), by_position(lambda i: 4 * np.sin(2 * np.pi * i / 300)))
    model = partial(of_source, source)
    reports = [run_pooled(model, 1e6, tightness=0.01, seed=seed) for seed in range(15)]
    assert_mean([report["x"].mean for report in reports], 10)
    assert all(any("cycle" in warning for warning in report.warnings) for report in reports)


def test_constant_output_and_zeros_end():
    constant = run_pooled(of_chunks(lambda _: lambda i: 0 * i + 3.3), seed=1)
    assert constant["x"].mean == pytest.approx(3.3)
    report = run_pooled(of_chunks(lambda _: lambda i: 0.0 * i), 1e5, seed=1)
    assert (report.converged, report.ending) == (False, Ending.DECLINED)
    assert "tolerance" in report.verdict


@pytest.mark.parametrize(
    ("options", "facts"),
    [
        ({"until": 0}, [0]),
        ({"until": 10, "max_until": 5}, [10, 5]),
        ({"max_seconds": -1}, [-1]),
        ({"rule": "classic"}, ["guarded"]),
        ({"runs": 5}, ["'runs'"]),
        ({"workers": 0}, [0]),
    ],
)
def test_bad_settings_are_named(options, facts):
    with pytest.raises(ValueError, match=naming(*options, *facts)):
        run_pooled(process("exponential"), **options)


@pytest.mark.parametrize(
    ("model", "facts"),
    [
        (lambda rng: 1, ["analyzer", "seed"]),
        (lambda *_: 1, ["SimPyAdapter"]),
        (lambda analyzer, _: analyzer.report(), ["`run`"]),
    ],
)
def test_another_kind_of_model_is_told_what_to_be(model, facts):
    with pytest.raises(RunError, match=naming(*facts)):
        run_pooled(model, 100)


@pytest.mark.parametrize("watch", [False, True])
def test_a_line_that_fails_pools_with_its_events_or_its_inputs(watch):
    lines = truths("unseen")
    name = next(n for n in lines if named(n).about == "regular, 8, 100 by the part, flow")
    report = run_pooled(partial(of_line, name, watch), 1e6, tightness=0.1, seed=1)
    assert near(report, "x", lines[name].mean)


def test_an_adapters_warning_is_given_once_from_whichever_copy_has_it():
    def model(analyzer, seed):
        env, rng = simpy.Environment(), np.random.default_rng(seed)
        control = SimPyAdapter(env, analyzer)

        def parts():
            while True:
                product = int(rng.integers(1, 3))
                with contextlib.suppress(KeyError), control.timer(product):
                    yield env.timeout(rng.uniform(1, 2))
                    if seed in troubled and rng.random() < 0.01:
                        raise KeyError

        env.process(parts())
        return control

    troubled = []
    calm = run_pooled(model, 1e5, seed=1)
    troubled += [copy.seed for copy in calm.copies[-3:-1]]
    warnings = sorted(run_pooled(model, 1e5, seed=1).warnings)
    assert not calm.warnings
    assert len(warnings) == 2
    for product, warning in zip("12", warnings, strict=True):
        assert names(warning, troubled[-1], repr(product), "timer")
