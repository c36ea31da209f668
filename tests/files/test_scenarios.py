"""Files that hold several settings: they are compared or refused, and never averaged."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from runcontrol import compare
from runcontrol.cli import main
from runcontrol.files import analyze_file
from tests.files.infer.samples import QUEUE

CASES = Path(__file__).parents[1] / "cases" / "files"
NOISE = np.random.default_rng(1).normal(10, 1, 600)
GRID = pd.MultiIndex.from_product([[2, 3], range(1, 16)], names=["beds", "run"]).to_frame(False)
ROWS = GRID.assign(wait=NOISE[:30] - GRID.beds)
SERIES = ROWS.loc[ROWS.index.repeat(20)].assign(wait=NOISE, time=np.tile(np.arange(20.0), 30))
OWN_NUMBERS = ROWS.assign(run=range(30))


@pytest.mark.parametrize(
    ("file", "value", "column", "expected"),
    [
        ("sweep.csv", "throughput", "load", [499.4, 519.9, 539.8]),
        ("sweep_netlogo.csv", "width", "q", [18.02, 12.08, 7.99]),
    ],
)
def test_sweeps_of_other_tools(file, value, column, expected):
    with pytest.raises(ValueError, match=f"--scenario {column}"):
        analyze_file(CASES / file, value=value)
    report = analyze_file(CASES / file, value=value, scenario=column)
    assert [e.mean for e in report.estimates[2:]] == pytest.approx(expected, rel=1e-3)


def test_the_command_pairs_runs_by_their_numbers(capsys):
    file = str(CASES / "scenarios.csv")
    flags = ["--value", "wait", "--scenario", "scenario", "--baseline", "new", "--json"]
    assert main(["analyze", file, *flags]) == 0
    gap = json.loads(capsys.readouterr().out)["products"]["today - new: wait"]
    assert (gap["mean"], gap["half_width"]) == pytest.approx((1.026, 0.086), abs=5e-4)


@pytest.mark.parametrize(
    "rows",
    [
        ROWS,
        ROWS.sort_values("run", kind="stable"),
        ROWS.sample(frac=1, random_state=1),
        OWN_NUMBERS,
        OWN_NUMBERS.iloc[4:],
        OWN_NUMBERS.sample(frac=1, random_state=1),
        OWN_NUMBERS.assign(beds=[2, 3] * 15),
        OWN_NUMBERS.assign(beds=np.arange(30) / 10),
        SERIES,
        SERIES.drop(columns="time"),
        SERIES.sort_values("run", kind="stable"),
        SERIES.sort_values("time", kind="stable"),
        SERIES.assign(run=np.repeat(range(30), 20)),
        [SERIES.iloc[start : start + 20].drop(columns="run") for start in range(0, 600, 20)],
    ],
)
def test_settings_are_not_averaged(rows):
    with pytest.raises(ValueError, match="--scenario beds"):
        analyze_file(rows, value="wait")


def test_a_column_that_is_no_setting():
    rng = np.random.default_rng(2)
    rows = OWN_NUMBERS.drop(columns="beds").assign(
        wait=NOISE[:30],
        seed=np.arange(30) * 100,
        made=np.repeat(["2024-05-01", "2024-05-02"], 15),
        host=["a", "b"] * 15,
        failures=rng.poisson(1, 30),
        full=rng.random(30) < 0.3,
        cost=rng.normal(size=30),
    )
    series = rows.loc[rows.index.repeat(20)].assign(wait=NOISE, kind=rng.integers(0, 2, 600))
    assert not any("--scenario" in note for note in analyze_file(rows, value="wait").warnings)
    assert analyze_file(series, value="wait").reading.runs == 30
    assert analyze_file(OWN_NUMBERS, value="wait", no_scenario=True, run="run").reading.runs == 30


def test_series_give_the_report_of_compare():
    def model(beds):
        own = SERIES[SERIES.beds == beds]
        return lambda run: {"wait": own.wait[own.run == run].to_numpy()}

    options = {"percentiles": [75], "within": [10], "warmup": 4}
    made = compare({2: model(2), 3: model(3)}, runs=15, run_number=True, **options)
    read = analyze_file(SERIES, value="wait", scenario="beds", **options)
    assert [e.name for e in read.estimates] == [e.name for e in made.estimates]
    for own, other in zip(read.estimates, made.estimates, strict=True):
        assert (own.low, own.high) == pytest.approx((other.low, other.high))
        assert own.status is other.status


def test_runs_without_a_partner_are_left_out():
    rows = ROWS.drop(index=3).sample(frac=1, random_state=1)
    rows.loc[20, "wait"] = None
    report = analyze_file(rows, value="wait", scenario="beds", baseline=2)
    wide = rows.pivot_table("wait", "run", "beds").dropna()
    gap = report["3 - 2: wait"]
    assert gap.observations == 13
    assert (gap.low, gap.high) == pytest.approx(
        tuple(stats.ttest_rel(wide[3], wide[2]).confidence_interval())
    )
    assert all(any(f"(run {run})" in note for note in report.warnings) for run in (4, 6))


def test_a_file_for_each_scenario_and_several_columns():
    frames = [own.assign(shift="late") for _, own in ROWS.groupby("beds")]
    report = analyze_file(frames, value="wait", scenario=["beds", "shift"])
    assert report["beds=3, shift=late: wait"].mean == pytest.approx(ROWS.wait[15:].mean())
    assert report.reading.runs == 30


@pytest.mark.parametrize(
    ("rows", "options", "named"),
    [
        (ROWS, {"baseline": 4}, "--baseline"),
        (ROWS, {"pool": True}, "--pool"),
        (ROWS.drop(columns="run"), {}, "--run"),
        (ROWS.head(15), {}, "1 scenario"),
        (ROWS.sort_values(["beds", "wait"]).assign(run=range(30)), {}, "sorted"),
    ],
)
def test_what_cannot_be_compared(rows, options, named):
    with pytest.raises(ValueError, match=named):
        analyze_file(rows, value="wait", scenario="beds", **options)


def test_runs_under_an_unknown_name_are_not_joined():
    rows = pd.DataFrame({"lauf": np.repeat(list("abcdef"), 100), "wait": NOISE})
    with pytest.raises(ValueError, match="--run lauf"):
        analyze_file(rows, value="wait")
    assert analyze_file(rows, value="wait", run="lauf").reading.runs == 6
    assert analyze_file(rows, value="wait", one_run=True).reading.runs == 1


def sweep(levels, runs=5):
    grid = pd.MultiIndex.from_product([levels, range(runs)], names=["beds", "run"]).to_frame(False)
    return grid.assign(wait=NOISE[: len(grid)])


@pytest.mark.parametrize(
    "rows",
    [
        sweep(range(1, 8)),
        sweep(range(10, 70)),
        sweep(range(10, 31)).sample(frac=1, random_state=1),
        sweep(["08:00", "09:00"]),
        sweep(["08:00", "09:00"]).sort_values("run", kind="stable"),
        sweep(["08:00", "09:00"]).assign(run=range(10)),
        sweep(["2024-05-01", "2024-06-01"]),
        sweep(range(20, 60)).assign(run=lambda rows: rows.beds - 20),
    ],
)
def test_sweeps_of_many_levels_and_of_times(rows):
    with pytest.raises(ValueError, match="--scenario beds"):
        analyze_file(rows, value="wait")


def test_steps_and_ids_are_no_sweep():
    hours = sweep([f"{hour}:00" for hour in range(8, 18)]).sort_values("run", kind="stable")
    ids = sweep(range(20, 25)).assign(run=lambda rows: rows.beds - 20)
    for rows in (hours, ids.rename(columns={"beds": "study_id"})):
        assert analyze_file(rows, value="wait").reading.runs == 5


@pytest.mark.parametrize("rows", [ROWS, OWN_NUMBERS, SERIES, ROWS.sort_values("run")])
@pytest.mark.parametrize("other", ["fast", 3])
def test_a_blank_setting_is_a_level(saved, rows, other):
    path = saved(rows.assign(beds=rows.beds.map({3: other})).to_csv(index=False))
    with pytest.raises(ValueError, match="--scenario beds"):
        analyze_file(path, value="wait")
    mean = pytest.approx(rows.wait[rows.beds == 2].mean())
    report = analyze_file(path, value="wait", scenario="beds", baseline="(blank)")
    assert report["(blank): wait"].mean == mean
    assert analyze_file(path, value="wait", where={"beds": "(blank)"})["wait"].mean == mean


def test_gaps_between_notes_are_no_level():
    rows = SERIES[SERIES.beds == 2].reset_index(drop=True)
    noted = rows.assign(
        policy=np.where(rows.time == 0, "fifo", None),
        phase=np.where(rows.time < 5, "warm", None),
        note=np.where(rows.index == 7, "odd", None),
    )
    for dropped in ([], ["time"]):
        reports = [analyze_file(own.drop(columns=dropped), value="wait") for own in (rows, noted)]
        assert reports[0].warnings == reports[1].warnings


def test_the_lots_of_one_run_are_no_runs():
    rows = pd.DataFrame({"lot": np.arange(1500) // 25, "wait": QUEUE})
    report = analyze_file(rows, value="wait")
    assert (report.reading.runs, report.warnings) == (1, ())
    order = np.random.default_rng(1).permutation(60)
    with pytest.raises(ValueError, match="--run lot"):
        analyze_file(
            rows.assign(wait=rows.wait.to_numpy().reshape(60, 25)[order].ravel()), value="wait"
        )
