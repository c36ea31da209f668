"""Tables in every format that is read, and the refusal of what is not."""

import gzip
import pickle
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from runcontrol.files import analyze_file, read_runs
from runcontrol.files.formats import decoding
from tests.files.formats.samples import (
    ALIGNED,
    BODY,
    CSV,
    NAMED,
    TOP,
    WAITS,
    savetxt,
    tarred,
    values,
    written,
    zipped,
)
from tests.helpers import means


@pytest.mark.parametrize("form", NAMED)
def test_a_column_by_name(saved, form):
    assert values(saved(NAMED[form]), value="wait") == [WAITS.tolist()]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("wait\n1[min]\n2[min]\n3[h]\n", r"Line 4.*'wait'.*'3\[h\]'.*'\[min\]'"),
        ("wait\n50%\n60%\n0.7\n", "Line 4.*'0.7'.*'%'"),
        ("a wait b\n1 2 3\n4 5\n6 7 8\n", "Line 3.*3 cells"),
        ("a wait\n1 2\n2 ****\n3 4\n", r"Line 3.*'wait'.*'\*\*\*\*'"),
        (ALIGNED.replace("wait", "weight"), "'wait'.*'step', 'weight', 'load'"),
        (NAMED["xvg"].replace("wait", "Potential"), r"'wait'.*'Time \(ps\)', 'Potential', 'x'"),
        ('{\n "wait": [\n  1.5,\n  2.5\n ]\n}', "JSON"),
        ('{"wait": 1}\n'.encode("utf-16"), "JSON"),
        ('<?xml version="1.0"?>\n<testResults>', "XML"),
        ("t=0 wait=1.5\nt=1 wait=2.5\n", "pairs.*CSV"),
        ("version 3\nrun General-0\n", "OMNeT"),
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
        (b"SQLite format 3\0", "SQLite"),
        (written(lambda file: np.save(file, WAITS)), "NumPy array"),
        (written(lambda file: np.savez(file, WAITS)), "NumPy arrays"),
        (pickle.dumps([1.0]), "pickle"),
        (gzip.compress(b"X\n\0\0\0\x03"), "R data"),
        (tarred(), "tar archive"),
        (zipped(a=CSV, b=CSV), "zip.* 2 files"),
        (bytes(range(256)), "binary.*00 01"),
        (gzip.compress(CSV.encode())[:-12], "gzip.*unpack"),
        (NAMED["xz"][:-12], "xz.*unpack"),
        (NAMED["zstd, two frames"][:-3], "zstd.*unpack"),
        (NAMED["xz"] + NAMED["xz"][:40] + b"xx" + NAMED["xz"][42:], "xz.*unpack"),
        (NAMED["bzip2"] + NAMED["bzip2"][:30] + b"xx" + NAMED["bzip2"][32:], "bzip2.*unpack"),
        ("Run 2\n", "no column 'wait'"),
        (zipped(), "zip.* 0 files"),
        (written(pl.DataFrame({"wait": WAITS}).write_ipc_stream), "Arrow stream"),
        (b"ORC\n\x07\x12", "ORC file"),
        ('<runs>\n<run wait="3"/>\n</runs>\n', "XML"),
        ("wait b\n1 2\n3 4\n**** 5\n", r"Line 4.*'wait'.*'\*\*\*\*'"),
        ('wait\n1.5\n"no, none"\n', "Line 3.*not a number"),
        ("# the wait by step\n" + savetxt(), r"line 1\b.*'wait'.*1 to 3"),
        ("wait,b\nmin,x\n1,2\nwait,b\ns,x\n60,2\n", "'min'.*line 2.*'s'.*line 5"),
        (NAMED["Parquet"][:-20], "Parquet.*: "),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else value[:20],
)
def test_what_is_not_read_is_named(saved, content, message):
    with pytest.raises(ValueError, match=message):
        analyze_file(saved(content), value="wait")


