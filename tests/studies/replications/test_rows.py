"""Percentiles, shares and ratios in studies."""

import json
import math
import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from benchmarks import study_rows
from benchmarks.study_rows import days, stock, waits
from benchmarks.trials import holds
from runcontrol import Status, compare, replicate
from runcontrol.core.rows import RowKey
from runcontrol.engine.parts import masses, summarised
from runcontrol.files import analyze_file
from runcontrol.replications import RunError, generator_for, runs_needed, summarize
from tests.helpers import CASES, assert_covers, assert_mean, names, naming

FILL = {"fill": ("filled", "demanded")}


def made(model, runs, seed=1):
    return [model(generator_for(seed, run)) for run in range(1, runs + 1)]


def exact(values, percent):
    return np.percentile(values, percent, method="inverted_cdf")


@pytest.mark.parametrize(("count", "percent"), [(36, 90), (50, 50), (200, 10), (500, 99)])
def test_a_percentile_of_results_has_the_binomial_interval(count, percent):
    values = np.random.default_rng(count).lognormal(size=count)
    e = summarize(values, percentiles=[percent])[f"value p{percent}"]
    theirs = stats.quantile_test(values, p=percent / 100).confidence_interval()
    assert (e.value, e.low, e.high) == pytest.approx((exact(values, percent), *theirs))
    assert (e.statistic, e.product, e.at) == ("percentile", "value", percent)


def test_a_percentile_too_far_out_says_how_many_runs_it_takes():
    report = replicate(lambda rng: rng.random(), percentiles=[99], runs=40, seed=1)
    e = report["value p99"]
    assert (report.rule, report.converged, e.low) == ("guarded", False, None)
    assert e.needed == math.ceil(math.log(0.025) / math.log(0.99))
    assert names(e.advice, 330)


def test_parts_are_pooled_past_the_warm_up_whatever_the_lengths():
    report = replicate(days, percentiles=[90], within=[4], warmup=5, runs=200, seed=1)
    runs = [run[5:] for run in made(days, 200)]
    parts = np.concatenate(runs)
    assert report["value <= 4"].value == pytest.approx(np.mean(parts <= 4))
    assert report["value p90"].value == pytest.approx(exact(parts, 90), rel=0.01)
    assert np.mean([exact(run, 90) for run in runs]) < report["value p90"].low
    assert report["value"].mean == pytest.approx(np.mean([run.mean() for run in runs]))
    again = summarize(made(days, 200), percentiles=[90], within=[4], warmup=5)
    assert again.estimates == report.estimates


@given(st.integers(1, 400), st.sampled_from([1e-100, 1, -1e100]), st.integers(1, 10**6))
def test_a_summary_is_bounded_and_holds_only_the_runs_own_values(size, scale, run):
    values, rows = (
        scale * np.random.default_rng(size).poisson(3, size),
        [RowKey("", "percentile", 95)],
    )
    parts = summarised(values.astype(float), rows, run)
    assert len(parts["points"]) <= 66
    assert set(parts["points"]) <= set(values)
    assert masses(parts, rows).sum() == pytest.approx(size)


@pytest.mark.parametrize("limit", [10, 500, 949, 998])
def test_summaries_are_right_on_average(limit):
    rows = [RowKey("", "percentile", 95)]
    runs = [summarised(np.arange(1.0, 1001), rows, run) for run in range(1, 301)]
    assert_mean([masses(p, rows) @ (np.array(p["points"]) <= limit) for p in runs], limit)


@pytest.mark.parametrize(
    "name", ["exponential: p50 ± 25%", "waits: p90 ± 15%", "long, slow days: share ≤ 4, ± 5%"]
)
def test_coverage(name):
    model, (row, settings), truth = study_rows.SINGLE[name]
    study = partial(replicate, model, importance=[row], **settings)
    assert_covers((holds(study(seed=seed)[row], truth) for seed in range(60)), 0.95)


def test_a_step_is_not_crossed_by_luck():
    # The 50th percentile is 1, by a hair. Looks at a plain 95% interval find 0 one time in seven.
    study = partial(replicate, lambda rng: rng.random() < 0.501, percentiles=[50], budget=300)
    reports = [study(seed=seed, importance=["value p50"]) for seed in range(50)]
    assert_covers((holds(report["value p50"], 1) for report in reports), 0.97)
    assert names(next(r for r in reports if not r.converged)["value p50"].advice, "`tolerance`", 1)


def test_a_mass_at_zero_is_an_exact_answer():
    model = partial(waits, load=0.3)
    report = replicate(model, percentiles=[50], importance=["value p50"], seed=1)
    e = report["value p50"]
    assert (report.converged, e.low, e.value, e.high) == (True, 0, 0, 0)


