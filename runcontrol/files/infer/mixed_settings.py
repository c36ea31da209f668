"""Columns that show a file to hold several settings, or several runs under an unknown name.

A setting is constant within each run and differs between runs. So is a seed, and so is a run's
result. What marks a setting is a design: its values come in blocks, in turn, or equally often.
"""

import math

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy import special

from runcontrol.files.formats.blocks import LINE
from runcontrol.files.formats.column_parser import clean_labels
from runcontrol.files.infer import name_hints, ordering
from runcontrol.files.infer.name_hints import NameHint
from runcontrol.files.infer.runs import is_measure
from runcontrol.files.table import BLANK, PRODUCT, RUN, TIME, VALUE, DataTable

_LEVEL = "level"
_FEWEST_IN_DESIGN, _FEWEST_IN_BLOCK, _FEWEST_JOINS = 8, 3, 8
_MOST_LEVELS_IN_ROWS, _MOST_NUMBERED_LEVELS = 20, 6
_BEYOND_CHANCE = 1e-4
_ROUND_TIME = r"^(0 days )?\d\d?:\d[05](:00(\.0+)?)?$"
_Codes = NDArray[np.int64]


def refuse_mixed_settings(table: DataTable, rows: pl.DataFrame, taken: set[int | None]) -> None:
    """`rows` has each row's product, run and time, if known. The columns `taken` have a role."""
    if RUN not in rows.columns:
        rows = _with_doubted_runs(table, rows)
    for index in table.steady:
        cells = table.loader.rows[str(index)]
        if index in taken or cells.n_unique() < 2:
            continue
        own = rows.with_columns(cells.alias(_LEVEL))
        if cells.has_nulls():
            level = pl.col(_LEVEL).cast(pl.String).fill_null(BLANK)
            filled = _one_product(own.filter(table.has_value()).with_columns(level))
            if _blank_is_level(filled, table.title(index)):
                _check_levels(table, filled, index)
        _check_levels(table, _one_product(own), index)


def _one_product(rows: pl.DataFrame) -> pl.DataFrame:
    """The whole rows of the first product. What only goes with the product is no setting."""
    rows = rows.drop_nulls()
    if PRODUCT in rows.columns and len(rows):
        return rows.filter(pl.col(PRODUCT) == rows[PRODUCT][0])
    return rows


def _blank_is_level(rows: pl.DataFrame, name: str) -> bool:
    """Whether empty cells may be a baseline, and not the gaps between notes or headings."""
    if rows.is_empty() or rows[_LEVEL].is_unique().any():
        return False
    if RUN not in rows.columns:
        return name_hints.is_setting(name)
    sizes = rows.group_by(RUN, _LEVEL).len()["len"]
    if len(sizes) in (len(rows), rows.n_unique(RUN)) or _holds_whole_studies(rows):
        return True
    return (TIME in rows.columns or name_hints.is_setting(name)) and bool((sizes > 1).all())


def _check_levels(table: DataTable, rows: pl.DataFrame, index: int) -> None:
    if rows[_LEVEL].n_unique() < 2:
        return
    if RUN not in rows.columns:
        _check_single_run(table, rows, index)
    elif _may_be_setting(table, rows, index) and _is_setting(table, rows, index):
        raise ValueError(_several_settings(table, rows[_LEVEL], index))


def _with_doubted_runs(table: DataTable, rows: pl.DataFrame) -> pl.DataFrame:
    """Results that step from setting to setting make the numbers of runs look like a clock."""
    for index in table.runs:
        if name_hints.run_hint(table.title(index)) is NameHint.SURE:
            names = table.names(index)
            if names.n_unique() > 0.9 * len(names) and not is_measure(names):
                return rows.with_columns(names.alias(RUN))
    return rows


