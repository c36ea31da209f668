"""Changes to SimPy models, and choices among scenarios, whose answers are known exactly.

Rules may be tuned on `TUNE`, and never on `REPORT`. `python -m benchmarks.what_if.changes` checks
each exact value against one plain run.
"""

from collections.abc import Callable
from typing import NamedTuple

from benchmarks.what_if import exact, models
from runcontrol import OutputAnalyzer


class Change(NamedTuple):
    """`truths` are the values of `row` with the parameters `before` and `after`."""

    about: str
    model: Callable
    before: dict
    after: dict
    row: str
    truths: tuple[float, float]
    settings: dict


class Choice(NamedTuple):
    """`scenarios` has the parameters of each, and `truths` its value of `row`, both by name."""

    about: str
    model: Callable
    scenarios: dict[str, dict]
    row: str
    truths: dict[str, float]
    settings: dict


def _truth(model, parameters, row):
    return getattr(exact, model.__name__)(**parameters)[row]


def _change(about, model, row, before, changed, **settings):
    after = before | changed
    truths = _truth(model, before, row), _truth(model, after, row)
    return Change(about, model, before, after, row, truths, settings)


def _choice(about, model, row, fixed, varied, values, **settings):
    scenarios = {f"{varied}={value}": fixed | {varied: value} for value in values}
    truths = {name: _truth(model, own, row) for name, own in scenarios.items()}
    return Choice(about, model, scenarios, row, truths, settings)


TUNE = {
    "faster station": _change(
        "Three stations, the first 5% faster",
        models.line,
        "flow",
        {"works": (0.7, 0.6, 0.6), "servers": (1, 1, 1)},
        {"works": (0.665, 0.6, 0.6)},
    ),
    "buffer": _change(
        "Two machines that run for ever, a buffer from 3 to 4 (a rate)",
        models.two_machines,
        "output",
        {"places": 3},
        {"places": 4},
    ),
    "agent": _change(
        "Callers who hang up, a fifth agent (a ratio)",
        models.call_centre,
        "lost",
        {"agents": 4, "talk": 3.2, "patience": 2.0},
        {"agents": 5},
        ratios={"lost": ("hung up", "calls")},
    ),
    "less rework": _change(
        "Rework, from 25% to 22%",
        models.booth,
        "flow",
        {"failing": 0.25},
        {"failing": 0.22},
    ),
    "quicker till": _change(
        "One till, 8% quicker (a percentile)",
        models.checkout,
        "flow p90",
        {"work": 0.65},
        {"work": 0.6},
        percentiles={"flow": [90]},
    ),
    "swapped stations": _change(
        "Two stations change places, which does nothing",
        models.line,
        "flow",
        {"works": (0.7, 0.5), "servers": (1, 1)},
        {"works": (0.5, 0.7)},
    ),
    "spare bed": _change(
        "A ward that is full 3% of the time, a ninth bed (busy spells only)",
        models.loss_ward,
        "occupied",
        {"beds": 8, "stay": 4.0},
        {"beds": 9},
    ),
    "paced, very regular": _change(
        "A paced machine with very regular work, from a load of 0.85 to 0.95",
        models.paced_machine,
        "flow",
        {"work": 0.85, "phases": 50},
        {"work": 0.95},
    ),
}

