"""A short run of a script, which shows what it has and which rows should hold a real one."""

import time
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from runcontrol.engine.limits import Overdue, call_with_timeout
from runcontrol.scripts.errors import ScriptError
from runcontrol.scripts.growth import Grown, Growth
from runcontrol.scripts.seeding import Seeding
from runcontrol.scripts.simulators import Inventory
from runcontrol.scripts.take_over import LiveModel, Recipe, ScriptTakeOver
from runcontrol.scripts.tally import RowSums, Tally
from runcontrol.tools.frames import in_loop

# The clock doubles until there have been this many events, and some kind of process has ended so
# often in the last doubling; or until there have been the most events. Those are fewer where no
# process has been started lately, since then none may ever end.
_FEWEST_EVENTS, _ENOUGH_ENDS, _MOST_EVENTS, _MOST_IF_CLOSED = 2_000, 50, 100_000, 8_000
_FIRST_LENGTH, _LONGEST = 2.0**-10, 2.0**60
# A kind of process that ends less often than this in the last doubling is too rare to wait for.
_FEWEST_ENDS, _SURE_TO_COME = 3, 12
# A queue or a level with a lower mean is nearly always empty.
_NEARLY_EMPTY = 0.05
_MOST_SECONDS, _GRACE_SECONDS = 20, 5


@dataclass(frozen=True)
class TrialRun:
    """What it showed.

    Attributes
    ----------
    lately
        For each row, its observations in the second half.
    ended_at
        When the events ran out, if they did.
    outer_loop
        The line in a loop from which the run is reached, as in a loop over runs or scenarios.
    values
        Those of the constants that were asked for.
    """

    inventory: Inventory
    rows: dict[str, RowSums]
    lately: dict[str, int]
    named: tuple[str, ...]
    grown: list[Grown]
    start: float
    plan: float | None
    ended_at: float | None
    acting_loop: int | None
    outer_loop: int | None
    values: dict[str, Any]

    @property
    def outcome(self) -> list[tuple[str, int, float]]:
        """The same for two trials only if nothing measured went differently."""
        return [(name, row.count, row.total) for name, row in self.rows.items()]

    def holding(self) -> list[str]:
        """The times of processes, and what the user names; or else the levels that vary."""
        found = self.inventory
        rows = {
            name: row
            for name, row in self.rows.items()
            if name not in found.redundant and not name.startswith(tuple(found.passing))
        }
        times = [name for name in found.rows("process") if name in rows and rows[name].most > 0]
        usual = [name for name in times if self.lately[name] >= _FEWEST_ENDS]
        if self.ended_at is not None:  # Each run of a model that ends must have what holds them.
            usual = [name for name in usual if rows[name].count >= _SURE_TO_COME] or usual
        # A level that never falls is a heap of finished parts.
        levels = [n for n, r in rows.items() if r.kind == "level" and r.has_moved and r.has_fallen]
        choices = (
            [*(name for name in usual if rows[name].has_moved), *self.named],
            [name for name in found.rows("monitor") if name in rows and rows[name].has_moved],
            # Processes that have stopped ending must be seen to, whatever the levels do.
            [] if usual else [name for name in times if rows[name].count >= _FEWEST_ENDS**2],
            [name for name in levels if abs(rows[name].mean or 0) >= _NEARLY_EMPTY],
            usual,
            levels,
            times if self.ended_at is not None else [],
        )
        return next(filter(None, choices), [])


def try_out(recipe: Recipe, seconds: float, wanted: tuple[str, ...] = ()) -> TrialRun:
    """With the script's own seeds, or fixed ones, so that it shows the same each time."""
    tally, growth = Tally(), Growth(recipe.sources)
    work = partial(_observed, recipe, tally, growth, min(seconds / 2, _MOST_SECONDS))
    quiet, seeding = replace(recipe, prints=False), Seeding(0, replaces=False)
    take_over = ScriptTakeOver(quiet, tally, seeding, work, wanted)
    take_over.on_attach = lambda model: growth.begin(model.frames, model.start)
    try:
        trial: TrialRun = call_with_timeout(seconds + _GRACE_SECONDS, take_over.run)
    except Overdue:
        goal = "the end of one run" if recipe.ends else "its last env.run, or past one event,"
        raise ScriptError(
            f"{recipe.name} did not get to {goal} in {seconds:,g} seconds. Look for a loop that "
            "never ends, or raise --max-seconds."
        ) from None
    return replace(trial, values=take_over.changes.found)


def _observed(
    recipe: Recipe, tally: Tally, growth: Growth, seconds: float, model: LiveModel
) -> TrialRun:
    adapter = model.adapter
    before: dict[str, int] = {}
    ended_at: float | None = adapter.now
    if recipe.ends:
        growth.look(adapter.now)
    else:
        before, ended_at = _run_briefly(model, tally, growth, seconds)
    inventory = close(model, tally)
    for expression in model.expressions:
        if expression.problem:
            raise ScriptError(
                f"{expression.text!r}, for {expression.name!r}, has no value where the script "
                f"calls env.run. {expression.problem}"
            )
        overwritten = expression.values and expression.values.warning()
        if overwritten:
            raise ScriptError(overwritten)
        if expression.name in inventory.rows():
            raise ScriptError(f"The script has a row {expression.name!r}. Give yours another name.")
    looping = (frame.f_lineno for frame in model.frames if in_loop(frame))
    loop = model.leg.loop if model.leg.loop_acts else None
    return TrialRun(
        inventory=inventory,
        rows=tally.rows,
        lately={name: row.count - before.get(name, 0) for name, row in tally.rows.items()},
        named=tuple(expression.name for expression in model.expressions),
        grown=growth.grown(),
        start=model.start,
        plan=model.plan,
        ended_at=ended_at,
        acting_loop=loop.lineno if loop else None,
        outer_loop=None if model.leg.loop else next(looping, None),
        values={},
    )


def close(model: LiveModel, tally: Tally) -> Inventory:
    """Bring the tally up to the model's present time."""
    inventory = model.hooks.inventory()
    for expression in model.expressions:
        if expression.values:
            expression.values.catch_up()
    tally.close(model.start)
    return inventory


def _run_briefly(
    model: LiveModel, tally: Tally, growth: Growth, seconds: float
) -> tuple[dict[str, int], float | None]:
    """Gives the count of each row at half way, and the time at which the events ran out."""
    adapter, hooks, simulator = model.adapter, model.hooks, model.adapter.simulator
    deadline, first, length = time.monotonic() + seconds, hooks.events(), _FIRST_LENGTH
    before: dict[str, int] = {}

    def pulse() -> None:
        if time.monotonic() > deadline:
            simulator.halt()

    while length < _LONGEST and time.monotonic() < deadline:
        before = {name: row.count for name, row in tally.rows.items()}
        started = dict(hooks.inventory().started)
        if not simulator.advance(model.start + length, pulse):
            growth.look(adapter.now)
            return {}, adapter.now
        events, length = hooks.events() - first, 2 * length
        if events >= _FEWEST_EVENTS / 8:
            growth.look(adapter.now)
        if events >= _FEWEST_EVENTS:
            rows = hooks.inventory().rows("process")
            ends = (tally.rows[n].count - before.get(n, 0) for n in rows if n in tally.rows)
            is_closed = hooks.inventory().started == started
            most = _MOST_IF_CLOSED if is_closed else _MOST_EVENTS
            if events >= most or max(ends, default=0) >= _ENOUGH_ENDS:
                break
    return before, None
