"""Files as other tools save them."""

import re

import pandas as pd
import pytest

from runcontrol.cli import main
from runcontrol.files import analyze_file, read_runs
from tests.files.infer.samples import (
    LATE,
    OTHERS,
    RUNS,
    analyzed,
)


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


def test_abbreviations_outlast_newer_flags(saved, capsys):
    assert main(["welch", str(saved(RUNS)), "--value", "wait", "--r", "x"]) in (0, 3)
    for command in (["welch"], ["plan", "--half-width", "1"]):
        main([*command, str(saved(RUNS)), "--value", "wait", "--i", "x"])
        assert "--event, --id" in capsys.readouterr().err
    for words in (["welch", "--h"], ["analyze", "--he"]):
        with pytest.raises(SystemExit, match="0"):
            main(words)
