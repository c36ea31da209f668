"""Tables with a column for each run."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from runcontrol.files import analyze_file, read_runs

ARENA = Path(__file__).parents[2] / "cases" / "files" / "runs_across.csv"
WAITS = np.random.default_rng(1).exponential(2, (3, 12)).round(3)
NETLOGO = """"BehaviorSpace results (NetLogo 6.0.2)"
"[run number]","1","1","2","2","3","3","4","4"
"q","0.2",,"0.2",,"0.4",,"0.4",
"[reporter]","width","count","width","count","width","count","width","count"
"[final]","2","9","4","9","6","9","9","9"

"[all run data]","width","count","width","count","width","count","width","count"
,"1","9","3","9","5","9","7","9"
,"2","9","4","9","6","9","9","9"
"""


def test_a_row_for_each_statistic(tmp_path):
    rows = pd.read_csv(ARENA)
    rows.to_excel(tmp_path / "a.xlsx", index=False)
    for source in (ARENA, tmp_path / "a.xlsx", rows.assign(Average=99.0)):
        report = analyze_file(source, value=["Part.TotalTime", "Part.WaitTime"])
        assert report.reading.runs == 30
        assert [e.mean for e in report.estimates] == pytest.approx(
            list(rows.iloc[:2, 1:].mean(axis=1))
        )
    with pytest.raises(ValueError, match=r"no row 'Part.Total'.*Part.TotalTime"):
        analyze_file(ARENA, value="Part.Total")


@pytest.mark.parametrize("title", ["Run {}", "rep_{}", "wait (run {})", "run{}.wait"])
def test_a_series_in_each_column(saved, title):
    rows = pd.DataFrame({"time": range(12)} | {title.format(n): w for n, w in enumerate(WAITS)})
    text = rows.to_csv(index=False) + "Mean,1,2,3\n"
    for source in (rows, saved(text)):
        assert read_runs(source, value="wait")[0].tolist() == WAITS.tolist()


def test_the_spreadsheet_of_netlogo(saved):
    report = analyze_file(saved(NETLOGO), value="width", scenario="q")
    assert [e.mean for e in report.estimates] == [4.25, 2.5, 6.75]