REPORT = {
    "nurse": _change(
        "A clinic with distribution objects, a fourth nurse",
        models.clinic,
        "stay",
        {"nurses": 3},
        {"nurses": 4},
    ),
    "faster triage": _change(
        "The same clinic, triage 5% faster",
        models.clinic,
        "stay",
        {"nurses": 3},
        {"triage": 0.57},
    ),
    "rework": _change(
        "Rework, from 30% to 25%, with the module's functions (a level)",
        models.booth,
        "parts",
        {"failing": 0.3},
        {"failing": 0.25},
    ),
    "buffer with breakdowns": _change(
        "Two machines that run for ever and break down, a buffer from 2 to 4 (a rate)",
        models.two_machines,
        "output",
        {"places": 2, "works": (1.0, 0.8), "uptime": 10.0},
        {"places": 4},
    ),
    "patience": _change(
        "Callers who hang up, half as patient again (a ratio)",
        models.call_centre,
        "lost",
        {"agents": 3, "talk": 2.4, "patience": 1.0},
        {"patience": 1.5},
        ratios={"lost": ("hung up", "calls")},
    ),
    "bed": _change(
        "Patients turned away, a seventh bed",
        models.loss_ward,
        "turned away",
        {"beds": 6, "stay": 4.8},
        {"beds": 7},
    ),
    "card": _change(
        "A closed loop, from 5 cards to 6 (a rate)",
        models.card_loop,
        "output",
        {"cards": 5, "works": (1.0, 0.9, 0.8)},
        {"cards": 6},
    ),
    "shorter stays": _change(
        "Patients who wait for a bed, stays 7% shorter (a share)",
        models.waiting_ward,
        "wait <= 1",
        {"beds": 4, "stay": 2.8},
        {"stay": 2.6},
        within={"wait": [1]},
    ),
    "third bed": _change(
        "Patients who wait for a bed, a third bed (a percentile)",
        models.waiting_ward,
        "wait p90",
        {"beds": 2, "stay": 1.4},
        {"beds": 3},
        percentiles={"wait": [90]},
    ),
    "quicker repairs": _change(
        "A machine that breaks down, repairs a quarter shorter",
        models.lathe,
        "flow",
        {"work": 0.55, "uptime": 10.0, "repair": 2.0},
        {"repair": 1.5},
    ),
    "priority": _change(
        "Urgent patients first, which does nothing to the mean wait of all",
        models.two_classes,
        "wait",
        {"urgent_first": False},
        {"urgent_first": True},
    ),
    "packer": _change(
        "A packer helps when 8 are at the till (busy spells only)",
        models.checkout,
        "flow",
        {"work": 0.65},
        {"help_at": 8},
    ),
    "paced": _change(
        "A paced machine, from a load of 0.8 to 0.95",
        models.paced_machine,
        "flow",
        {"work": 0.8, "phases": 20},
        {"work": 0.95},
    ),
}

# In each, the least of the row is the best.
CHOICES = {
    "beds and waiting": _choice(
        "Beds plus waiting", models.waiting_ward, "cost", {"stay": 2.4}, "beds", range(3, 8)
    ),
    "beds and losses": _choice(
        "Beds plus patients turned away",
        models.loss_ward,
        "cost",
        {"stay": 4.0},
        "beds",
        range(3, 13, 2),
    ),
    "cards": _choice(
        "The cost of a part in a closed loop",
        models.card_loop,
        "cost",
        {"works": (1.0, 0.9, 0.8)},
        "cards",
        (1, 2, 4, 8),
    ),
}

# The fewest of 100 bed counts at which a share of patients wait no longer than 1.
FEWEST_BEDS = _choice(
    "The fewest of 100 bed counts",
    models.waiting_ward,
    "wait <= 1",
    {"stay": 8.0},
    "beds",
    range(9, 109),
    at_least={"wait <= 1": 0.9},
)


def _check(name, model, parameters, row, truth, settings):
    analyzer = OutputAnalyzer(importance=[row], tightness=1e-6, **settings)
    found = model(analyzer, 1, **parameters).run(until=40_000, stop="never", extend="never")[row]
    arms = (found.mean - truth) / found.half_width
    print(f"{name:26} exact {truth:8.4f}  run {found.mean:8.4f}  {arms:+.2f} half-widths")


def main():
    for name, change in (TUNE | REPORT).items():
        for parameters, truth in zip((change.before, change.after), change.truths, strict=True):
            _check(name, change.model, parameters, change.row, truth, change.settings)
    for choice in CHOICES.values():
        for name, parameters in choice.scenarios.items():
            _check(name, choice.model, parameters, choice.row, choice.truths[name], {})


if __name__ == "__main__":
    main()
