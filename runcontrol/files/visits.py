"""Event logs in which one id comes again: its visits are paired in turn."""

import polars as pl

from runcontrol.files.formats.blocks import LINE
from runcontrol.files.table import TIME, DataTable

VISIT = "visit"


def numbered_visits(
    table: DataTable, starts: pl.DataFrame, ends: pl.DataFrame, keys: list[str]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Add `VISIT`, which counts the events of each entity. Visits that overlap are refused."""
    turn = pl.int_range(pl.len()).over(keys)
    starts = starts.sort(TIME, LINE).with_columns(turn.alias(VISIT))
    firsts = starts.group_by(keys).agg(first=pl.min(TIME))
    ends = ends.join(firsts, keys, "left").sort(TIME, LINE)
    # A visit that was under way when the log began has an end and no start.
    under_way = (pl.col(TIME).first() < pl.col("first").first()).over(keys).fill_null(False)
    ends = ends.with_columns((turn - under_way.cast(pl.Int64)).alias(VISIT)).drop("first")
    place = 2 * pl.col(VISIT)
    events = pl.concat(
        [
            starts.select(*keys, LINE, TIME, place=place),
            ends.select(*keys, LINE, TIME, place=place + 1),
        ]
    ).sort("place")
    out_of_turn = (pl.col("place").diff() != 1) | (pl.col(TIME).diff() < 0)
    clashes = events.filter(out_of_turn.over(keys)).sort(LINE)
    if len(clashes):
        entity, layout = clashes["id"][0], table.layout
        event = layout.end if clashes["place"][0] % 2 else layout.start
        raise ValueError(
            f"{table.log.prefix(clashes[LINE][0])}: {entity!r} has the event {event!r} a second "
            "time, and its visits overlap or lack an event, so they cannot be paired in turn. "
            "Give each visit an id of its own. If the file holds several runs, name their column "
            "with --run."
        )
    table.log.remark("The visits of an id that comes again are paired in turn.")
    return starts, ends
