"""A journal tells models apart, and holds only runs that were accepted."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from runcontrol import replicate
from runcontrol.models import bank
from runcontrol.replications import RunError
from tests.helpers import CASES


def closing_over(thing):
    return lambda rng: rng.random() + (thing is None)


def from_source(text):
    names = {"__name__": "__main__"}
    exec(text, names)
    return names["day"]


@dataclass
class Ward:
    beds: int

    def day(self, rng):
        return rng.random() + self.beds


FAMILIES = {
    "partial": lambda n: partial(bank.day, tellers=n),
    "closure": closing_over,
    "table": lambda n: closing_over({"beds": [1, n]}),
    "array": lambda n: closing_over(np.arange(5000) == n),
    "frame": lambda n: closing_over(pd.DataFrame({"ward": ["A"], "beds": [n]})),
    "distribution": lambda n: closing_over(stats.expon(scale=n)),
    "method": lambda n: Ward(n).day,
    "default": lambda n: from_source(f"def day(rng, beds={n}): return rng.random()"),
    "code": lambda n: from_source(f"def day(rng): return rng.random() + {n}"),
    "global": lambda n: from_source(f"BEDS = {n}\ndef day(rng): return rng.random() + BEDS"),
    "helper": lambda n: from_source(f"f = lambda: {n}\nday = lambda rng: rng.random() + f()"),
    "class": lambda n: from_source(f"class g: beds = {n}\nday = lambda r: r.random() + g.beds"),
}


@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
def test_another_model_is_refused_unless_trusted(tmp_path, family):
    study = partial(replicate, journal=tmp_path / "j", runs=3)
    first = study(family(5))
    assert study(family(5)) == first
    with pytest.raises(ValueError, match=r"another model.*trust_journal"):
        study(family(7))
    assert study(family(7), trust_journal=True) == first == study(family(7))


def test_comments_and_secrets_are_not_in_it(tmp_path):
    source = "KEY = 'hunter2'\n{}def day(rng):\n    '''{}'''\n    return rng.random() + len(KEY)"
    study = partial(replicate, journal=tmp_path / "j", runs=3)
    assert study(from_source(source.format("", "A."))) == study(
        from_source(source.format("# Moved.\n", "B."))
    )
    assert "hunter2" not in (tmp_path / "j").read_text()


PROGRAM = """
import itertools, logging, random, sys
from scipy import stats
from runcontrol import replicate
WARDS, LOG, SERVICE, CALLS = {"a", "b", "c", "d"}, logging.getLogger(), stats.expon(), []
class Patient:
    ids, count = itertools.count(), 0
def day(rng, draw=random.random):
    LOG.debug(next(Patient.ids)), CALLS.append(1)
    Patient.count += 1
    return SERVICE.rvs(random_state=rng) + sum(w in {"a", "x", "y"} for w in WARDS)
print(replicate(day, journal=sys.argv[1], budget=int(sys.argv[2])).length, len(CALLS))
"""


def test_a_model_looks_the_same_in_another_process(tmp_path):
    def printed(budget):
        words = [sys.executable, "-c", PROGRAM, tmp_path / "j", budget]
        return subprocess.check_output(words, env={**os.environ, "PYTHONHASHSEED": budget}).split()

    assert (printed("3"), printed("5")) == ([b"3", b"3"], [b"5", b"2"])


def test_a_refused_run_is_not_kept(tmp_path):
    path = tmp_path / "j"
    with pytest.raises(ValueError, match="is important"):
        replicate(bank.day, importance=["delya"], journal=path)
    with pytest.raises(RunError, match="Run 3"):
        replicate(lambda run: {"ab"[run == 3]: run}, run_number=True, journal=path)
    assert [json.loads(line).get("run") for line in path.read_text().splitlines()] == [None, 1, 2]


def test_a_setting_that_an_old_journal_lacks_is_its_default(tmp_path):
    path = shutil.copy(CASES / "saved" / "journal-1.jsonl", tmp_path)
    with pytest.raises(ValueError, match="run_number=False"):
        replicate(bank.day, journal=path, runs=4, run_number=True)


def test_a_journal_of_version_2_opens_whole(tmp_path):
    path = shutil.copy(CASES / "saved" / "journal-2.jsonl", tmp_path)
    report = replicate(bank.day, journal=path, runs=4, importance=["delay"], trust_journal=True)
    assert (report.seed, report.values) == (5, {"delay": (0.5, 1.5, 2.5, 3.5), "late": (1, 1)})
