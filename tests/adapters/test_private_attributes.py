"""Each simulator's private attributes are used in one module, and checked for there."""

import ast

import ciw
import pytest
import salabim
import simpy

from runcontrol import OutputAnalyzer
from runcontrol.adapters.ciw import CiwAdapter
from runcontrol.adapters.ciw import internals as of_ciw
from runcontrol.adapters.salabim import SalabimAdapter
from runcontrol.adapters.salabim import internals as of_salabim
from runcontrol.adapters.simpy import SimPyAdapter, meters
from runcontrol.adapters.simpy import internals as of_simpy
from tests.helpers import ROOT

TABLES = {
    "simpy": [of_simpy.PRIVATE],
    "salabim": [of_salabim.PRIVATE, of_salabim.PRIVATE_WITHOUT_YIELD],
    "ciw": [of_ciw.PRIVATE, of_ciw.PRIVATE_WITH_SERVERS],
}
ADAPTERS = sorted((ROOT / "adapters").rglob("*.py"))
OTHERS = [path for path in (ROOT / "runcontrol").rglob("*.py") if "adapters" not in path.parts[-3:]]


def needed(library):
    return [(kind, name) for table in TABLES[library] for kind in table for name in table[kind]]


def assert_refused(adapter, model, library, kind, attribute):
    with pytest.raises(RuntimeError) as error:
        adapter(model, OutputAnalyzer())
    name = library.__name__
    for fact in (f"{name} {library.__version__}", f"{kind}.{attribute}", f'pip install "{name}=='):
        assert fact in str(error.value)


def remove(monkeypatch, cls, attribute):
    """From now on, the instances of `cls` can set the attribute but do not have it."""

    def missing(self):
        raise AttributeError(attribute)

    monkeypatch.setattr(cls, attribute, property(missing, lambda *_: None), raising=False)


@pytest.mark.parametrize(("kind", "attribute"), needed("simpy"))
def test_a_simpy_that_lacks_an_attribute(monkeypatch, kind, attribute):
    cls = getattr(simpy, kind, None) or getattr(simpy.events, kind)
    build = cls.__init__

    def build_without(self, *arguments):
        build(self, *arguments)
        delattr(self, attribute)

    env = simpy.Environment()
    if kind == "Environment":
        delattr(env, attribute)
    else:
        monkeypatch.setattr(cls, "__init__", build_without)
    assert_refused(SimPyAdapter, env, simpy, kind, attribute)


@pytest.mark.parametrize(("kind", "attribute"), needed("salabim"))
def test_a_salabim_that_lacks_an_attribute(monkeypatch, kind, attribute):
    env = salabim.Environment(yieldless=True)
    remove(monkeypatch, getattr(salabim, kind), attribute)
    assert_refused(SalabimAdapter, env, salabim, kind, attribute)


@pytest.mark.parametrize(("kind", "attribute"), needed("ciw"))
def test_a_ciw_that_lacks_an_attribute(monkeypatch, kind, attribute):
    times = [ciw.dists.Deterministic(1)]
    network = ciw.create_network(
        arrival_distributions=times, service_distributions=times, number_of_servers=[1]
    )
    simulation = ciw.Simulation(network)
    remove(monkeypatch, getattr(ciw, kind, None) or getattr(ciw.trackers, kind), attribute)
    assert_refused(CiwAdapter, simulation, ciw, kind, attribute)


def foreign_attributes(path):
    """The attributes that a module uses of other objects than `self` and its own classes."""
    nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
    own = {"self", "super()", *(node.name for node in nodes if isinstance(node, ast.ClassDef))}
    found = set()
    for node in nodes:
        match node:
            case ast.Attribute(value=owner, attr=name) if ast.unparse(owner) not in own:
                found.add(name)
            case ast.Call(
                func=ast.Name(id="getattr" | "hasattr" | "setattr"),
                args=[_, ast.Constant(value=name), *_],
            ):
                found.add(name)
    return found


def test_adapters_use_no_underscore_attribute_but_those_that_are_checked():
    for path in ADAPTERS:
        allowed = {"_replace", "_asdict"}  # These are public methods of a named tuple.
        if path.name == "internals.py":
            allowed |= {name for _, name in needed(path.parent.name)}
        if path.name == "meters.py":
            allowed |= {name for names in meters.PRIVATE.values() for name in names}
        private = {n for n in foreign_attributes(path) if n[0] == "_" and not n.endswith("__")}
        assert private <= allowed, path


@pytest.mark.parametrize("library", TABLES)
def test_no_other_module_uses_them(library):
    names = {name for _, name in needed(library)}
    # Outside the adapters, single words such as `schedule` are attributes of our own classes.
    distinctive = {name for name in names if "_" in name}
    for path in ADAPTERS:
        if path != ROOT / "adapters" / library / "internals.py":
            shared = {"_now"}  # SimPy and salabim both call their clock so.
            used = foreign_attributes(path) & names
            if path.name == "meters.py":  # It has a table of its own, and calls `env.schedule`.
                used -= {"schedule", *(name for own in meters.PRIVATE.values() for name in own)}
            assert used <= (shared if path.name == "internals.py" else set()), path
    for path in OTHERS:
        assert not foreign_attributes(path) & distinctive, path