def _may_be_setting(table: DataTable, rows: pl.DataFrame, index: int) -> bool:
    name = table.title(index)
    if name_hints.is_setting(name):
        return True
    if name_hints.is_bookkeeping(name):
        return False
    levels = _filled(rows[_LEVEL].unique(maintain_order=True))
    if not any(map(name_hints.is_time_stamp, levels.head(1))) or _holds_whole_studies(rows):
        return True
    # An opening hour is round, unlike the time of saving. Many within a run are its clock.
    few = len(levels) <= _MOST_NUMBERED_LEVELS or rows.n_unique([RUN, _LEVEL]) == rows.n_unique(RUN)
    return few and bool(levels.str.contains(_ROUND_TIME).all())


def _in_blocks(cells: pl.Series) -> bool:
    """Whether each value has one stretch of rows."""
    return bool(cells.rle_id()[-1] + 1 == cells.n_unique())


def _holds_whole_studies(rows: pl.DataFrame) -> bool:
    """Whether the rows come level by level, and the run numbers start again under each."""
    return _in_blocks(rows[_LEVEL]) and rows.n_unique([RUN, _LEVEL]) >= 1.5 * rows.n_unique(RUN)


def _is_setting(table: DataTable, rows: pl.DataFrame, index: int) -> bool:
    name = table.title(index)
    starts = (rows[RUN] != rows[RUN].shift()) | (rows[_LEVEL] != rows[_LEVEL].shift())
    stretches = rows.filter(starts.fill_null(True))
    pairs = stretches.unique([RUN, _LEVEL], keep="first", maintain_order=True)
    if len(pairs) > pairs[RUN].n_unique():
        return _repeats_run_numbers(name, rows, pairs, in_blocks=len(stretches) == len(pairs))
    if name_hints.is_setting(name):
        return True
    numbers = pairs[RUN].cast(pl.String).cast(pl.Float64, strict=False)
    levels, series = pairs[_LEVEL], len(rows) > 2 * len(pairs)
    if levels.n_unique() == len(levels):
        if _are_consecutive(levels):
            return _is_sweep_by_ones(table, levels, index, series=series)
        return _is_sweep(levels, series=series)
    # Runs that are made side by side are written as they end, a little out of order.
    orders = [levels, levels.gather(numbers.arg_sort())]
    if any(_is_design(_codes(order), series=series) for order in orders):
        return True
    counts = levels.unique_counts().to_numpy()
    if counts.min() < _FEWEST_IN_BLOCK:
        return False
    # Counts and flags are what a run's results would be, and may come out even by chance.
    even, like_results = counts.min() == counts.max(), _are_counts(levels)
    if even and (series or not like_results or _chance_of_even_counts(counts) < _BEYOND_CHANCE):
        return True
    if not like_results or (even and (_in_blocks(levels) or not _are_flags(levels))):
        _warn_of_setting(table, index)
    return False


def _warn_of_setting(table: DataTable, index: int) -> None:
    table.log.warn(
        f"The runs have several values of {table.title(index)!r}. If it is a setting, they must "
        f"not be averaged: give --scenario {table.flag(index)}."
    )


def _is_sweep_by_ones(table: DataTable, levels: pl.Series, index: int, *, series: bool) -> bool:
    """Whether 20, 21, 22 and so on, one for each run, are more than other numbers for the runs."""
    if _are_numbered(levels) or name_hints.is_counter(table.header[index]):
        return False
    if not series:  # They may as well number the rows.
        _warn_of_setting(table, index)
    return series


def _repeats_run_numbers(
    name: str, rows: pl.DataFrame, pairs: pl.DataFrame, *, in_blocks: bool
) -> bool:
    """Whether each setting has its own run 1, run 2 and so on."""
    levels, runs = pairs[_LEVEL].unique(), pairs[RUN].n_unique()
    outermost = _in_blocks(rows[_LEVEL])
    if len(pairs) < 1.5 * len(levels):
        return False  # Each value belongs to one run, as times and ids do.
    if not outermost and len(pairs) < 0.75 * runs * len(levels):
        return False
    if TIME in rows.columns and not _overlap_in_time(rows):
        return False  # They are stages of a run.
    if not in_blocks:
        # Settings that are written side by side each have a row at each time.
        if TIME not in rows.columns or rows.n_unique([RUN, TIME, _LEVEL]) < len(rows):
            return False
        return rows.n_unique([RUN, TIME]) * len(levels) == len(rows)
    if name_hints.is_setting(name):
        return True
    if len(rows) > len(pairs):
        # Without a clock, numbered blocks within each run may be its days or its batches.
        return outermost or TIME in rows.columns or not _are_numbered(levels)
    # With one row each, they may as well be the entities or the steps of a run.
    if name_hints.is_counter(name):
        return False
    if not _in_blocks(rows[RUN]):
        return True
    return len(levels) <= (_MOST_NUMBERED_LEVELS if _are_numbered(levels) else _MOST_LEVELS_IN_ROWS)