@pytest.mark.parametrize("model", [days, lambda rng: rng.random()])
@pytest.mark.parametrize(("limit", "share"), [(-1, 0), (1000, 1)])
def test_a_share_at_its_end_allows_for_a_run_not_yet_seen(model, limit, share):
    row = f"value <= {limit}"
    report = replicate(model, within=[limit], importance=[row], tolerance=0.02, seed=1)
    e = report[row]
    assert (report.converged, e.value) == (True, share)
    assert 0 <= e.low < e.high <= 1
    assert e.high - e.low >= 1 - 0.025 ** (1 / report.length) - 1e-12


def test_a_share_of_zero_without_a_tolerance_ends_with_the_remedy():
    report = replicate(days, within=[-1], importance=["value <= -1"], seed=1)
    assert (report.converged, report["value <= -1"].status) == (False, Status.NEAR_ZERO)
    assert report.length < 1000
    assert "`tolerance`" in report.verdict


def test_a_ratio_is_of_sums_with_the_error_of_the_delta_method():
    frame = pd.DataFrame(made(stock, 4000))
    e = summarize(frame, ratios=FILL)["fill"]
    assert e.value == pytest.approx(frame.filled.sum() / frame.demanded.sum())
    error = (frame.filled - e.value * frame.demanded).sem() / frame.demanded.mean()
    assert e.high - e.value == pytest.approx(1.96 * error, rel=0.02)
    assert e.statistic == "ratio"


def test_a_ratio_of_series_adds_them_up_and_an_empty_one_is_nothing():
    def model(rng):
        demanded = rng.exponential(1, rng.poisson(2))
        return {"filled": demanded[demanded < 1], "demanded": demanded}

    study = partial(replicate, model, ratios=FILL, runs=100, seed=1)
    sums = pd.DataFrame(made(model, 100)).map(np.sum).sum()
    assert study(importance=["fill"])["fill"].value == pytest.approx(sums.filled / sums.demanded)
    with pytest.raises(RunError, match=naming("'filled'", 0)):
        study()


@pytest.mark.parametrize("name", list(study_rows.PAIRS)[::2])
def test_differences_are_covered(name):
    a, b, (row, settings), truth = study_rows.PAIRS[name]
    study = partial(compare, {"a": a, "b": b}, importance=[row], **settings)
    assert_covers((holds(study(seed=seed)[f"b - a: {row}"], truth) for seed in range(40)), 0.95)


def test_a_comparison_gains_from_common_numbers_and_survives_empty_runs():
    def model(rng, scale):
        return {"wait": scale * rng.exponential(1, rng.poisson(3 * scale))}

    scenarios = {"a": partial(model, scale=1), "b": partial(model, scale=1.2)}
    report = compare(scenarios, percentiles=[50], importance=["wait p50"], runs=400, seed=1)
    for name, model in scenarios.items():
        parts = np.concatenate([run["wait"] for run in made(model, 400)])
        assert report[f"{name}: wait p50"].value == exact(parts, 50)
    gap, a, b = (report[f"{name}: wait p50"] for name in ("b - a", "a", "b"))
    assert gap.value == pytest.approx(b.value - a.value)
    assert gap.high - gap.low < math.hypot(a.high - a.low, b.high - b.low)
    assert (a.product, gap.statistic) == ("a: wait", "percentile")
    assert "wait p50" in report.findings[0]


def test_workers_journals_and_toml_give_the_same_answer(tmp_path):
    (config := tmp_path / "c.toml").write_text("runs = 40\npercentiles = [90]\n[within]\nvalue = 9")
    study = partial(replicate, waits, seed=1, config=config)
    report = study()
    with ThreadPoolExecutor(2) as pool:
        assert study(executor=pool, journal=tmp_path / "j") == report
    assert study(journal=tmp_path / "j") == report
    assert max(map(len, (tmp_path / "j").read_text().splitlines())) < 2000
    assert list(json.loads(report.to_json())["products"]) == ["value", "value p90", "value <= 9"]


def test_a_saved_journal_with_parts_opens_whole(tmp_path):
    path = shutil.copy(CASES / "saved" / "journal-2-parts.jsonl", tmp_path)
    report = replicate(
        waits, journal=path, runs=2, percentiles=[50], within=[3], trust_journal=True
    )
    assert [e.value for e in report.estimates] == pytest.approx([3.25, 3, 0.6])


