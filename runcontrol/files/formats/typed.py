"""Columns of a frame that keep their type: dates, durations and lists."""

import polars as pl

_DAY, _NANOSECONDS = 86_400 * 10**9, {"ms": 10**6, "us": 10**3, "ns": 1}
_MOST_NANOSECONDS = 9e18  # About 285 years, and just inside 64 bits.


def is_typed(cells: pl.Series) -> bool:
    return isinstance(cells.dtype, pl.Datetime | pl.Duration | pl.List)


def in_nanoseconds(cells: pl.Series, kind: pl.DataType) -> pl.Series:
    """Dates or durations as the `kind` that counts nanoseconds. Cells that do not fit are null."""
    if cells.dtype.base_type() != kind.base_type():
        return pl.Series(cells.name, dtype=kind).extend_constant(None, len(cells))
    tick = _NANOSECONDS[getattr(cells.dtype, "time_unit", "ns")]
    ticks = cells.to_physical()
    too_far = (ticks.abs() > _MOST_NANOSECONDS / tick).fill_null(False)
    return (ticks.set(too_far, None) * tick).cast(kind)


def seconds_of(cells: pl.Series, origin: int = 0) -> pl.Series:
    """Durations in seconds, or dates in seconds from `origin`, which counts seconds since 1970.

    A float cannot hold today's date to the nanosecond, so the origin is taken off first.
    """
    ticks_a_second = 10**9 // _NANOSECONDS[getattr(cells.dtype, "time_unit", "ns")]
    ticks = cells.to_physical().cast(pl.Int128) - pl.Series(
        [origin * ticks_a_second], dtype=pl.Int128
    )
    return ticks.cast(pl.Float64) / ticks_a_second


def as_text(cells: pl.Series) -> pl.Series:
    """Cells of any type as a text file would have them."""
    if not is_typed(cells):
        return cells.cast(pl.String)
    return cells.to_frame().select(_text(pl.first(), cells.dtype).alias(cells.name)).to_series()


def _text(column: pl.Expr, kind: pl.DataType) -> pl.Expr:
    if isinstance(kind, pl.Datetime):
        return column.dt.to_string("%Y-%m-%d %H:%M:%S%.f")
    if isinstance(kind, pl.Duration):
        span, tick = column.cast(pl.Int64), _NANOSECONDS[kind.time_unit]
        clock = (span % (_DAY // tick) * tick).cast(pl.Time).dt.to_string("%H:%M:%S%.9f")
        return pl.format("{} days {}", span // (_DAY // tick), clock)
    # The brackets keep a list of three-digit numbers from passing for spaced thousands.
    numbers = column.cast(pl.List(pl.Float64)).cast(pl.List(pl.String))
    return pl.format("[{}]", numbers.list.join(", "))