def _overlap_in_time(rows: pl.DataFrame) -> bool:
    spans = rows.group_by(RUN, _LEVEL).agg(low=pl.min(TIME), high=pl.max(TIME)).sort("low")
    middle = (pl.col("low") + pl.col("high")) / 2
    overlaps = spans.select((pl.col("low") <= middle.shift()).over(RUN).mean()).item()
    return bool(overlaps and overlaps > 0.5)


def _codes(levels: pl.Series) -> _Codes:
    return levels.to_physical().rank("dense").to_numpy().astype(np.int64) - 1


def _numbers(levels: pl.Series) -> pl.Series:
    return levels.cast(pl.String).str.replace(",", ".").cast(pl.Float64, strict=False)


def _filled(levels: pl.Series) -> pl.Series:
    text = levels.cast(pl.String)
    return text.filter(text != BLANK)


def _are_flags(levels: pl.Series) -> bool:
    return bool(_filled(levels).str.contains(r"(?i)^(true|false|yes|no|[01](\.0)?)$").all())


def _are_counts(levels: pl.Series) -> bool:
    return _are_flags(levels) or bool((_numbers(_filled(levels)) % 1 == 0).fill_null(False).all())


def _are_consecutive(levels: pl.Series) -> bool:
    numbers = _numbers(levels).sort()
    whole = not numbers.has_nulls() and numbers[0] % 1 == 0
    return whole and len(numbers) > 2 and bool((numbers.diff() == 1).all())


def _are_numbered(levels: pl.Series) -> bool:
    """Whether they are 1, 2, 3 and so on, or the same from 0."""
    numbers = _numbers(levels).sort()
    return numbers[0] in (0, 1) and bool((numbers.diff() == 1).all())


def _is_design(codes: _Codes, *, series: bool) -> bool:
    """Whether the runs' values come in blocks or in turn, beyond chance.

    A result is seldom repeated on every row of a `series`, so less evidence will do there.
    """
    counts, runs = np.bincount(codes), len(codes)
    levels, repeats = len(counts), int(np.sum(codes[1:] == codes[:-1]))
    in_blocks = repeats == runs - levels
    in_turn = runs >= 2 * levels and bool(np.all(codes[levels:] == codes[:-levels]))
    if (in_blocks or in_turn) and counts.min() > 1:
        even = counts.max() - counts.min() <= int(in_turn)
        if series or (even and runs >= _FEWEST_IN_DESIGN):
            return True
    if in_blocks:
        return bool(
            special.gammaln(levels + 1) - _log_orders(counts) < math.log(10 * _BEYOND_CHANCE)
        )
    alike = float(counts @ (counts - 1)) / (runs * (runs - 1))
    mostly = repeats > runs / 2
    return mostly and bool(special.bdtrc(repeats - 1, runs - 1, alike) < _BEYOND_CHANCE)


def _chance_of_even_counts(counts: NDArray[np.uint32]) -> float:
    return math.exp(_log_orders(counts) - int(counts.sum()) * math.log(len(counts)))


def _log_orders(counts: NDArray[np.intp] | NDArray[np.uint32]) -> float:
    """The log of the number of orders in which runs with these counts of each level can come."""
    return float(special.gammaln(int(counts.sum()) + 1) - special.gammaln(counts + 1).sum())


