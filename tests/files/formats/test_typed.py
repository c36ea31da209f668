"""Typed cells of frames and workbooks keep their values, and workbooks their size."""

import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

from runcontrol.files import analyze_file, read_runs
from runcontrol.files.formats.workbook import sheet_text
from runcontrol.files.layout import Layout

COUNTS = np.random.default_rng(1).integers(100, 1000, (4, 12))


@pytest.mark.parametrize("length", [2, 12])
def test_lists_of_three_digit_numbers(length):
    columns = {"run": range(4), "x": COUNTS[:, :length].tolist()}
    frame = pl.DataFrame(columns)
    for source in (frame, frame.cast({"x": pl.Array(pl.Int16, length)}), pd.DataFrame(columns)):
        assert read_runs(source, value="x", run="run")[0].tolist() == columns["x"]


def test_a_long_list_in_text_is_no_number(saved):
    text = "run,x\n" + "".join(f"{n},{' '.join(map(str, x))}\n" for n, x in enumerate(COUNTS))
    assert read_runs(saved(text), value="x")[0].tolist() == COUNTS.tolist()


def test_dates_keep_their_nanoseconds(saved):
    start = 1_700_000_000 * 10**9 + np.arange(12) * 10**6
    frame = pl.DataFrame({"a": start, "b": start + COUNTS[0]}).cast(pl.Datetime("ns"))
    zoned = frame.with_columns(pl.col("b").dt.convert_time_zone("Asia/Tokyo"))
    for source in (frame, zoned, saved(frame.write_csv())):
        assert read_runs(source, start="a", end="b")[0][0] * 1e9 == pytest.approx(COUNTS[0])
    log = frame.with_row_index("id").unpivot(index="id")
    spans, _ = read_runs(log, event="variable", id="id", time="value", start="a", end="b")
    assert spans[0] * 1e9 == pytest.approx(COUNTS[0])


def test_whole_stamps_keep_their_last_digits(saved):
    start = 1_700_000_000 * 10**9 + np.arange(12) * 10**6
    frame = pl.DataFrame({"a": start, "b": start + COUNTS[0]})
    for source in (frame, saved(frame.write_csv() + f"{start[-1]},NA\n")):
        assert read_runs(source, start="a", end="b")[0].tolist() == [COUNTS[0].tolist()]


def workbook(cells, form="General"):
    book = openpyxl.Workbook()
    book.active["A1"] = "x"
    for row, cell in enumerate(cells, 2):
        book.active.cell(row, 1, cell).number_format = form
    return book


def packed(book):
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


@pytest.mark.parametrize("form", ["h:mm:ss", "mm:ss", "[h]:mm:ss", "h:mm AM/PM"])
def test_times_under_zero_or_over_a_day(saved, form):
    seconds = [30, -50, 100_000, -100_000, 0, 12.5, 0.0004]
    path = saved(packed(workbook([s / 86_400 for s in seconds], form)))
    assert read_runs(path, value="x")[0][0] == pytest.approx(seconds)


def test_a_far_cell_is_refused_unless_it_is_empty_or_elsewhere(saved):
    book = workbook(COUNTS[0].tolist())
    book.active["Z1048576"].number_format = "0.0"
    book.create_sheet("notes")["XFD1048576"] = "x"
    path = saved(packed(book))
    with pytest.raises(ValueError, match=r"'notes'.*1,048,576.*--sheet"):
        analyze_file(path, value="x")
    assert analyze_file(path, value="x", sheet="Sheet").reading.rows == 12


def test_a_long_text_that_many_cells_share_is_refused(saved):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(packed(workbook([7] * 500)))) as old:
        parts = {n: old.read(n).replace(b't="n"><v>7<', b't="s"><v>0<') for n in old.namelist()}
    parts["xl/sharedStrings.xml"] = b"<sst><si><t>%b</t></si></sst>" % (b"x" * 32_000)
    with zipfile.ZipFile(stream, "w") as new:
        for name, content in parts.items():
            new.writestr(name, content)
    with pytest.raises(ValueError, match="long texts"):
        analyze_file(saved(stream.getvalue()), value="x")


def test_a_far_cell_of_an_open_document_is_refused(saved):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as book:
        book.writestr(
            "content.xml",
            '<table:table><table:table-row table:number-rows-repeated="999999"/><table:table-row>'
            '<table:table-cell table:number-columns-repeated="25"/>'
            '<table:table-cell office:value-type="float"/></table:table-row></table:table>',
        )
    with pytest.raises(ValueError, match="1,000,000 and column 26"):
        analyze_file(saved(stream.getvalue()), value="x")


def test_the_empty_columns_before_a_far_note_are_left_out(saved):
    book = workbook(COUNTS[0].tolist())
    book.active.cell(3, 16_000, "note")
    _, text = sheet_text(io.BytesIO(packed(book)), Layout(value=("x",)), print)
    assert len(text) < 5000
    assert read_runs(saved(packed(book)), value="x")[0].tolist() == [COUNTS[0].tolist()]


def test_a_far_column_is_still_read(saved):
    book = workbook(COUNTS[0].tolist())
    for row, cell in enumerate(["y", *COUNTS[1].tolist()], 1):
        book.active.cell(row, 300, cell)
    assert read_runs(saved(packed(book)), value="y")[0].tolist() == [COUNTS[1].tolist()]
