"""Ids that come again, and entities that were not served."""

import pandas as pd
import pytest

from runcontrol.files import read_runs

LOG = {"event": "event", "id": "id", "time": "time", "start": "in", "end": "out"}


def log(text):
    rows = [event.split() for event in text.split(",")]
    return pd.DataFrame(rows, columns=["time", "id", "event"])


@pytest.mark.parametrize(
    ("events", "spans"),
    [
        ("0 a in, 1 b in, 2 a out, 3 a in, 5 b out, 9 a out", [2, 4, 6]),
        ("0 a out, 1 a in, 3 a out, 4 a in, 5 a out, 6 a in", [2, 1]),
        ("0 a in, 2 a in, 2 a out, 2 a out, 3 a in, 4 a out", [2, 0, 1]),
    ],
)
def test_visits_are_paired_in_turn(events, spans):
    assert read_runs(log(events), **LOG)[0].tolist() == [spans]


@pytest.mark.parametrize(
    "events",
    ["0 a in, 1 a in, 2 a out, 3 a out", "0 a in, 1 a in, 2 a out", "0 a in, 1 a out, 2 a out"],
)
def test_visits_that_overlap_or_lack_an_event_are_refused(events):
    with pytest.raises(ValueError, match="overlap"):
        read_runs(log(events), **LOG)


@pytest.mark.parametrize(
    ("column", "served", "other"),
    [("finished", "TRUE", "FALSE"), ("balked", "0", "1"), ("status", "ok", "reneged")],
)
def test_those_turned_away_are_pointed_out(column, served, other):
    rows = pd.DataFrame({"a": [0, 1, 2, 3], "b": [2, 1, 5, 7], column: [served, other] * 2})
    _, notes = read_runs(rows, start="a", end="b")
    assert any(f"--where {column}={served}" in note for note in notes)
    assert read_runs(rows.assign(**{column: served}), start="a", end="b")[1] == []
