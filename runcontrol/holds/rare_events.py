"""Holds a run until the rare events that the model reports, such as jams, have come often."""

from collections.abc import Iterator

from runcontrol.core.shortages import CountedRecurrence, Recurrence, Shortage
from runcontrol.holds.base import Hold, Observed, times
from runcontrol.tools.checks import suggestion


class RareEvents(Hold):
    """Each of the `events` of the settings must reach its count.

    Without that setting, the guarded rule requires `calibration.events` of each event seen so far.
    """

    name = "rare events"
    in_classic_rule = True

    def shortages(self, observed: Observed) -> Iterator[Shortage]:
        settings, seen = observed.settings, observed.events
        wanted = settings.events or {}
        if settings.events is None and settings.rule == "guarded":
            wanted = dict.fromkeys(seen, settings.calibration.events)
        for event, least in wanted.items():
            count = seen.get(event, 0)
            if not count:
                hint = suggestion(event, set(seen) - set(wanted))
                reason = (
                    f"has never happened, and must happen {least:,} times.{hint} Check that the "
                    "model reports it, or take it out of `events`."
                )
                yield Shortage(event_label(event), reason, None)
            elif count < least:
                reason = f"has happened {times(count)}, and must happen {least:,} times."
                yield Shortage(event_label(event), reason, observed.size * least / count)

    def recurrences(self, observed: Observed) -> Iterator[Recurrence]:
        """Several of these may come close together, unless the user says that a few will do."""
        settings = observed.settings
        for event, count in observed.events.items():
            if (
                settings.events is None
                or settings.events.get(event, 0) >= settings.calibration.events
            ):
                yield CountedRecurrence(event_label(event), count)


def event_label(event: str) -> str:
    return f"the event {event!r}"
