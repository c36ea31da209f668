"""The flags that describe a file of saved output."""

import argparse
from typing import Any

_COLUMNS = {
    "product": "the column of the product",
    "time": "the column of the time, to put rows in order",
    "run": "the column of the run's number",
    "event": "event log: the column of the event's name",
    "id": "event log: the column of the entity",
}


def add_file(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
    parser.add_argument("file", nargs="?" if optional else None, help="a CSV, TSV or Excel file")
    group = parser.add_argument_group("what the file holds")
    names = []

    def add(flag: str, **options: Any) -> None:
        names.append(group.add_argument(f"--{flag}", **options).dest)

    add("value", action="append", metavar="COLUMN", help="the column of values; repeatable")
    add("level", action="append", metavar="COLUMN", help="a level that holds from --time on")
    add("start", metavar="NAME", help="the column (or the event) at which timing starts")
    add("end", metavar="NAME", help="the column (or the event) at which timing ends")
    for flag, about in _COLUMNS.items():
        add(flag, metavar="COLUMN", help=about)
    add("one-run", action="store_true", default=None, help="it is one run, whatever it looks like")
    add("until", type=float, metavar="T", help="the time to which the last level lasted")
    add("where", action="append", type=_pair, metavar="COLUMN=TEXT", help="use only these rows")
    add("sheet", help="the sheet of a workbook")
    add("encoding", help="such as cp1251, where the file does not say")
    add("decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("date-format", metavar="FORMAT", help='such as "%%d/%%m/%%Y %%H:%%M"')
    add("time-unit", choices=("seconds", "minutes", "hours", "days"), help="for dates, durations")
    parser.set_defaults(file_flags=names)


def given_layout(arguments: argparse.Namespace) -> dict[str, Any]:
    flags = vars(arguments)
    return {name: flags[name] for name in arguments.file_flags if flags[name] is not None}


def _pair(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"write COLUMN=TEXT, not {text!r}")
    return column, value
