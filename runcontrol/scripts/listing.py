"""What `--list` shows: all that can be set in a script, and all that would be measured."""

from typing import Any

from runcontrol.scripts.constants import constants_of, resolve
from runcontrol.scripts.findings import ends_by_itself, found_in, on_growth
from runcontrol.scripts.script import Script
from runcontrol.tools.formatting import printable

_LONGEST_VALUE = 60


def listing(script: Script, seconds: float) -> dict[str, Any]:
    """As plain data, from a short trial."""
    recipe, trial = script.recipe, script.trial(seconds)
    constants = {c.name: c.text for c in constants_of(recipe.sources).values() if c.listed}
    for name, value in script.parameters.items():
        constant, keys = resolve(name, recipe.sources)
        constants[".".join([constant.name, *keys])] = repr(value)
    passing = tuple(f"{name} " for name in trial.inventory.passing)
    holding, rows = trial.holding(), {}
    for name in dict.fromkeys([*holding, *trial.rows]):
        if name in holding:
            rows[name] = "holds the run"
        elif name not in trial.inventory.redundant and not name.startswith(passing):
            rows[name] = "" if trial.rows[name].has_moved else "did not move in a short trial"
    notes = list(on_growth(recipe, trial))
    if trial.ended_at is not None and not script.ends:
        notes.append(ends_by_itself(recipe, trial, trial.inventory))
    found = found_in(recipe, trial.inventory)
    return {"found": found, "constants": constants, "rows": rows, "notes": notes}


def as_lines(listed: dict[str, Any]) -> str:
    lines = [listed["found"]]
    for title, key in (("Can be set, with --set:", "constants"), ("Would be measured:", "rows")):
        width = max(map(len, listed[key]), default=0)
        lines += ["", title]
        for name, text in listed[key].items() or [("nothing", "")]:
            short = text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}..."
            lines.append(f"  {name:{width}}  {short}".rstrip())
    if listed["notes"]:
        lines += ["", *listed["notes"]]
    return "\n".join(map(printable, lines))
