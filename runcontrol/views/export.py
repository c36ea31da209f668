"""A report as a CSV file."""

import csv
import io
from dataclasses import fields

from runcontrol.core.report import Estimate, Report
from runcontrol.tools.disk import FilePath, write_atomically
from runcontrol.tools.formatting import printable


def _cell(value: object) -> object:
    """A spreadsheet shows text that starts with an apostrophe, where it would run a formula."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def write_csv(report: Report, path: FilePath) -> None:
    text = io.StringIO()
    columns = dict.fromkeys(["name", *(field.name for field in fields(Estimate)), "value"])
    # Quoted, so that a spreadsheet that splits at semicolons finds no formula behind one.
    writer = csv.DictWriter(text, list(columns), quoting=csv.QUOTE_NONNUMERIC)
    writer.writeheader()
    writer.writerows({key: _cell(value) for key, value in row.items()} for row in report.to_rows())
    # With the mark, Excel reads the file as UTF-8.
    write_atomically(path, text.getvalue().encode("utf-8-sig"))
