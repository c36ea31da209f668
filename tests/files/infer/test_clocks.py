"""Which column is the clock, and when it starts again."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from runcontrol.files import read_runs
from tests.files.infer.samples import (
    COUNTS,
    PLAIN,
    QUEUE,
    RUNS,
    table,
)

RNG = np.random.default_rng(1)


@pytest.mark.parametrize("name", ["machine", "month"])
def test_a_column_that_takes_turns_is_only_warned_of(name):
    rows, notes = read_runs(RUNS[["wait"]].assign(**{name: np.arange(240) % 12}), value="wait")
    assert rows.shape == (1, 240)
    assert re.search(rf"'{name}'.*row 13\b.*--run", notes[0])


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