def _is_sweep(levels: pl.Series, *, series: bool) -> bool:
    """Whether values that differ in every run were chosen: evenly spaced, or short decimals."""
    numbers = _numbers(levels)
    if numbers.has_nulls():
        return False
    values = numbers.sort().to_numpy()
    steps, whole = np.diff(values), bool(np.all(values % 1 == 0))
    if series and not whole and all(float(f"{value:.2g}") == value for value in values):
        return numbers.is_sorted() or numbers.is_sorted(descending=True)
    if len(values) < (3 if series else 4):
        return False
    doubling = values[0] > 0 and np.allclose(values[1:] / values[:-1], values[1] / values[0], 1e-9)
    return bool(np.allclose(steps, steps[0], 1e-9, 0) or (doubling and values[1] >= 2 * values[0]))


def _several_settings(table: DataTable, levels: pl.Series, index: int) -> str:
    seen = clean_labels(levels.unique(maintain_order=True).cast(pl.String)).fill_null(BLANK)
    flag, chosen = table.flag(index), next(iter(_filled(seen)), "")
    listed = ", ".join(seen.head(4)) + (", ..." if len(seen) > 4 else "")
    also = " too" if table.layout.scenario else ""
    return (
        f"{table.title(index)!r} looks like a setting with {len(seen):,} values ({listed}), and "
        f"settings must not be averaged. To compare them, give --scenario {flag}{also}. Or choose "
        f"one with --where {flag}={chosen}, or give --product {flag}. If it is no setting, give "
        "--no-scenario."
    )


def _check_single_run(table: DataTable, rows: pl.DataFrame, index: int) -> None:
    """Without a clock that starts again, only a column in blocks shows that runs were joined."""
    name, flag, levels = table.title(index), table.flag(index), rows[_LEVEL]
    sizes, count = levels.rle().struct.field("len").to_numpy(), levels.n_unique()
    in_blocks = len(sizes) == count and np.median(sizes) >= _FEWEST_IN_BLOCK
    if in_blocks and name_hints.is_setting(name):
        raise ValueError(_several_settings(table, levels, index))
    if TIME in rows.columns or index in table.runs or name_hints.is_calendar(name):
        return
    if name_hints.is_time_stamp(str(levels[0])):
        return
    remedy = (
        f"If each is a run, give --run {flag}; if a setting, --product {flag}. If the file is one "
        "run, give --one-run."
    )
    if in_blocks:
        if _values_carry_on(table, rows, sizes):
            return
        doubt = f"The rows come in {count:,} blocks by {name!r}, and no clock joins them. {remedy}"
        # Runs are alike in length. The stages of one run, or a running count, seldom are.
        short = np.quantile(sizes, 0.1, method="lower")
        if sizes.max() <= 2 * short or (count > 3 and np.median(sizes) <= 3 * short):
            raise ValueError(doubt)
        table.log.warn(doubt)
        return
    in_turn = len(levels) >= 5 * count and (levels == levels.shift(count)).all()
    if in_turn and index not in table.counters:  # Those have had their warning.
        table.log.warn(f"The rows take turns by the {count:,} values of {name!r}. {remedy}")


def _values_carry_on(table: DataTable, rows: pl.DataFrame, sizes: NDArray[np.uint32]) -> bool:
    """Whether each block begins where the last left off, as the lots of one run do."""
    cells = table.numbers(table.index(table.layout.measured[0]))
    cells = cells.filter(table.lines.is_in(rows[LINE].implode()))
    if len(sizes) <= _FEWEST_JOINS or len(cells) != len(rows):
        return False
    blocks = pl.DataFrame({RUN: rows[_LEVEL], VALUE: cells}).drop_nulls()
    if ordering.autocorrelation(blocks) < ordering.noise_level(blocks):
        return False
    values = blocks[VALUE].to_numpy()
    starts = np.cumsum(blocks[RUN].rle().struct.field("len").to_numpy()[:-1], dtype=np.int64)
    if len(starts) < _FEWEST_JOINS:
        return False
    steps = np.abs(np.diff(values))
    across, usual = steps[starts - 1].mean(), steps.mean()
    # The step to be expected if a block's start had nothing to do with the end before it.
    apart = np.abs(values[starts] - values[np.roll(starts, len(starts) // 2) - 1]).mean()
    return bool(across < math.sqrt(usual * apart) and across < 2 * usual)
