"""`analyze --pool`: a file of a few long runs."""

import json
import re

import numpy as np
import polars as pl
import pytest

from benchmarks.processes import ALL
from runcontrol import Status
from runcontrol.cli import main
from runcontrol.files import analyze_file
from tests.helpers import assert_covers, series


def saved(runs):
    return pl.concat(
        pl.DataFrame({"run": number, "time": np.arange(len(run)) + 1.0, "x": run})
        for number, run in enumerate(runs, 1)
    )


def pooled(runs, **options):
    return analyze_file(saved(runs), value="x", run="run", time="time", pool=True, **options)


def queues(*lengths):
    return [series("mm1-0.5", length, seed) for seed, length in enumerate(lengths)]


def test_each_run_drops_its_warmup_and_the_pool_covers():
    def covered(seed):
        found = pooled(series("backlog", 60_000, 3 * seed + run) for run in range(3))["x"]
        assert found.mean < 4  # With their warm-ups, the runs have a mean of over 100.
        return found.low <= ALL["backlog"].mean <= found.high

    assert_covers(map(covered, range(40)), 0.95)


def test_with_a_given_warmup_all_values_past_it_count_alike():
    runs = queues(9000, 6000, 5000)
    report = pooled(runs, warmup=100, within=[1], percentiles=[90])
    kept = np.concatenate([run[100:] for run in runs])
    assert report["x"].mean == pytest.approx(kept.mean())
    assert report["x <= 1"].value == pytest.approx(np.mean(kept <= 1))
    assert np.mean(kept <= report["x p90"].value) == pytest.approx(0.9, abs=0.003)
    assert (report["x"].discarded, report.length) == (300, 20_000)


def test_levels_count_by_their_time():
    rng = np.random.default_rng(0)
    levels = rng.integers(0, 2, (3, 8000))
    times = np.cumsum(np.hstack([np.zeros((3, 1)), 1 + 2 * levels[:, :-1]]), axis=1)
    rows = pl.DataFrame(
        {"run": np.repeat([1, 2, 3], 8000), "t": times.ravel(), "x": levels.ravel()}
    )
    report = analyze_file(rows, level="x", time="t", run="run", pool=True)
    assert report.converged
    assert report["x"].mean == pytest.approx(0.75, abs=0.015)


def test_a_run_in_another_regime_is_named():
    one, two, three = queues(8000, 8000, 8000)
    report = pooled([one, two + 1, three], tightness=0.5)
    assert not report.converged
    assert report["x"].status is Status.UNSETTLED
    assert re.findall(r"run \d", report["x"].advice) == ["run 2"]
    assert "missed" not in str(report)


def test_a_run_without_a_name_is_named_by_its_file(tmp_path):
    for name, run in zip("abc", queues(8000, 8000, 8000), strict=True):
        np.savetxt(tmp_path / f"{name}.csv", run + (name == "b"), header="x", comments="")
    report = analyze_file(str(tmp_path / "*.csv"), value="x", pool=True, tightness=0.5)
    assert re.search(r"line 2 of \S*b.csv", report["x"].advice)


def test_a_small_disagreement_widens_the_interval():
    """By the middle of three files, since one in fifty seems to share a course by chance."""
    files = np.random.default_rng(0).normal(0, 1, (3, 4, 10_000))
    files += 10 - files.mean(axis=2, keepdims=True)
    gaps = np.array([[-0.02], [0.02], [-0.02], [0.02]])
    students = 3.182 * gaps.std(ddof=1) / 2
    alike, apart = (
        np.median([pooled(noise + shift)["x"].half_width for noise in files]) for shift in (0, gaps)
    )
    assert alike < 0.4 * students < apart / 2


@pytest.mark.parametrize("others", [(8000,), (4000, 5000)])
def test_a_run_that_ends_before_the_planned_time_is_named(others):
    report = pooled(queues(8000, 8000, 3000, *others), tightness=0.5)
    assert not report.converged
    assert re.search(r"run 3\b.*time 3,000", " ".join(report.warnings))


def test_a_product_that_ceases_in_one_run_is_named():
    rows = saved(queues(12_000, 12_000)).with_columns(kind=pl.col("time") % 2)
    rows = rows.filter((pl.col("run") == 1) | (pl.col("kind") == 0) | (pl.col("time") < 6000))
    report = analyze_file(rows, value="x", product="kind", pool=True, tightness=0.5)
    assert not report.converged
    assert re.search(r"run 2\b.*time 5,999", " ".join(report.warnings))


def test_runs_of_unlike_lengths_pool_with_a_warning():
    report = pooled(queues(40_000, 10_000, 25_000), tightness=0.5)
    assert report.converged
    assert re.findall(r"run \d", report.warnings[0]) == ["run 2"]


@pytest.mark.parametrize(
    ("runs", "words"),
    [
        (queues(300, 300, 300), "longer"),
        (queues(8000, 8000) + queues(8000), "run 1 and run 3.*same"),
    ],
)
def test_runs_that_cannot_stand_for_one_long_run(runs, words):
    report = pooled(runs, tightness=0.9)
    assert not report.converged
    assert re.search(words, report["x"].advice)


@pytest.mark.parametrize(
    ("runs", "options", "words"),
    [
        (np.ones((5, 1)), {}, "one row.*--pool"),
        (np.ones((1001, 2)), {}, "1,001.*1,000.*--pool"),
        (np.ones((2, 9)), {"rule": "classic"}, "guarded"),
    ],
)
def test_what_cannot_pool_is_refused(runs, options, words):
    with pytest.raises(ValueError, match=words):
        pooled(runs, **options)


def test_the_command_suggests_it_for_long_runs_and_keeps_its_default(tmp_path, capsys):
    def printed(runs, *flags):
        saved(runs).write_csv(path := tmp_path / "runs.csv")
        main(["analyze", str(path), "--value", "x", "--json", *flags])
        return json.loads(capsys.readouterr().out)

    runs = queues(4000, 4000, 4000)
    study, pool = printed(runs), printed(runs, "--pool")
    assert study["unit"] == "runs"
    assert "--pool" in study["warnings"][0]
    assert study["products"]["x"]["mean"] == pytest.approx(np.mean(runs))
    assert pool["unit"] == "observations"
    assert pool["reading"]["runs"] == 3
    assert "--pool" not in str(printed(queues(400, 400, 400))["warnings"])