def test_labels_that_numpy_wrote_as_numbers(saved):
    path = saved(savetxt([[1, 5], [2, 6], [2, 8]], header="station wait"))
    assert means(analyze_file(path, value="wait", product="station")) == {"1": 5, "2": 7}


def test_text_among_the_rows_is_warned_of(saved):
    text = TOP + "".join(BODY[:5]) + "Wrote a checkpoint to disk\n" + "".join(BODY[5:])
    table, notes = read_runs(saved(text), value="wait")
    assert table.tolist() == [WAITS.tolist()]
    [note] = notes
    assert re.search(r"\b1\b.*line 7\b", note)
    assert analyze_file(saved(text), value="wait").reading.skipped == {"text among the rows": 1}


@pytest.mark.parametrize(
    ("text", "line", "skipped"),
    [
        (savetxt(header="step wait load")[:-2], 13, {}),
        (CSV + "120,1", 14, {}),
        (ALIGNED + " 120 1.\n", 14, {"cut short, or of another table": 1}),
        (
            ALIGNED + "a\nb\nc\n" + BODY[0],
            17,
            {"text around the table": 3, "cut short, or of another table": 1},
        ),
        ("k,wait\na,1\na,2\nTotal,3\nb,4\nb,5\nTotal,9\n", 4, {}),
    ],
    ids=range(5),
)
def test_a_doubtful_row_is_warned_of(saved, text, line, skipped):
    report = analyze_file(saved(text), value="wait")
    assert report.reading.skipped == skipped
    assert re.search(rf"(?i)line {line}\b", report.warnings[0])


def test_a_last_line_needs_no_line_break(saved):
    assert read_runs(saved(CSV.strip()), value="wait")[1] == []


@pytest.mark.parametrize(
    ("text", "message"),
    [("a,b\n1.5,x\n2.5,3\n", "Line 2.*'b'.*'x'"), ("a,b\n1,\n2,\n", "No row.*'b'")],
)
def test_one_value_does_not_hide_a_fault_in_another(saved, text, message):
    with pytest.raises(ValueError, match=message):
        analyze_file(saved(text), value=["a", "b"])


@settings(max_examples=20)
@given(
    table=st.lists(st.floats(-1e9, 1e9), min_size=6, max_size=24),
    separator=st.sampled_from([",", "\t", " ", "   ", ";"]),
    header=st.sampled_from(["", "# ", None]),
    newline=st.sampled_from(["\n", "\r\n"]),
)
def test_what_numpy_saves_is_read_to_the_last_bit(
    tmp_path_factory, table, separator, header, newline
):
    rows = np.column_stack([np.arange(len(table)) + 0.5, table])
    names = {} if header is None else {"header": f"t{separator}x", "comments": header}
    path = tmp_path_factory.getbasetemp() / "numpy.txt"
    np.savetxt(path, rows, delimiter=separator, newline=newline, **names)
    column = 2 if header is None else "x"
    [read], _ = read_runs(path, value=column)
    if read.tolist() != table:
        skipped = analyze_file(path, value=column).reading.skipped
        assert read.tolist() == table[: -skipped["the sum or the mean of the rows above"]]


@pytest.mark.parametrize("separator", [",", " "])
def test_blocks_do_not_show(saved, monkeypatch, separator):
    waits = np.random.default_rng(1).exponential(1000, (3, 700)).round(1)
    kind = "a b" if separator == " " else "a\nb"
    runs = [pd.DataFrame({"kind": kind, "time": range(700), "wait": run}) for run in waits]
    text = "".join(
        run.to_csv(sep=separator, index=False) + f"Mean{separator}0{separator}1\n" for run in runs
    )
    text = text.replace(f"699{separator}{waits[2, -1]}", f'699{separator}"{waits[2, -1] + 1e3:,}"')
    waits[2, -1] += 1e3
    monkeypatch.setattr(decoding, "CHUNK_SIZE", 5003)
    monkeypatch.setattr("runcontrol.files.formats.text.HEAD_BYTES", 5003)
    assert read_runs(saved(text), value="wait")[0] == pytest.approx(waits)
