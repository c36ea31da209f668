"""From a table of any shape to rows of run, product, time and value."""

import unicodedata

import polars as pl

from runcontrol.files.formats.blocks import LINE
from runcontrol.files.formats.column_parser import DATES
from runcontrol.files.table import PRODUCT, RUN, TIME, VALUE, DataTable
from runcontrol.files.visits import VISIT, numbered_visits
from runcontrol.tools.checks import MAX_PRODUCTS, suggestion

# R and spreadsheets write 15 digits, so equal times may differ by this share.
ROUNDING = 1e-13


def measure_rows(table: DataTable, rows: pl.DataFrame) -> pl.DataFrame:
    """Add `VALUE` and `PRODUCT` to `rows`, which have `LINE` and any run, product and time."""
    layout = table.layout
    if layout.event:
        rows = _nonnegative(table, _pair_events(table, rows))
    elif layout.start and layout.end:
        start, end = table.index(layout.start), table.index(layout.end)
        rows = _nonnegative(table, _spans(table, rows, start, end))
    else:
        rows = pl.concat(_measures(table, rows, [*layout.value, *layout.level]))
    if rows.is_empty():
        raise ValueError(" ".join(["No row has a value to use.", *table.log.warnings]))
    _check_products(table, rows[PRODUCT].unique(maintain_order=True))
    return rows


def _spans(table: DataTable, rows: pl.DataFrame, start: int, end: int) -> pl.DataFrame:
    spans, began, ended = table.between(start, end), table.title(start), table.title(end)
    if table.forms[start] != table.forms[end]:
        raise ValueError(f"{began!r} and {ended!r} are not times of the same kind or unit.")
    rows = _drop_incomplete(table, rows.with_columns(spans.alias(VALUE)), "start or end")
    return _with_product(rows, f"{ended} - {began}")


def _nonnegative(table: DataTable, rows: pl.DataFrame) -> pl.DataFrame:
    """Refuse a span that ends before it starts. One that does so by a rounding error becomes 0."""
    values, slack = pl.col(VALUE), ROUNDING * pl.col(TIME).abs().max()
    backwards = rows.filter(values < -slack)
    if len(backwards):
        where = table.log.prefix(backwards[LINE][0])
        raise ValueError(f"{where} ends before it starts. Are the two swapped?")
    count = (rows[VALUE] < 0).sum()
    if count:
        table.log.remark(f"{count:,} span(s) under 0 by an error of rounding count as 0.")
    return rows.with_columns(values.clip(lower_bound=0))


def _check_products(table: DataTable, names: pl.Series) -> None:
    if len(names) > MAX_PRODUCTS:
        raise ValueError(
            f"It has {len(names):,} products; the limit is {MAX_PRODUCTS:,}. Are they ids?"
        )
    seen: dict[str, str] = {}
    for name in names:
        key = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        if seen.setdefault(key, name) != name:
            table.log.warn(f"{seen[key]!r} and {name!r} look alike, but count as two products.")


def _drop_incomplete(table: DataTable, rows: pl.DataFrame, what: str) -> pl.DataFrame:
    """The rows that have all their cells. The others are counted."""
    for name in (VALUE, *rows.columns):
        if name in rows.columns and rows[name].has_nulls():
            lacking = rows[name].is_null()
            table.log.skip(rows[LINE].filter(lacking), f"no {what if name == VALUE else name}")
            rows = rows.filter(~lacking)
    return rows


def _with_product(rows: pl.DataFrame, measure: str, *, several: bool = False) -> pl.DataFrame:
    """Name each row's product after the measure, or add the measure to the product's name."""
    if PRODUCT not in rows.columns:
        return rows.with_columns(pl.lit(measure, pl.Categorical).alias(PRODUCT))
    if not several:
        return rows
    names = rows[PRODUCT].unique().cast(pl.String)
    longer = pl.col(PRODUCT).replace_strict(
        names, names + f": {measure}", return_dtype=pl.Categorical
    )
    return rows.with_columns(longer)


def _measures(table: DataTable, rows: pl.DataFrame, names: list[str]) -> list[pl.DataFrame]:
    frames, indices = [], list(dict.fromkeys(map(table.index, names)))
    titles = [table.title(index) for index in indices]
    for index, title in zip(indices, titles, strict=True):
        values = table.used(index)
        if table.forms[index] == DATES:
            raise ValueError(
                f"{title!r} has dates. For the time between two, give --start and --end."
            )
        frame = rows.with_columns(values.alias(VALUE))
        frame = _drop_incomplete(table, frame, f"value in {title!r}")
        if frame.is_empty() and len(indices) > 1:
            raise ValueError(f"No row has a value to use in {title!r}. Leave that column out.")
        name = title if titles.count(title) == 1 else f"{title} (column {index + 1})"
        frames.append(_with_product(frame, name, several=len(indices) > 1))
    return frames


def _pair_events(table: DataTable, rows: pl.DataFrame) -> pl.DataFrame:
    """An observation for each entity's time from its start event to its end event."""
    layout = table.layout
    assert layout.event
    assert layout.id
    events, log = table.names(table.index(layout.event)).cast(pl.String), table.log
    rows = rows.with_columns(table.names(table.index(layout.id)).alias("id"))
    sides: list[pl.DataFrame] = []
    keys = [name for name in (RUN, "id") if name in rows.columns]
    chosen = 0
    for name in (layout.start or "", layout.end or ""):
        side = rows.filter(events.str.to_lowercase() == name.strip().lower())
        if side.is_empty():
            seen = events.drop_nulls().unique(maintain_order=True).head(20).to_list()
            raise ValueError(f"There is no event {name!r}.{suggestion(name, seen)} It has {seen}.")
        chosen += len(side)
        if sides:  # An entity's product is taken from its start event.
            side = side.drop(PRODUCT, strict=False)
        side = _drop_incomplete(table, side, "time")
        sides.append(side)
    starts, ends = sides
    if any(side.n_unique(keys) < len(side) for side in sides):
        starts, ends = numbered_visits(table, starts, ends, keys)
        keys = [*keys, VISIT]
    log.skip(starts.join(ends, keys, "anti")[LINE], f"no {layout.end!r} follows")
    log.skip(ends.join(starts, keys, "anti")[LINE], f"no {layout.start!r} came first")
    others = len(rows) - len(starts) - len(ends)
    if others:
        log.count("other events", len(rows) - chosen)
        log.warn(f"{others:,} row(s) of other events, or incomplete, were not used.")
    pairs = ends.join(starts.drop(LINE).rename({TIME: "began"}), keys).sort(LINE)
    pairs = pairs.with_columns((pl.col(TIME) - pl.col("began")).alias(VALUE))
    pairs = pairs.drop("began", "id", VISIT, strict=False)
    return _with_product(pairs, f"{layout.start} to {layout.end}")
