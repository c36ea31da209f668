"""The forms in which other tools save a table."""

import bz2
import gzip
import io
import lzma
import os
import pickle
import re
import sys
import tarfile
import threading
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pytest
import zstandard
from hypothesis import given, settings
from hypothesis import strategies as st

from runcontrol.files import analyze_file, read_runs
from runcontrol.files.formats import compression, decoding
from tests.helpers import means

WAITS = np.random.default_rng(0).exponential(2, 12).round(3)
ROWS = pd.DataFrame({"step": np.arange(12) * 10, "wait": WAITS, "load": WAITS[::-1] + 1})
CSV = ROWS.to_csv(index=False)


def values(source, **options):
    return read_runs(source, **options)[0].tolist()


def savetxt(rows=ROWS, **options):
    np.savetxt(text := io.StringIO(), rows, **options)
    return text.getvalue()


def each(pattern):
    return "".join(pattern.format(i=i + 1, w=w) + "\n" for i, w in enumerate(WAITS))


def zipped(**members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def tarred():
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))
    return packed.getvalue()


def written(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


ALIGNED = ROWS.to_string(index=False) + "\n"
TOP, *BODY = ALIGNED.splitlines(keepends=True)
LOG_ABOVE = (
    'LAMMPS (2 Aug)\nprint "go\n' + "variable a equal 1\n" * 300 + "thermo_style step wait\n"
)
LOG_UNDER = """Loop time of 1.5 on 4 procs for 110 steps with 4000 atoms

Minimization stats:
  Energy initial, next-to-last, final =
     -6.7  -6.8  -6.9
Section |  min time  |  avg time
Pair    | 0.1 | 0.2
Histogram: 1 0 0 0 0 0
Nlocal: 4000 ave
"""
NETLOGO = (
    '"BehaviorSpace results (NetLogo 6.4.0)"\n"wait.nlogo"\n"min-pxcor","max-pxcor"\n"-16","16"\n'
)
NAMED = {
    "savetxt": savetxt(header="step wait load"),
    "savetxt, commas in the header only": savetxt(header="step,wait,load"),
    "savetxt, commas in the rows only": savetxt(header="step wait load", delimiter=","),
    "savetxt, commas": savetxt(header="step, wait, load", delimiter=",", footer="done"),
    "savetxt, tabs": savetxt(header="the wait by step\nstep\twait\tload", delimiter="\t"),
    "savetxt, one column": savetxt(WAITS, header="wait"),
    "savetxt, no comment": savetxt(header="step wait load", comments=""),
    "PLUMED": "#! FIELDS step wait load\n#! SET min 0\n" + savetxt(),
    "MATLAB": "% step   wait   load\n" + savetxt(fmt="%10.3f"),
    "gnuplot": "#   step   wait   load\n" + savetxt(),
    "aligned": ALIGNED,
    "aligned, ruled": TOP + "---- ----- -----\n" + "".join(BODY),
    "aligned, units": TOP + "ps min kg\n" + "".join(BODY),
    "aligned, long names": "time step   wait   load (kg)\n" + "".join(BODY),
    "aligned, index": ROWS.to_string(),
    "aligned, labels": "kind wait\n" + each("coil {w}") + "Finished in 3 seconds\n",
    "aligned, spaces in cells": "Name   Half Width   wait\n" + each("Entity {i}   (Insuf)   {w}"),
    "aligned, dates": "timestamp          wait\n" + each("2024-03-01 10:{i:02}   {w}"),
    "prose above": "mean wait below\n" + ALIGNED,
    "log": LOG_ABOVE + ALIGNED + LOG_UNDER,
    "log, warnings": TOP + "WARNING: Bond atoms 1 2 missing (src/bond.cpp:12)\n".join(BODY),
    "log, other table": ALIGNED + "\nstep energy force\n1 2 3\n2 3 4\n3 4 5\n",
    "log, text after each row": TOP + "solving\nstill solving\ndone\n".join(BODY),
    "log, rows that begin like messages": "level wait\n"
    + each("INFO {w}").replace("INFO", "OK", 3),
    "a line like a comment in quotes": "wait,note\n" + each('{w},"a\n# b"'),
    "the last column is measured, before a separator": "cust,wait\n" + each("{i},{w},"),
    "unit after a no-break space": "i,wait\n" + each("{i},{w}\u00a0%"),
    "All, as pandas writes": "kind,wait\n" + each("k{i},{w}") + "All,2\n",
    "xz, two padded parts": b"".join(
        lzma.compress(p.encode()) + bytes(4) for p in (CSV[:50], CSV[50:])
    ),
    "zstd, in parallel": b"\x50\x2a\x4d\x18\x04\0\0\0size" + zstandard.compress(CSV.encode()),
    "log, cut short": ALIGNED + " 120 1.",
    "xvg": '# gmx\n@ xaxis label "Time (ps)"\n@ s0 legend "wait"\n@ s1 legend "x"\n'
    + savetxt()
    + "&\n",
    "xvg, no legend": '@ title "W"\n@    yaxis  label "wait"\n' + each("{i} {w}"),
    "R": '"kind" "wait"\n' + each('"{i}" "big coil" {w}'),
    "R, one column": '"wait"\n' + each('"{i}" {w}'),
    "R, no quotes": "wait load\n" + each("{i} {w} 7"),
    "R, tabs and ids": "id\twait\n" + each("{i}\t10{i:02}\t{w}"),
    "R, some rows": "wait\tload\n" + each("{i}5\t{w}\t7"),
    "R, commas": '"wait","load"\n' + each('"{i}",{w},7'),
    "R, empty last column": '"load"\t"wait"\t"note"\n' + each('"{i}"\t7\t{w}\t'),
    "rows end in a separator": "id,wait\n" + each("{i},{w},"),
    "all lines end in a separator": "wait,\n" + each("{w},"),
    "the header ends in a separator": "load,wait,\n" + each("7,{w}"),
    "Stan": '# a = "b\n'
    + CSV.replace("\n", '\n# Adaptation, "done\n# 0.5, 0.7, 0.9\n', 1)
    + "# \n",
    "a row commented out": CSV + "#120,99,1\n",
    "names with #": "ticket,wait\n" + each("#{i},{w}"),
    "a column called #": "#,wait\n" + each("{i},{w}"),
    "NetLogo": NETLOGO + '"[run number]","[step]","wait"\n' + each('"1","{i}","{w}"'),
    "Markdown": "| i | wait |\n|---|---|\n" + each("| {i} | {w} |"),
    "footer": "wait,b\n" + each("{w},1") + "End of report\n",
    "second table": CSV + "\nname,count,size\n1,2,3\n",
    "unit in brackets": "wait\n" + each("{w}[min]"),
    "unit after a space": "i\twait\n" + each("{i}\t{w} m/s"),
    "unit, one column": "wait\n" + each("{w} min"),
    "percent, decimal commas": "i;wait\n" + each("{i};{w}0 %").replace(".", ","),
    "currency": "i,wait\n" + each("{i},${w}"),
    "Fortran": "i wait\n" + each("{i} {w}D+00"),
    "list": 'name,wait\na,"' + str(WAITS.tolist()) + '"\n',
    "like zlib": "name,wait\n" + each("x^{i},{w}"),
    "gzip": gzip.compress(CSV.encode("utf-16")),
    "bzip2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(ALIGNED.encode()),
    "lzma": lzma.compress(CSV.encode(), lzma.FORMAT_ALONE),
    "zstd, two frames": b"".join(
        zstandard.compress(part.encode()) for part in (CSV[:50], CSV[50:])
    ),
    "zip": zipped(**{"out/a.csv": CSV, "__MACOSX/._a.csv": "x"}),
    "Parquet": written(pl.DataFrame({"wait": WAITS, "x": [{"a": 1}] * 12}).write_parquet),
    "Parquet, gzip": gzip.compress(written(pl.DataFrame({"wait": WAITS}).write_parquet)),
    "Arrow": written(pl.DataFrame({"wait": WAITS}).write_ipc),
}


@pytest.mark.parametrize("form", NAMED)
def test_a_column_by_name(saved, form):
    assert values(saved(NAMED[form]), value="wait") == [WAITS.tolist()]


@pytest.mark.parametrize(
    ("text", "column"),
    [
        (savetxt(), 2),
        (savetxt(WAITS), 1),
        (savetxt(delimiter=","), 2),
        (savetxt(delimiter=", ", header="made today"), 2),
        (each("{i};{w}0").replace(".", ","), 2),
        (each("{i} {w}0").replace(".", ","), 2),
        (each("Rep {i}\t{w}"), 2),
        (each("big coil,2024-03-01 10:{i:02},{w}"), 3),
        ("Results of 3 May\n\n" + each("coil,{w}"), 2),
        (CSV, 2),
        (NAMED["log"], 2),
        (NAMED["xvg"], 2),
        (NAMED["R"], 3),
        (NAMED["Stan"], 2),
        (NAMED["NetLogo"], 3),
        (pd.DataFrame({0: WAITS}).to_csv(), 0),
        (pd.DataFrame({0: WAITS}).to_csv(index=False), 0),
        (pd.DataFrame({0: WAITS + 0.5, 1: WAITS}).to_csv(index=False), 1),
        (pd.DataFrame({0: WAITS + 0.5, 1: WAITS}).to_csv(index=False), 2),
        (pd.Series(WAITS).to_csv(), 2),
        ("sep=,\n" + savetxt(delimiter=","), 2),
        (NAMED["Markdown"].replace("-|\n", ":|\n"), 3),
        ("i,2020,2021\n" + each("{i},{w},3"), 2020),
        ("name,2020,2021\n" + each("a,{w},3"), 2020),
    ],
    ids=lambda value: "",
)
def test_a_column_by_number(saved, text, column):
    assert values(saved(text), value=column) == [WAITS.tolist()]


@pytest.mark.parametrize(
    ("text", "options", "message", "remedy", "expected"),
    [
        ("0,1,2\n4,5,0\n6,7,0\n", {"value": 1}, "--header", {"header": True}, [5, 7]),
        ("0,1,2\n4,5,0\n6,7,0\n", {"value": 1}, "--no-header", {"header": False}, [0, 4, 6]),
        ("0\n" + each("{w}"), {"value": 1}, "--header", {"header": True}, WAITS.tolist()),
        (
            "x,2020,2021\n" + each("a,{w},3"),
            {"value": 2},
            "--header",
            {"header": True},
            WAITS.tolist(),
        ),
        ("start,5.5\n1,7\n2,6\n", {"value": 2}, "--no-header", {"header": False}, [5.5, 7, 6]),
        ("start,5.5\n1,7\n2,6\n", {"value": 2}, "--header", {"header": True}, [7, 6]),
        (
            "# a b\n1 7\n# b a\n5 2\n",
            {"value": "b"},
            "line 4.*columns.*--one-run",
            {"one_run": True},
            [7, 5],
        ),
        ("1,5\n2,25\n", {"value": 1}, "'1,5'.*--decimal", {"decimal": ","}, [1.5, 2.25]),
        ("a,b\n1,7,5\n2,8,6\n", {"value": "b"}, "--row-names", {"row_names": True}, [5, 6]),
        ("a,b,c\n1,7,3,\n2,8,3,\n", {"value": "b"}, "--no-row-names", {"row_names": False}, [7, 8]),
        ("a,b\n3,7,\n9,8,\n", {"value": "a"}, "--row-names", {"row_names": True}, [7, 8]),
        ("x,\n1,7\n2,5\n3,6\n", {"value": "x"}, "--value 2 --time 1", {"value": 2}, [7, 5, 6]),
        ("a,a\n1,2\n", {"value": "a"}, "'a'.*1, 2", {"value": 2}, [2]),
        ("1 7\n2 5\n", {"value": "a"}, r"'a'.*1 to 2.*\['1', '7'\]", {"value": 2}, [7, 5]),
        (
            'm,v\na,"1 2"\nb,"3 4"\n',
            {"value": "v"},
            "Line 3.*--where",
            {"where": {"m": "b"}},
            [3, 4],
        ),
    ],
)
def test_where_two_readings_fit_a_flag_settles_it(saved, text, options, message, remedy, expected):
    with pytest.raises(ValueError, match=message):
        values(saved(text), **options)
    assert values(saved(text), **{**options, **remedy}) == [expected]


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


@pytest.mark.parametrize("form", ["gzip", "bzip2", "xz", "zip", "zstd, two frames", "Parquet"])
def test_the_unpacked_size_is_limited(saved, monkeypatch, form):
    monkeypatch.setattr(compression, "MAX_UNPACKED", 50)
    with pytest.raises(ValueError, match="5e-08 GB"):
        analyze_file(saved(NAMED[form]), value="wait")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[NAMED["gzip"]], daemon=True).start()
    assert values(pipe, value="wait") == [WAITS.tolist()]


@pytest.mark.parametrize("text", ["1,7\n2,x\n3,4\n4,5\n", "a,2\nb,3\nc,x\nd,4\ne,5\n"])
def test_a_slip_near_the_top_is_no_header(saved, text):
    with pytest.raises(ValueError, match=r"'column 2'.*'x'"):
        values(saved(text), value=2)


def test_a_title_is_no_reason_to_skip_a_row(saved):
    text = "Bar\nkind,wait\n" + "Coil,1\n" * 200 + "Bar,2\n"
    assert values(saved(text), value="wait") == [[1] * 200 + [2]]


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
