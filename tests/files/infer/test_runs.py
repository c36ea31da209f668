"""Which run each row is of: what is guessed, and what is asked."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from runcontrol.cli import main
from runcontrol.files import analyze_file, read_runs
from tests.files.infer.samples import (
    ONE,
    PARTS,
    QUEUE,
    RUNS,
    STAGES,
    WAITS,
    pasted,
    table,
)

RNG = np.random.default_rng(1)


@pytest.mark.parametrize(
    "name",
    [
        "iteration",
        "repetition",
        ".chain",
        "sim_id",
        "[run number]",
        "Replication #",
        "RandomSeed",
        "myRun",
    ],
)
def test_a_clock_that_starts_again_confirms_a_run_column(name):
    rows = RUNS.rename(columns={"x": name})
    assert table(rows) == table(rows.sort_values("time", kind="stable")) == WAITS.tolist()


@pytest.mark.parametrize(
    "rows",
    [
        ONE.rename(columns={"x": "production_run"}),
        ONE.assign(sales_rep=RNG.integers(0, 4, 240)),
        ONE.assign(trials=RNG.geometric(0.5, 240)),
        ONE.assign(run=RNG.random(240)),
        ONE.drop(columns="time").assign(iteration=np.arange(240)),
        RUNS.rename(columns={"x": "day", "time": "minute"}),
        RUNS[["wait"]].assign(hour=np.arange(240) % 24),
        RUNS[["wait"]].assign(minute_of_shift=np.arange(240) % 30),
    ],
)
def test_the_rows_refute_a_run_column(rows):
    assert table(rows) == [WAITS.ravel().tolist()]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (ONE.rename(columns={"x": "run"}), "'run'.*goes on.*--run run.*--one-run"),
        (RUNS.drop(columns="time").rename(columns={"x": "iteration"}), "--run iteration"),
        (RUNS.assign(iteration=(RUNS.x + 1) // 2, rep=RUNS.x % 2), "rep .*iteration.*--run"),
        (RUNS, r"row 61\b.*--run"),
        (RUNS.rename(columns={"time": "customer"}), r"'customer' rises.*row 61\b.*--run"),
        (pd.concat([pd.DataFrame({"wait": run}) for run in WAITS]), r"row 61\b.*--run"),
        (RUNS.assign(time=np.arange(240) % 5), r"'time'.*row 6\b.*--run"),
        (RUNS.assign(time=RUNS.time + RNG.exponential(2, 240)), r"'time'.*row 6[12]\b.*--run"),
    ],
)
def test_runs_are_neither_joined_nor_made_up_in_silence(rows, message):
    with pytest.raises(ValueError, match=message):
        table(rows)
    assert sorted(table(rows, one_run=True)[0]) == sorted(WAITS.ravel())


def test_runs_one_after_another_by_the_clock_on_the_wall():
    moments = pd.to_datetime(RUNS.time + 3600 * RUNS.x + 1.7e9, unit="s")
    report = analyze_file(RUNS.assign(time=moments, run=RUNS.x), value="wait", warmup={"time": 30})
    assert report.values["wait"] == pytest.approx(WAITS[:, 30:].mean(axis=1))


@pytest.mark.parametrize(
    "text",
    [
        pasted(PARTS),
        pasted([part[["wait"]] for part in PARTS]),
        pasted(PARTS, "\ufeff"),
        pasted(PARTS, "# ", sep=" "),
        pasted(PARTS, "Model,mill\nSeed,{}\n\n"),
        pasted(PARTS, "reset_timestep 0\nrun 60\nPer MPI rank memory = 3 | 3\n", sep=" "),
        "time,wait\n" + pasted(PARTS, "# Replication {}\n", header=False),
        pasted(PARTS, "Run {}\n", header=False, sep=" ").replace("\n", "\ntime wait\n", 1),
        "".join("time,wait\ns,min\n" + p.to_csv(index=False, header=False) for p in PARTS),
        "".join(p.to_csv(index=False) + f"Mean,{p.wait.mean()}\n" for p in PARTS),
        "".join(p[["wait"]].to_csv(index=False) + f"{p.wait.sum()}\n" for p in PARTS),
        pasted(PARTS).replace("time,wait", "TIME,Wait", 1),
        "time,wait\n" + pasted(PARTS, "# run {}, seed 55\n", header=False),
        "time wait\n" + pasted(PARTS, "Starting replication {}\n", header=False, sep=" "),
    ],
    ids=range(14),
)
def test_a_header_for_each_run(saved, text):
    assert table(saved(text)) == WAITS.tolist()


@pytest.mark.parametrize(
    ("parts", "why"),
    [(STAGES, "clock"), ([*PARTS[:3], PARTS[3][["wait", "time"]]], "columns")],
)
@pytest.mark.parametrize("separator", [" ", ","])
def test_tables_that_may_be_stages_of_one_run(saved, parts, why, separator):
    path = saved(pasted(parts, sep=separator))
    with pytest.raises(ValueError, match=f"4 tables.*line 63.*{why}.*--table"):
        table(path)
    assert table(path, table="each") == WAITS.tolist()
    assert table(path, table=2) + table(path, table=-1) == WAITS[[1, 3]].tolist()
    assert table(path, one_run=True, file_order=True) == [WAITS.ravel().tolist()]


def test_blocks_between_empty_lines(saved):
    path = saved("wait\n" + pasted([part[["wait"]] for part in PARTS], "\n", header=False))
    joined, notes = read_runs(path, value="wait")
    assert joined.shape == (1, 240)
    assert re.search(r"line 64\b.*--table each", notes[0])
    assert table(path, table="each") == WAITS.tolist()
    path = saved("time,wait\n" + pasted(PARTS, "# next\n", header=False))
    with pytest.raises(ValueError, match=r"'time'.*line 64\b.*--table each"):
        table(path)
    assert table(path, table="each") == WAITS.tolist()


def test_a_header_on_each_page_of_one_run_is_warned_of(saved):
    pages = [pd.DataFrame({"wait": page}) for page in QUEUE.reshape(5, -1)]
    report = analyze_file(saved(pasted(pages)), value="wait")
    assert (report.reading.runs, report.reading.clock) == (5, None)
    assert re.search("tables.*--one-run", report.warnings[0])


def test_a_file_without_the_guessed_clock_is_still_a_run():
    assert table([*PARTS[:3], PARTS[3][["wait"]]]) == WAITS.tolist()


def test_a_short_first_table_counts_too(saved):
    path = saved(pasted([STAGES[0][:2], STAGES[1]], "run 100\n", sep=" "))
    assert table(path, table=1) + table(path, table=2) == [WAITS[0, :2].tolist(), WAITS[1].tolist()]


def test_tables_of_several_scenarios_are_no_runs(saved):
    assert table(saved(pasted(PARTS, "## SCENARIO 1 - REPLICATION {} ##\n"))) == WAITS.tolist()
    with pytest.raises(ValueError, match=r"4 tables.*scenarios.*--table"):
        table(saved(pasted(PARTS, "## SCENARIO {} - REPLICATION 1 ##\n")))


def test_a_file_for_each_run(saved, tmp_path, capsys):
    parts = [part.assign(replication=1) for part in (*PARTS[:3], PARTS[3][["wait", "time"]])]
    paths = [str(saved(part, f"run{4 * i}.csv")) for i, part in enumerate(parts)]
    assert table(paths) == table(tmp_path / "run*.csv") == table(parts) == WAITS.tolist()
    main(["analyze", *paths, "--value", "wait", "--json"])
    report = json.loads(capsys.readouterr().out)
    interval = stats.ttest_1samp(WAITS.mean(axis=1), 0).confidence_interval()
    assert [report["products"]["wait"][end] for end in ("low", "high")] == pytest.approx(interval)
    for command in (["welch"], ["plan", "--half-width", "0.1"]):
        main([*command, *paths, "--value", "wait"])
        assert re.search(r"Runs:\s+4\b[^.]*file", capsys.readouterr().out)
        main([*command, *paths, "--value", "wait", "--json"])
        assert json.loads(capsys.readouterr().out)["reading"]["runs"] == 4
    assert main(["analyze", *paths, "--value", "wait", "--csv", paths[2]]) == 2


def test_run_1_of_one_file_is_not_run_1_of_the_next():
    halves = [rows.assign(run=rows.x % 2) for rows in (RUNS[:120], RUNS[120:])]
    assert table(halves) == table(halves, run="run") == WAITS.tolist()


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("wait,scenario\n1,a\nx,a\n", r"Line 3 of \S*b.csv.*'wait'.*'x'"),
        ("delay,scenario\n1,a\n", "b.csv.*'wait'.*'delay', 'scenario'"),
        ("wait,scenario\n", "b.csv.*no rows"),
        ("wait,scenario\n1,b\n", "--where scenario=a"),
    ],
)
def test_the_file_at_fault_is_named(saved, second, message):
    with pytest.raises(ValueError, match=message):
        table([saved("wait,scenario\n1,a\n2,a\n", "a.csv"), saved(second, "b.csv")])


def test_files_that_are_no_separate_runs(saved):
    assert re.search("clock.*file.*--one-run", read_runs(STAGES, value="wait")[1][0])
    assert re.search("frame 3.*seed", read_runs([*PARTS[:2], PARTS[0]], value="wait")[1][0])
    with pytest.raises(ValueError, match=r"a\.csv.*twice"):
        table([saved(PARTS[0], "a.csv")] * 2)
