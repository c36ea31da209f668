"""The clock, the runs and the start of a file: what is guessed, what is asked, and what is said."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from runcontrol.cli import main
from runcontrol.files import analyze_file, read_runs
from tests.helpers import CASES, means, series

OTHERS = CASES / "others"
LATE = "01_level_starts_late.csv --level server --time time --product resource --until 100"


def analyzed(capsys, command):
    name, *flags = shlex.split(command)
    assert main(["analyze", str(OTHERS / name), *flags, "--json"]) in (0, 3)
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    ("command", "expected", "runs", "clock"),
    [
        (f"{LATE} --initial 0", [0.54, 0.1], 1, "time"),
        (f"{LATE} --initial desk=0 --initial spare=2 --since 50", [1.8, 0.1], 1, "time"),
        ("02_replications_plural.csv --value wait", [9.9365], 20, None),
        ("03_runs_joined.tsv --value wait", [9.9533], 4, "this.SimTime/1[min]"),
        ("04_arrivals_as_clock.csv --value mean_wait", [3.955], 1, "hour"),
        ("05_total_two_values.csv --value delay --value served", [1.89, 477.9], 1, None),
        ("06_row_names_shift.tsv --value wait", [2.411], 1, None),
        (
            "08_rounding_backwards.csv --start arrival_date --end 2",
            [0.125],
            1,
            "service_start_date",
        ),
        ("09_stan_comments.csv --value lp__", [-6.7774], 1, None),
        ("10_jaamsim_units.dat --value [Q].AverageQueueTime", [12.166], 5, None),
        ("12_spaces.lammps --value Temp", [0.80799], 1, "Step"),
        ("13_no_header.csv --value 4 --run 1", [0.7011], 5, None),
        ("14_spaces.xvg --value Potential", [-49.741], 1, "Time (ps)"),
        ("15_omnet_vectors.csv --value vecvalue --time vectime", [0.8], 1, "vectime"),
        ("16_omnet_sheet.csv --value 2", [0.70252], 1, None),
        ("17_packed.csv.gz --value wait", [1.968], 40, None),
        ("18_table.parquet --value wait", [1.968], 40, None),
        ("19_percent.csv --value utilisation", [70.02], 5, None),
        ("20_last_row_exponent.csv --level in_system --time time", [1.2], 1, "time"),
    ],
)
def test_files_as_other_tools_save_them(capsys, command, expected, runs, clock):
    report = analyzed(capsys, command)
    assert [e["mean"] for e in report["products"].values()] == pytest.approx(expected, rel=3e-4)
    assert (report["reading"]["runs"], report["reading"]["clock"]) == (runs, clock)


def test_threads_that_start_together_are_one_run():
    rows = pd.read_csv(path := OTHERS / "07_false_restart.jtl").sort_values(
        "timeStamp", kind="stable"
    )
    for clock in ({}, {"time": "timeStamp"}):
        assert read_runs(path, value="elapsed", **clock)[0].tolist() == [rows.elapsed.tolist()]


def test_a_preamble_and_a_header_for_each_run():
    lines = (path := OTHERS / "11_jaamsim_runs.log").read_text().splitlines()
    totals = [float(line.split("\t")[2]) for line in lines if "Part_" in line]
    assert read_runs(path, value="this.obj.TotalTime/1[min]")[0].tolist() == [
        totals[start : start + 4] for start in (0, 4, 8)
    ]


def test_the_limit_of_a_value_is_named():
    with pytest.raises(ValueError, match=r"Line 3.*1e\+140"):
        analyze_file(OTHERS / "21_too_large.csv", value="v")


def test_every_view_says_how_the_file_was_read(saved):
    text = "# made today\nrun,time,<b>wait\n1,0,1\n1,1,\n1,2,3\n2,0,5\n2,1,7\n"
    report = analyze_file(saved(text), value="<b>wait")
    reading = report.to_dict()["reading"]
    assert [reading[key] for key in ("values", "clock", "run", "runs", "rows")] == [
        ["<b>wait"],
        "time",
        "run",
        2,
        4,
    ]
    assert reading["skipped"] == {"text around the table": 1, "no value in '<b>wait'": 1}
    for view in (" ".join(str(report).split()), report._repr_html_(), report.to_html()):
        assert re.search(r"How the file was read.*wait.*Clock: \S*time.*Runs: 2, by \S*run", view)
    assert "<b>wait" not in report.to_html()


RNG = np.random.default_rng(0)
WAITS = RNG.exponential(1, (4, 60)).round(4)
RUNS = pd.DataFrame(
    {"x": np.repeat([1, 2, 3, 4], 60), "time": np.tile(np.arange(60), 4), "wait": WAITS.ravel()}
)
ONE = RUNS.assign(time=np.arange(240))
PARTS = [rows.drop(columns="x") for _, rows in RUNS.groupby("x")]
STAGES = [rows.drop(columns="x") for _, rows in ONE.groupby("x")]


def table(source, **options):
    return read_runs(source, value="wait", **options)[0].tolist()


def pasted(parts, between="", **options):
    return "".join(
        between.format(i) + p.to_csv(index=False, **options) for i, p in enumerate(parts)
    )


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


@pytest.mark.parametrize("name", ["machine", "month"])
def test_a_column_that_takes_turns_is_only_warned_of(name):
    rows, notes = read_runs(RUNS[["wait"]].assign(**{name: np.arange(240) % 12}), value="wait")
    assert rows.shape == (1, 240)
    assert re.search(rf"'{name}'.*row 13\b.*--run", notes[0])


def test_a_file_without_the_guessed_clock_is_still_a_run():
    assert table([*PARTS[:3], PARTS[3][["wait"]]]) == WAITS.tolist()


def test_abbreviations_outlast_newer_flags(saved, capsys):
    assert main(["welch", str(saved(RUNS)), "--value", "wait", "--r", "x"]) in (0, 3)
    for command in (["welch"], ["plan", "--half-width", "1"]):
        main([*command, str(saved(RUNS)), "--value", "wait", "--i", "x"])
        assert "--event, --id" in capsys.readouterr().err
    for words in (["welch", "--h"], ["analyze", "--he"]):
        with pytest.raises(SystemExit, match="0"):
            main(words)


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


QUEUE = series("mm1-0.8", 1500)
PLAIN = RNG.exponential(1, 1500)
COUNTS = RNG.poisson(20, 1500)


@pytest.mark.parametrize(
    "columns",
    [
        {"arrivals": COUNTS, "wait": COUNTS / 5 + PLAIN},
        {"arrivals": COUNTS, "wait": PLAIN},
        {"time": QUEUE + PLAIN, "wait": QUEUE},
        {"time": PLAIN + RNG.exponential(1, 1500), "wait": PLAIN},
        {"time": PLAIN, "wait": PLAIN},
        {"time": RNG.random(1500) + PLAIN / 1e3, "wait": QUEUE},
        {"due_date": RNG.random(1500), "wait": PLAIN},
    ],
)
def test_a_count_or_a_duration_is_no_clock(columns):
    assert table(pd.DataFrame(columns)) == [columns["wait"].tolist()]


@pytest.mark.parametrize("name", ["time", "Step", "vectime", "arrival_date"])
def test_a_shuffled_clock_is_one(name):
    rows = pd.DataFrame({name: PLAIN.cumsum(), "wait": QUEUE})
    assert table(rows.sample(frac=1, random_state=0)) == [QUEUE.tolist()]
    assert table(rows.sort_values("wait", kind="stable")) == [QUEUE.tolist()]


def test_a_shuffled_run_that_drifts_looks_like_a_measure_so_the_user_is_asked():
    rows = pd.DataFrame({"time": range(1500), "wait": np.arange(1500) / 300 + PLAIN})
    shuffled = rows.sample(frac=1, random_state=0)
    with pytest.raises(ValueError, match=r"--time time.*--file-order"):
        table(shuffled)
    assert table(shuffled, time="time") == [rows.wait.tolist()]
    assert table(shuffled, file_order=True) == [shuffled.wait.tolist()]


@settings(max_examples=12)
@given(seed=st.integers(0, 10**6), threads=st.integers(2, 200), ramp=st.sampled_from([0.01, 3]))
def test_rows_written_as_they_end_are_one_run(seed, threads, ramp):
    rng = np.random.default_rng(seed)
    spans = rng.lognormal(0, 1, (threads, 15))
    ends = ramp * rng.random((threads, 1)) + spans.cumsum(axis=1)
    rows = pd.DataFrame({"time": (ends - spans).ravel(), "wait": spans.ravel()})
    written = rows.iloc[ends.ravel().argsort()]
    assert table(written, time="time") == [rows.sort_values("time").wait.tolist()]


@pytest.mark.parametrize("visits", [5, 40])
def test_rows_that_come_entity_by_entity_are_one_run(visits):
    rng = np.random.default_rng(visits)
    times = PLAIN[:300].cumsum()[:, None] + rng.exponential(1, (300, visits)).cumsum(axis=1)
    rows = pd.DataFrame({"time": times.ravel(), "wait": rng.random(times.size)})
    assert table(rows, time="time") == [rows.sort_values("time").wait.tolist()]
    with pytest.raises(ValueError, match=rf"row {len(rows) + 1}\b.*--run"):
        table(pd.concat([rows, rows]), time="time")


@pytest.mark.parametrize(
    ("last", "skipped"),
    [(["sum"], 1), (["mean"], 1), (["sum", "mean"], 2), (["max"], 0)],
)
def test_totals_without_a_label(last, skipped):
    rows = pd.DataFrame({"a": WAITS[0], "b": COUNTS[:60]})
    report = analyze_file(
        pd.concat([rows, rows.agg(last).round(4)], ignore_index=True), value=["a", "b"]
    )
    assert report["a"].observations == 60 + len(last) - skipped


@pytest.mark.parametrize("waits", [[1, 1, 2, 4, 8, 16, 32], [1, 0, 1, 0, 1, 3], [1, 2, 4, 5, 3]])
def test_a_sum_or_a_mean_by_chance_is_no_total(waits):
    assert table(pd.DataFrame({"wait": waits})) == [waits]


def test_one_sum_marks_the_row_and_one_mean_is_warned_of():
    rows = pd.DataFrame({"a": [*WAITS[0], 9], "b": [*WAITS[1], WAITS[1].sum()]})
    assert analyze_file(rows, value=["a", "b"])["a"].observations == 60
    rows = pd.DataFrame({"wait": [*WAITS[0], WAITS[0].mean().round(4)]})
    report = analyze_file(rows, value="wait")
    assert (report.reading.rows, report.reading.skipped) == (61, {})
    assert re.search("last.*mean", report.warnings[0])


def test_a_level_that_is_first_written_late(capsys):
    assert re.search("'spare' .* time 90.*--initial 0", analyzed(capsys, LATE)["warnings"][0])
    assert analyzed(capsys, f"{LATE} --initial 0")["warnings"] == []
    for flags, message in {
        "--since 0": "'spare'.*90.*--since.*--initial 0",
        "--initial desk=0": "--initial.*'spare'",
        "--initial dsk=0": "'dsk'.*'desk'.*'desk' and 'spare'",
        "--since 100 --initial 0": "--since 100.*--until 100",
    }.items():
        name, *words = f"{LATE} {flags}".split()
        assert main(["analyze", str(OTHERS / name), *words]) == 2
        assert re.search(message, capsys.readouterr().err)


@settings(max_examples=15)
@given(
    changes=st.dictionaries(
        st.tuples(st.integers(1, 2), st.sampled_from("ab"), st.integers(0, 19)),
        st.integers(0, 5),
        min_size=1,
    ),
    since=st.integers(0, 10),
    initial=st.integers(0, 3),
)
def test_levels_from_their_start_against_a_grid(changes, since, initial):
    rows = pd.DataFrame([(*k, v) for k, v in sorted(changes.items())], columns=[*"rptx"])
    grid = rows.pivot(index="t", columns=["p", "r"], values="x")
    grid = grid.reindex(range(20), columns=pd.MultiIndex.from_product([set(rows.p), set(rows.r)]))
    expected = grid.ffill().fillna(initial)[since:].mean().groupby(level=0).mean()
    options = {"since": since, "until": 20, "initial": initial, "warmup": 0}
    report = analyze_file(rows, level="x", time="t", product="p", run="r", **options)
    assert means(report) == pytest.approx(expected.to_dict())
