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


def add_file(
    parser: argparse.ArgumentParser, *, optional: bool = False, compares: bool = False
) -> None:
    about = "a table as text, Excel or Parquet, compressed or not"
    parser.add_argument("file", nargs="?" if optional else None, help=about)
    about = "more of them, with a run in each"
    parser.add_argument("more_files", nargs="*", default=[], metavar="file", help=about)
    group = parser.add_argument_group(
        "what the file holds", "A COLUMN is a name, or a number from 1."
    )
    names = []

    def add(flag: str, **options: Any) -> None:
        names.append(group.add_argument(f"--{flag}", **options).dest)

    add("value", action="append", metavar="COLUMN", help="the column of values; repeatable")
    add("level", action="append", metavar="COLUMN", help="a level that holds from --time on")
    add("start", metavar="NAME", help="the column (or the event) at which timing starts")
    add("end", metavar="NAME", help="the column (or the event) at which timing ends")
    for flag, about in _COLUMNS.items():
        add(flag, metavar="COLUMN", help=about)
    if compares:
        about = "the column of a setting, to compare its values run by run; repeatable"
        add("scenario", action="append", metavar="COLUMN", help=about)
        add("baseline", metavar="NAME", help="the scenario to compare with (the first)")
    add("no-scenario", action="store_true", default=None, help="no column is a setting")
    add("one-run", action="store_true", default=None, help="it is one run, whatever it looks like")
    add("file-order", action="store_true", default=None, help="the rows are in order as they are")
    about = "a level's value up to its first row, for all or one product; repeatable"
    add("initial", action="append", type=_level, metavar="[PRODUCT=]X", help=about)
    add("since", type=float, metavar="T", help="the time at which the levels began")
    add("until", type=float, metavar="T", help="the time to which the last level lasted")
    add("where", action="append", type=_pair, metavar="COLUMN=TEXT", help="use only these rows")
    add("sheet", help="the sheet of a workbook")
    add("table", metavar="N", help="under a repeated header: 1, 2, ..., -1 for the last, or each")
    either = argparse.BooleanOptionalAction
    add("header", action=either, help="whether a first row of numbers names the columns")
    add("row-names", action=either, help="whether a cell too many is the row's name, as from R")
    add("encoding", help="such as cp1251, where the file does not say")
    add("decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("date-format", metavar="FORMAT", help='such as "%%d/%%m/%%Y %%H:%%M"')
    add("time-unit", choices=("seconds", "minutes", "hours", "days"), help="for dates, durations")
    parser.set_defaults(file_flags=names)
    keep_short(parser, "--he", "help", action="help")


def keep_short(parser: argparse.ArgumentParser, flag: str, name: str, **options: Any) -> None:
    """An abbreviation that scripts may use, though a newer flag begins the same way."""
    parser.add_argument(flag, dest=name, help=argparse.SUPPRESS, **options)


def given_layout(arguments: argparse.Namespace) -> dict[str, Any]:
    flags = vars(arguments)
    given = {name: flags[name] for name in arguments.file_flags if flags[name] is not None}
    if levels := dict(given.get("initial", ())):
        if "" in levels and len(levels) > 1:
            raise ValueError("Give a product with every --initial, or with none.")
        given["initial"] = levels.get("", levels)
    return given


def given_files(arguments: argparse.Namespace) -> list[str]:
    return [arguments.file, *arguments.more_files]


def _level(text: str) -> tuple[str, float]:
    product, _, level = text.rpartition("=")
    try:
        return product, float(level)
    except ValueError:
        raise argparse.ArgumentTypeError(f"write 0 or desk=2, not {text!r}") from None


def _pair(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"write COLUMN=TEXT, not {text!r}")
    return column, value
