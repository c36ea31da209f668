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


def test_one_sum_marks_the_row_and_one_mean_is_warned_of():
    rows = pd.DataFrame({"a": [*WAITS[0], 9], "b": [*WAITS[1], WAITS[1].sum()]})
    assert analyze_file(rows, value=["a", "b"])["a"].observations == 60
    rows = pd.DataFrame({"wait": [*WAITS[0], WAITS[0].mean().round(4)]})
    report = analyze_file(rows, value="wait")
    assert (report.reading.rows, report.reading.skipped) == (61, {})
    assert re.search("last.*mean", report.warnings[0])
