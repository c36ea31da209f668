"""Each seeded run gives the reports that `record.py` stored.

Floats may differ by one part in 10⁹, as they do between machines. With RUNCONTROL_EXACT=1 they
must agree to the last bit.
"""

import json
import math
import os

import pytest

from tests.unchanged.record import EXPECTED, outcome
from tests.unchanged.runs import RUNS

EXACT = os.environ.get("RUNCONTROL_EXACT") == "1"
MOST_SHOWN = 25


def differences(old, new, *, exact, path=""):
    """A line for each place at which two pieces of JSON data differ."""
    if isinstance(old, dict) and isinstance(new, dict):
        yield from (f"{path}/{key}: gone" for key in old if key not in new)
        yield from (f"{path}/{key}: new" for key in new if key not in old)
        shared = [key for key in old if key in new]
        if shared != [key for key in new if key in old]:
            yield f"{path}: the keys are in another order"
        for key in shared:
            yield from differences(old[key], new[key], exact=exact, path=f"{path}/{key}")
    elif isinstance(old, list) and isinstance(new, list):
        if len(old) != len(new):
            yield f"{path}: had {len(old)} items, has {len(new)}"
        for place, pair in enumerate(zip(old, new, strict=False)):
            yield from differences(*pair, exact=exact, path=f"{path}/{place}")
    elif not same(old, new, exact=exact):
        yield f"{path}: was {old!r}, is {new!r}"


def same(old, new, *, exact):
    if repr(old) == repr(new):
        return True
    if exact or not (isinstance(old, float) and isinstance(new, float)):
        return False
    # What should be zero is often rounding error, which no relative tolerance allows for.
    return math.isclose(old, new, rel_tol=1e-9, abs_tol=1e-12)


@pytest.mark.parametrize("name", RUNS)
def test_a_run_is_unchanged(name):
    expected = json.loads((EXPECTED / f"{name}.json").read_text(encoding="utf-8"))
    found = list(differences(expected, outcome(name), exact=EXACT))
    if found:
        pytest.fail("\n".join([f"{len(found)} difference(s):", *found[:MOST_SHOWN]]), pytrace=False)


def test_each_stored_result_has_its_run():
    assert {path.stem for path in EXPECTED.glob("*.json")} == set(RUNS)


def test_a_difference_is_named_by_its_path():
    old, new = {"a": [{"mean": 1.0, "runs": 3}]}, {"a": [{"mean": 1 + 1e-12, "runs": 3.0}]}
    assert list(differences(old, new, exact=False)) == ["/a/0/runs: was 3, is 3.0"]
    assert len(list(differences(old, new, exact=True))) == 2
