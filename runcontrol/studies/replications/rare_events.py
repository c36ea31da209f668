"""What the holds see of a study, and warnings on the rare events that it waits for."""

from collections.abc import Iterator, Sequence

import numpy as np

from runcontrol.core.settings import Settings
from runcontrol.holds.base import Observed
from runcontrol.studies.replications.output import ResultTable


def observed_in(tables: Sequence[ResultTable], settings: Settings) -> Observed:
    """An event counts in the scenario that has it most, since another may be there to remove it."""
    first, events = tables[0], {}
    if settings.events:
        # With the other measures, one of which may be an event that is misspelt.
        events = dict.fromkeys(first.seen, 0)
        for name in settings.events:
            events[name] = max(int(table.values(name).sum()) for table in tables)
    products = {name: len(first.values(name)) for name in first.columns}
    return Observed(settings, first.runs, products, events)


def event_warnings(tables: Sequence[ResultTable], settings: Settings) -> Iterator[str]:
    """Where an event has come often enough in all, and yet little has been seen of it."""
    for name, least in (settings.events or {}).items():
        totals = {table.scenario: int(table.values(name).sum()) for table in tables}
        if max(totals.values()) < least:
            continue
        runs = max(np.count_nonzero(table.values(name)) for table in tables)
        if runs < min(settings.calibration.handful, least / 2):
            yield (
                f"The event {name!r} came in only {runs} of the runs. To wait for more such "
                "runs, have the model return True or False for it."
            )
        short = [
            f"{total:,} in {scenario!r}" for scenario, total in totals.items() if total < least
        ]
        if short:
            yield (
                f"The event {name!r} has not come {least:,} times in every scenario: "
                f"{', '.join(short)}. If it can do more harm there, give it a name of its own "
                "in that scenario, and add that to `events`."
            )
