"""The systems by name: `TUNE` to fit the rule on, and `REPORT`, which no tuning may see."""

import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from benchmarks.systems import joining, networks, services, stock, tails

IDEALS = Path(__file__).with_name("ideals.json")


class System(NamedTuple):
    """A model with one measure, "x", whose long-run mean is `truth`.

    `build(env, control, rng)` adds its processes to `env`. `ideal` is n* at a target of 5%, in
    observations. Those of a level are the calls of `observe_level`.
    """

    name: str
    about: str
    build: Callable
    truth: float
    ideal: float


TUNE_MODELS = {
    "repair-shop": networks.RepairShop(),
    "triage": services.Triage(),
    "blocked-pair": networks.BlockedPair(),
    "call-centre": services.CallCentre(),
    "ward": services.Ward(),
    "paint-again": networks.PaintAgain(),
    "fork-join": joining.ForkJoin(),
    "oven": joining.Oven(),
    "base-stock": stock.BaseStock(),
    "lost-sales": stock.LostSales(),
    # The lognormal loads are light to keep n* under 40,000. It grows fast with the load.
    "lognormal-0.05": tails.Lognormal(load=0.05),
    "hyperexponential-0.15": tails.Hyperexponential(load=0.15),
}
REPORT_MODELS = {
    "conwip": networks.Conwip(),
    "rush-orders": services.RushOrders(),
    "transfer-line": networks.TransferLine(),
    "car-wash": services.CarWash(),
    "mending-loop": networks.MendingLoop(),
    "kitting": joining.Kitting(),
    "kilns": joining.Kilns(),
    "backorders": stock.Backorders(),
    "shelf-round": stock.ShelfRound(),
    "lognormal-0.06": tails.Lognormal(load=0.06),
    "weibull-0.25": tails.Weibull(load=0.25),
    "yard": tails.Yard(),
}
MODELS = TUNE_MODELS | REPORT_MODELS


def _systems(models):
    # A new model has no n* until `python -m benchmarks.systems.ideals` has measured it.
    ideals = json.loads(IDEALS.read_text())
    return {
        name: System(name, model.__doc__, model.build, model.truth(), ideals.get(name, math.nan))
        for name, model in models.items()
    }


TUNE = _systems(TUNE_MODELS)
REPORT = _systems(REPORT_MODELS)
