import pytest

from runcontrol import Script, compare
from tests.helpers import CASES

SCRIPTS = CASES / "scripts"

MODEL = """
import json, simpy
from dataclasses import dataclass, field
from types import SimpleNamespace
{}
def day(env):
    yield env.timeout({})
env = simpy.Environment()
env.process(day(env))
env.run()
"""


@pytest.mark.parametrize(
    ("definition", "use", "name"),
    [
        ("A = 1; B = 1 / A", "1 / B", "A"),
        ("A, B = 2, 1", "B", "B"),
        ("A = 1; A = A * 2", "A / 2", "A"),
        ("A = int(input())", "A", "A"),
        ("class g:\n a = 1", "g.a", "g.a"),
        ("class g:\n a = 1\ng.a = 2", "g.a", "g.a"),
        ("@dataclass(frozen=True)\nclass S:\n a: int = field(default=1)", "S().a", "S.a"),
        ("class S:\n def __init__(self, a=1): self.a = a", "S().a", "S.a"),
        ("class S:\n def __init__(self): self.a = 1", "S().a", "S.a"),
        ("C = {'shift': dict(hours=1)}", "C['shift']['hours']", "C.shift.hours"),
        ("C = json.loads('{\"a\": [0, 1]}')", "C['a'][1]", "C.a.1"),
        ("W = (2, 1)", "W[1]", "W[1]"),
        ("p = SimpleNamespace(a=1)", "p.a", "p.a"),
        ("from data.sizes import DOUBLE", "DOUBLE / 2", "data.sizes.A"),
        ("from data import sizes as s", "s.DOUBLE / 2", "s.A"),
        ("from data.sizes import *", "A", "A"),
    ],
)
def test_each_kind_of_constant_is_set_and_what_is_derived_follows(write, definition, use, name):
    write("A = 1\nDOUBLE = 2 * A", "data/sizes.py")
    script = Script(write(MODEL.format(definition, use)), ends=True)
    for value in (4, 8):
        assert script.with_parameters({name: value})(1) == {"day time": value}


def test_numbers_leave_out_seeds_lengths_and_what_is_derived():
    script = Script(SCRIPTS / "workshop.py", {"WORK": 5})
    assert script.numbers() == {"GAP": 10, "WORK": 5}
    assert script.numbers(["WORK_RATE"]) == {"WORK_RATE": 0.2}
    assert list(Script(SCRIPTS / "clinic.py").numbers()) == [
        "g.mean_gap",
        "g.mean_consult",
        "g.nurses",
    ]


def test_an_unknown_name_is_refused_with_the_nearest():
    with pytest.raises(ValueError, match=r"'g\.nurses'"):
        compare(Script(SCRIPTS / "clinic.py"), {"nurses": [2, 3]})


def test_a_change_without_effect_gets_a_warning(write, run):
    path = write("WORKS = 1\n" + (SCRIPTS / "workshop.py").read_text())
    (warning,) = run(path, "--set", "WORKS=2", "--max-until", "100")[1]["warnings"]
    assert "no effect" in warning
    assert "'WORK'" in warning
    assert run(path, "--set", "WORKS=1,2")[0] == 2


def test_several_values_are_compared_in_step(run):
    flags = ["--set", "WORK=4,5", "--tightness", "0.2", "--seed", "1"]
    status, report = run(SCRIPTS / "workshop.py", *flags)
    row, own = (report["products"][f"WORK=5{end}: job time"] for end in (" - WORK=4", ""))
    assert status == 0
    assert abs(row["mean"] - (10 - 20 / 3)) < 2 * row["half_width"] < 2 * own["half_width"]


def test_a_range_with_a_target_is_searched_by_halves(write, run):
    path = write(MODEL.format("import random; HOURS = 1", "HOURS + random.random()"))
    flags = ["--set", "HOURS=1..7", "--at-least", "day time=3", "--seed", "1"]
    status, report = run(path, "--ends", *flags)
    assert (status, report["arguments"]) == (0, {"HOURS": 3})
    assert report["settings"]["monotone"]


def test_the_list(run):
    status, listed = run(SCRIPTS / "line.py", "--list")
    assert status == 0
    assert listed["constants"]["line_data.GAP"] == "1.0"
    assert listed["rows"]["part time"] == "holds the run"