def test_the_distribution_has_a_band_around_the_truth():
    study = partial(replicate, waits, within=[5], runs=40)
    curves = [study(seed=seed).courses["value"].distribution for seed in range(40)]
    bands = [(c.lows[i], c.highs[i]) for c in curves for i in [c.values.index(5)]]
    assert_covers((low <= study_rows.wait_share(5) <= high for low, high in bands), 0.95)
    assert max(high - low for low, high in bands) < 0.15


@pytest.mark.parametrize(
    ("settings", "facts"),
    [
        ({"percentiles": {"a": 95}}, ["'a p95'", "`percentiles`"]),
        ({"ratios": {"a p95": ("a", "b")}}, ["'a p95'", "`ratios`"]),
        ({"within": {"bb": 1}}, ["`within`", "'bb'", "'b'"]),
        ({"ratios": {"r": ("a", "c")}}, ["`ratios`", "'c'"]),
        ({"ratios": {"r": ("a", "b")}, "within": {"r": 1}}, ["'r'", "within"]),
        ({"percentiles": [50], "importance": ["b p90"]}, ["'b p90'", "percentiles=[90]"]),
        ({"percentiles": [50], "rule": "classic"}, ["percentiles", "guarded"]),
    ],
)
def test_refusals(settings, facts):
    with pytest.raises(ValueError, match=naming(*facts)):
        replicate(lambda rng: {"a": rng.random(), "b": 1, "a p95": 2}, **settings)


def test_a_model_that_seeds_itself_gets_no_interval():
    report = replicate(lambda rng: days(np.random.default_rng(1)), within=[3], seed=1)
    assert (report.converged, report["value <= 3"].low) == (False, None)


def test_a_pilot_predicts_from_its_parts():
    asked = {"percentiles": [90], "importance": ["value p90"]}
    pilot = replicate(waits, runs=100, seed=1, **asked)
    needed = runs_needed(pilot, tightness=0.05)
    assert 0.5 < needed / replicate(waits, seed=2, **asked).length < 2
    with pytest.raises(ValueError, match="'value p50'"):
        runs_needed(pilot, percentiles=[50], importance=["value p50"])


def test_a_file_of_several_runs(tmp_path):
    runs = made(days, 60)
    rows = [(run, value) for run, values in enumerate(runs) for value in values]
    pd.DataFrame(rows, columns=["run", "value"]).to_csv(path := tmp_path / "a.csv", index=False)
    asked = {"percentiles": [75], "within": [4], "warmup": 3, "cycle": 4}
    ours, theirs = analyze_file(path, value="value", **asked), summarize(runs, **asked)
    for name in theirs:
        assert (ours[name].low, ours[name].high) == pytest.approx(
            (theirs[name].low, theirs[name].high)
        )


def test_levels_in_a_file_count_by_time(tmp_path):
    rows = [(run, time, beds) for run in (1, 2) for time, beds in ((0, 9), (4, 1), (5 + run, 5))]
    pd.DataFrame(rows, columns=["run", "time", "beds"]).to_csv(path := tmp_path / "a.csv")
    asked = {"percentiles": [50], "within": [1], "warmup": {"time": 2}}
    report = analyze_file(path, level="beds", time="time", until=10, **asked)
    assert (report["beds p50"].value, report["beds <= 1"].value) == (5, 5 / 16)


def test_a_ratio_in_a_file_pairs_its_parts_by_run(tmp_path):
    (path := tmp_path / "a.csv").write_text("run,filled,demanded\n1,,50\n2,1,2\n3,5,6\n")
    assert analyze_file(path, value=["filled", "demanded"], ratios=FILL)["fill"].value == 0.75


def test_an_important_row_that_is_not_asked_for_names_the_setting():
    with pytest.raises(ValueError, match=r"percentiles=\[95\]"):
        replicate(lambda rng: rng.random(), importance=["value p95"])


def test_differences_are_told_apart_whatever_the_names():
    scenarios = {"a: 1": lambda rng: 2 * rng.random(), "b - c": lambda rng: rng.random()}
    report = compare(scenarios, percentiles=50, within=1, runs=60, seed=1)
    differences = [
        e.name for e in report.estimates if (e.scenario, e.baseline) == ("b - c", "a: 1")
    ]
    assert differences == [e.name for e in report.estimates if e.important]


@pytest.mark.parametrize("series", [False, True])
def test_a_wait_that_is_over_its_limit_by_rounding_alone_is_within(series):
    def waits(rng):
        return [5.0, 0.1 + 0.2 - 0.3] * 30 if series else next(turns)

    turns = iter([5.0, 0.1 + 0.2 - 0.3] * 30)
    assert replicate(waits, within=[0], runs=60, seed=1)["value <= 0"].value == 0.5
