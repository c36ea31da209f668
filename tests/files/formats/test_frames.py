"""Frames of pandas and polars, and Parquet files."""

import re
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest

from runcontrol.files import analyze_file, read_runs
from tests.files.formats.samples import ROWS, WAITS, values, written
from tests.helpers import means


def test_a_number_must_find_the_same_column_in_each_file():
    with pytest.raises(ValueError, match=r"Column 2.*'wait'.*'load'"):
        values([ROWS, ROWS[["step", "load", "wait"]]], value=2)
    renamed = ROWS.rename(columns={"wait": "delay"})
    table, notes = read_runs([ROWS, renamed], value=2)
    assert table.tolist() == [WAITS.tolist()] * 2
    assert re.search("Column 2.*'wait'.*'delay'", notes[0])


def test_a_number_that_is_a_name_is_explained():
    report = analyze_file(pd.DataFrame(ROWS.to_numpy()), value=1)
    assert report.reading.values == ("1",)
    assert any(re.search("'1'.*column 2", words) for words in report.reading.words)


def test_durations_keep_their_nanoseconds():
    spans = np.array([1500, -20, 999], "m8[ns]")
    for frame in (pd.DataFrame({"wait": spans}), pl.DataFrame({"wait": spans})):
        assert values(frame, value="wait")[0] == pytest.approx([1.5e-6, -2e-8, 9.99e-7], abs=1e-10)


START = pd.Timestamp("2024-03-31 00:30", tz="UTC")
TYPED = pd.DataFrame(
    {
        "kind": pd.Categorical(["a", "b"] * 6),
        "name": ["x", None] * 6,
        "wait": WAITS,
        "count": pd.array([1, None, 3] * 4, dtype="Int64"),
        "late": WAITS > 2,
        "span": pd.to_timedelta(WAITS, "h"),
        "began": (START + pd.to_timedelta(np.arange(12), "D")).tz_convert("+02:00"),
    }
).assign(ended=lambda rows: rows.began + rows.span)


@pytest.mark.parametrize("form", ["pandas", "polars", "lazy", "Parquet"])
def test_a_frame_keeps_its_types(saved, monkeypatch, form):
    frame = pl.DataFrame(TYPED.to_dict("list"), strict=False)
    if form == "pandas":
        monkeypatch.setitem(sys.modules, "pyarrow", None)
    source = {"pandas": TYPED, "polars": frame, "lazy": frame.lazy()}.get(form)
    source = saved(written(frame.write_parquet)) if source is None else source
    options = {"warmup": 0, "time_unit": "hours"}
    report = analyze_file(source, value=["wait", "count", "late", "span"], **options)
    expected = {"wait": WAITS.mean(), "count": 2, "late": np.mean(WAITS > 2), "span": WAITS.mean()}
    assert means(report) == pytest.approx(expected)
    report = analyze_file(source, start="began", end="ended", product="kind", **options)
    assert means(report) == pytest.approx({"a": WAITS[::2].mean(), "b": WAITS[1::2].mean()})


def test_the_index_and_the_numbered_columns_of_a_frame():
    index = pd.MultiIndex.from_product([[1, 2], range(6)], names=["run", "time"])
    assert values(pd.Series(WAITS, index, name="w"), value="w") == WAITS.reshape(2, 6).tolist()
    assert values(pd.DataFrame(ROWS.to_numpy()), value=1) == [WAITS.tolist()]
    with_total = pd.concat([ROWS, ROWS.mean().to_frame("Mean").T])
    assert values(with_total, value="wait") == [WAITS.tolist()]
    with pytest.raises(ValueError, match=r"frame.*Row 2.*'a'.*'x'"):
        values(pl.DataFrame({"a": ["1", "x"]}), value="a")
    with pytest.raises(TypeError, match="got dict"):
        values({"a": [1]}, value="a")
    with pytest.raises(TypeError, match="got ndarray"):
        values(WAITS, value=1)
