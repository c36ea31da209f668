"""The things that users keep in files, made with the public API alone and no random generator."""

import dataclasses
from collections.abc import Mapping

import numpy as np
import pydantic

from runcontrol import OutputAnalyzer, Settings, Signal, compare, measure_savings, replicate
from runcontrol.adapters.loop import LoopAdapter
from runcontrol.replications import RunError, VarianceLaw, welch
from runcontrol.single import Prior, normal_bayes

STEPS = np.arange(12_000)
VALUES = 1 + (STEPS * STEPS * 7919 % 104_729 * STEPS % 1009) / 100
PAUSE = 2003
ANALYZERS = {
    "guarded": {"tightness": 0.02, "review": ["part", "stock"]},
    "classic": {"rule": "classic", "tightness": 0.02, "warmup": 10, "cycle": 2},
    "decided": {"tightness": 0.2, "warmup": {"time": 5}, "cycle": {"time": 1.5}, "review": "part"},
}


def feed(analyzer, steps):
    for step in steps:
        analyzer.observe("part", VALUES[step], step / 2)
        analyzer.observe_level("stock", VALUES[-step], step / 2)
        analyzer.observe_rate("shipped", VALUES[step], step / 2)
    return analyzer


def analyzer(name):
    return feed(OutputAnalyzer(**ANALYZERS[name]), STEPS[:PAUSE])


def day(rng):
    return {"delay": rng.gamma(9), "served": rng.poisson(50)}


def busy_day(rng):
    return {"delay": 2 * rng.gamma(9), "served": rng.poisson(60)}


STUDIES = {
    "replicate": lambda **more: replicate(day, seed=5, importance=["delay"], tightness=0.1, **more),
    "compare": lambda **more: compare({"now": day, "busy": busy_day}, seed=5, runs=12, **more),
}


def _parts(analyzer, seed):
    return LoopAdapter(np.roll(VALUES, seed % 1000).tolist(), analyzer)


def results():
    """One of each kind of result."""
    run = LoopAdapter(VALUES.tolist(), OutputAnalyzer(tightness=0.02, review="value")).run(10_000)
    study, law = STUDIES["replicate"](), VarianceLaw(3e5)
    assert run["value"]  # A report that has been read has more in its pickle.
    return {
        "run": run,
        "levels": analyzer("decided").report(),
        "study": study,
        "comparison": STUDIES["compare"](),
        "settings": Settings(**ANALYZERS["decided"]),
        "signal": Signal.STOP,
        "error": RunError(3, 5, "It broke.", study),
        "law": law,
        "campaign": law.plan(half_width=5, length=4000),
        "welch": welch(VALUES[:600].reshape(6, 100)),
        "prior": Prior(5, 2, 1),
        "single": normal_bayes(4.0, Prior(5, 2, 1)),
        "savings": measure_savings(_parts, until=500, count=None, tightness=0.2, runs=2, seed=1),
    }


def plain(thing):
    """All that a result holds, as JSON data."""
    if dataclasses.is_dataclass(thing):
        return {f.name: plain(getattr(thing, f.name)) for f in dataclasses.fields(thing)}
    if isinstance(thing, pydantic.BaseModel):
        return thing.model_dump(mode="json")
    if isinstance(thing, RunError):
        return {name: plain(getattr(thing, name)) for name in ("run", "seed", "report")}
    if isinstance(thing, Mapping):
        return {str(key): plain(value) for key, value in thing.items()}
    if isinstance(thing, list | tuple | np.ndarray):
        return [plain(item) for item in thing]
    return thing.item() if isinstance(thing, np.generic) else thing
