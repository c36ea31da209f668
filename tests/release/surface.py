"""What a program can rely on: public names, their arguments, flags, exit statuses, JSON keys."""

import argparse
import contextlib
import dataclasses
import enum
import importlib
import inspect
import io
import json
import re
import sys
from pathlib import Path
from unittest import mock

import ciw
import numpy as np
import pydantic
import salabim
import simpy

from runcontrol import OutputAnalyzer, Report
from runcontrol.adapters.ciw import CiwAdapter
from runcontrol.adapters.loop import LoopAdapter
from runcontrol.adapters.process import ProcessAdapter
from runcontrol.adapters.salabim import SalabimAdapter
from runcontrol.adapters.simpy import SimPyAdapter
from runcontrol.cli import main

ADAPTERS = ("simpy", "salabim", "ciw", "loop", "process")
MODELS = (
    "steel_plant",
    "bank",
    "inventory",
    "small_factory",
    "transfer_line",
    "three_operations",
    "ward",
)
PARTS = ("adapters", "files", "plots", "replications", "savings", "single")
PUBLIC = [
    "runcontrol",
    *(f"runcontrol.{name}" for name in PARTS),
    *(f"runcontrol.adapters.{name}" for name in ADAPTERS),
    *(f"runcontrol.models.{name}" for name in MODELS),
]


def names():
    """Each public name, and each member of a class, with its parameters or its value."""
    found = {}
    for module in map(importlib.import_module, PUBLIC):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = _described(thing)
            if inspect.isclass(thing):
                found.update({f"{path}.{k}": v for k, v in _members(thing).items()})
    return found


def _members(cls):
    if issubclass(cls, enum.Enum):
        return {member.name: member.value for member in cls}
    own = [base for base in cls.__mro__ if base.__module__.startswith("runcontrol")]
    members = {n for base in own for n in vars(base) if not n.startswith(("_", "model_"))}
    members |= {"__getitem__", "__iter__", "__contains__", "__enter__"} & {*dir(cls)}
    found = {name: _described(getattr(cls, name)) for name in sorted(members)}
    if dataclasses.is_dataclass(cls):
        found.update(dict.fromkeys(field.name for field in dataclasses.fields(cls)))
    return found


def _described(thing):
    if inspect.isclass(thing) and issubclass(thing, pydantic.BaseModel):
        return [[k, "KEYWORD_ONLY", repr(f.default)] for k, f in thing.model_fields.items()]
    if inspect.isclass(thing) and issubclass(thing, enum.Enum):
        return None
    if not (inspect.isclass(thing) or inspect.isroutine(thing)):
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else _shown(p.default)]
        for p in inspect.signature(thing).parameters.values()
    ]


def _shown(default):
    """A default as text, less what differs from one process to the next."""
    return re.sub(r"<(function |[\w.]+ object )[^>]*>", "<object>", repr(default))


def attributes(results):
    """What `names` cannot see: the attributes of live adapters, and of all that results hold."""
    times = [ciw.dists.Exponential(1)]
    network = ciw.create_network(
        arrival_distributions=times, service_distributions=times, number_of_servers=[2]
    )
    with ProcessAdapter([sys.executable, "-c", ""], OutputAnalyzer()) as process:
        adapters = [
            process,
            LoopAdapter([], OutputAnalyzer()),
            SimPyAdapter(simpy.Environment(), OutputAnalyzer()),
            SalabimAdapter(salabim.Environment(), OutputAnalyzer()),
            CiwAdapter(ciw.Simulation(network), OutputAnalyzer()),
        ]
    found = {type(adapter).__name__: _public(adapter) for adapter in adapters}
    with SimPyAdapter.take_over(OutputAnalyzer()) as taken:
        found["take_over"] = [name for name in _public(taken) if name == "report"]
    for name, result in results.items():
        found.update(_held(result, name))
    return found


def _public(thing):
    return [name for name in dir(thing) if not name.startswith("_")]


def _held(thing, path):
    """Each record within `thing`, by the way to it, since some have no public class name."""
    if dataclasses.is_dataclass(thing):
        yield path, _public(thing)
        for field in dataclasses.fields(thing):
            yield from _held(getattr(thing, field.name), f"{path}.{field.name}")
    elif isinstance(thing, tuple | dict):
        for item in thing.values() if isinstance(thing, dict) else thing:
            yield from _held(item, f"{path}[]")


def reports(results):
    """The keys in the JSON of each kind of report. Those of its settings are their keywords."""
    return {
        name: sorted(set(_keys(json.loads(result.to_json(trace=True)))))
        for name, result in results.items()
        if isinstance(result, Report)
    }


def flags():
    """Each command's flags, with what they take."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.side_effect = StopIteration
        with contextlib.suppress(StopIteration):
            main([])
    top = parse.call_args.args[0]
    return {
        f"{command} {flag}".strip(): {
            "action": type(action).__name__,
            "nargs": action.nargs,
            "default": repr(action.default),
            # Python 3.11 calls the rest of a line required, though it may be empty.
            "required": action.required or action.nargs == argparse.REMAINDER,
            "choices": sorted(action.choices or ()),
        }
        for command, parser in {"": top, **top._subparsers._group_actions[0].choices}.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def outcomes(folder):
    """The exit status of some calls of each command, and the keys of the JSON that they print."""
    rng = np.random.default_rng(1)
    tables = {
        "one": ["wait", *rng.normal(10, 1, 4000)],
        "runs": ["run,wait", *(f"{i // 200},{v}" for i, v in enumerate(rng.normal(10, 1, 8000)))],
        "rising": ["run,wait", *(f"{i // 200},{i % 200 + rng.random()}" for i in range(2000))],
    }
    files = {name: Path(folder, f"{name}.csv") for name in tables}
    for name, lines in tables.items():
        files[name].write_text("".join(f"{line}\n" for line in lines))
    child = "import random\nfor _ in range(9000): print(f'wait,{random.gauss(10, 1)}')"
    calls = [
        "demo --days 5 --max-days 5 --json",
        "demo --rule classic --tightness 0.5 --days 50 --json",
        "demo --tightness 5",
        "demo --workers 1 --days 5 --max-days 5 --json",
        "analyze one --value wait --json",
        "analyze one --value wait --tightness 0.00001 --json",
        "analyze one --value nothing",
        "analyze runs --value wait --run run --json",
        "analyze runs --value wait --run run --pool --json",
        "analyze one --value wait --percentiles 90 --within 11 --json",
        "watch --json -- python",
        "watch --tightness 0.00001 --json -- python",
        "watch --warmup-by-time 5 -- python",
        "welch runs --value wait --run run --json",
        "welch rising --value wait --run run --json",
        "plan --k 100 --half-width 1 --length 10 --json",
        "plan runs --value wait --run run --half-width 0.1 --json",
        "plan --half-width 1",
        "no-such-command",
    ]
    words = {"python": [sys.executable, "-c", child], **{k: [str(v)] for k, v in files.items()}}
    return {call: _outcome([w for k in call.split() for w in words.get(k, [k])]) for call in calls}


def _outcome(arguments):
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(io.StringIO()):
        try:
            status = main(arguments)
        except SystemExit as ended:
            status = ended.code
    return {"status": status, "keys": sorted(set(_keys(json.loads(printed.getvalue() or "{}"))))}


def _keys(value, path=""):
    for item in value if isinstance(value, list) else ():
        yield from _keys(item, f"{path}[]")
    for key, inner in value.items() if isinstance(value, dict) else ():
        name = f"{path}/{'*' if path == '/products' else key}"
        yield name
        yield from _keys(inner, name)
