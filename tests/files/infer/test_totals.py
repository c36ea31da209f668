"""Sums and means under a table."""

import re

import pandas as pd
import pytest

from runcontrol.files import analyze_file
from tests.files.infer.samples import (
    COUNTS,
    WAITS,
    table,
)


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


def test_one_sum_marks_the_row_and_a_coarse_mean_is_warned_of():
    rows = pd.DataFrame({"a": [*WAITS[0], 9], "b": [*WAITS[1], WAITS[1].sum()]})
    assert analyze_file(rows, value=["a", "b"])["a"].observations == 60
    rows = pd.DataFrame({"wait": [*WAITS[0].round(3), WAITS[0].mean().round(3)]})
    report = analyze_file(rows, value="wait")
    assert (report.reading.rows, report.reading.skipped) == (61, {})
    assert re.search("last.*mean", report.warnings[0])


@pytest.mark.parametrize(
    "last", [["mean"], ["mean", "std"], ["min", "max", "mean", "std", "count"]]
)
def test_statistics_without_a_label(last):
    waits = pd.Series(WAITS[0], name="wait")
    rows = pd.concat([waits, waits.agg(last)], ignore_index=True)
    assert table(rows) == [WAITS[0].tolist()]


def test_a_row_of_means_that_averages_the_run_numbers_too():
    rows = pd.DataFrame({"run": range(1, 11), "wait": WAITS[0, :10].round(2)})
    whole = pd.concat([rows, rows.agg(["mean"]).round(2)], ignore_index=True)
    assert analyze_file(whole, value="wait").reading.runs == 10


def test_a_rounded_mean_that_stands_apart(saved):
    rows = pd.DataFrame({"wait": WAITS[0].round(2), "name": "a"})
    mean = f"{rows.wait.mean():.2f}"
    for closing in (f"\n{mean},a\n", f"{mean},\n"):
        assert table(saved(rows.to_csv(index=False) + closing)) == [rows.wait.tolist()]


@pytest.mark.parametrize("line", ["60", "(60 rows)", "60 rows selected.", "n = 60"])
@pytest.mark.parametrize("others", [{}, {"name": "a"}])
def test_a_line_that_counts_the_rows(saved, line, others):
    rows = pd.DataFrame({"wait": WAITS[0], **others})
    assert table(saved(rows.to_csv(index=False) + line + "\n")) == [WAITS[0].tolist()]


def test_a_count_above_the_rows_and_a_value_that_only_equals_it(saved):
    text = "".join(f"{wait}\n" for wait in [60, *WAITS[0]])
    assert analyze_file(saved(text), value=1).reading.rows == 60
    assert analyze_file(saved("n\n4\n7\n9\n3\n8\n5\n"), value="n").reading.rows == 6


DELAYS = 10 + WAITS[0, :12]
ROWS = "".join(f"{number},{delay:.4f}\n" for number, delay in enumerate(DELAYS, 1))
BARE = "".join(f"{delay:.4f}\n" for delay in DELAYS)
MEAN, DEVIATION = DELAYS.mean(), DELAYS.std(ddof=1)


@pytest.mark.parametrize(
    "text",
    [
        f"wait\n{BARE}{MEAN:.4f}\n",
        f"wait\n{BARE}\n{MEAN:.1f}\n",
        f"wait\n{BARE}{MEAN:.3f}\n{DEVIATION:.3f}\n{DELAYS.min():.4f}\n{DELAYS.max():.4f}\n",
        f"day,wait\n{ROWS},{MEAN:.2f}\n,{DEVIATION:.2f}\n",
        f"run,wait\n{ROWS}6.5,{MEAN:.2f}\n",
    ],
)
def test_rounded_statistics_are_no_data(saved, text):
    report = analyze_file(saved(text), value="wait")
    assert report.reading.rows == 12
    assert report["wait"].mean == pytest.approx(MEAN)
