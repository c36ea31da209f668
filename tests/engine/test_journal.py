"""A journal tells models apart, and holds only runs that were accepted."""

import argparse
import array
import json
import os
import shutil
import subprocess
import sys
from collections import UserList, deque
from dataclasses import dataclass
from functools import partial
from statistics import NormalDist
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from runcontrol import replicate
from runcontrol.engine.journal import Journal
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


def writing_to(table, key):
    def day(rng):
        table[key] = rng.random()
        return table[key]

    return day


FAMILIES = {
    "arguments": lambda n: closing_over(argparse.Namespace(ward=argparse.Namespace(beds=n))),
    "namespace": lambda n: closing_over(SimpleNamespace(beds=n)),
    "deque": lambda n: closing_over(deque([n])),
    "long deque": lambda n: closing_over(deque([n] * 60)),
    "typed array": lambda n: closing_over(array.array("d", [n])),
    "wrapped list": lambda n: closing_over(UserList([n])),
    "record with slots": lambda n: closing_over(NormalDist(n)),
    "written table": lambda n: writing_to(dict.fromkeys(range(60), 0) | {"beds": n}, "seed"),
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
    with pytest.raises(ValueError, match="trust_journal=True"):
        study(family(7))
    assert study(family(7), trust_journal=True) == first == study(family(7))


@pytest.mark.parametrize("table", [list, np.array])
def test_a_difference_in_what_the_runs_write_to_gets_a_warning(tmp_path, table):
    def doubted(model):
        report = replicate(model, journal=tmp_path / "j", runs=3)
        return any("model.table" in w and "trust_journal=True" in w for w in report.warnings)

    used, fresh, other = (writing_to(table([beds] * 60), 0) for beds in (5.0, 5.0, 7.0))
    assert list(map(doubted, (used, used, fresh, other, other))) == [False] * 3 + [True] * 2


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
    with pytest.raises(ValueError, match="'delya'"):
        replicate(bank.day, importance=["delya"], journal=path)
    with pytest.raises(RunError) as caught:
        replicate(lambda run: {"ab"[run == 3]: run}, run_number=True, journal=path)
    assert caught.value.run == 3
    assert [json.loads(line).get("run") for line in path.read_text().splitlines()] == [None, 1, 2]


def test_a_setting_that_an_old_journal_lacks_is_its_default(tmp_path):
    path = shutil.copy(CASES / "saved" / "journal-1.jsonl", tmp_path)
    with pytest.raises(ValueError, match="run_number=False"):
        replicate(bank.day, journal=path, runs=4, run_number=True)


def opened(path, versions, **options):
    return Journal(
        path, {"": bank.day}, 5, {"until": 9}, {"until": None}, versions=versions, **options
    )


def saved_settings(path):
    return json.loads(path.read_text().splitlines()[0])["settings"]


@pytest.mark.parametrize("trusted", [False, True])
@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_version_up_to_the_present_resumes_and_is_upgraded(tmp_path, version, trusted):
    path = tmp_path / "j"
    opened(path, {"pooled": version}).keep(1, {"wait": 4.0})
    assert saved_settings(path) == {"pooled": version, "until": 9}
    journal = opened(path, {"pooled": 3}, trusted=trusted)
    assert (journal.known, journal.warnings) == ({1: {"wait": 4.0}}, [])
    assert saved_settings(path) == {"pooled": 3, "until": 9}


@pytest.mark.parametrize(
    ("saved", "present", "facts"),
    [
        ({"pooled": 3}, {"pooled": 2}, "pooled=3.*pooled=2.*upgrade"),
        ({"pooled": 0}, {"pooled": 2}, "pooled=0"),
        ({"pooled": "1"}, {"pooled": 2}, "pooled='1'"),
        (None, {"pooled": 2}, "pooled=None"),
        ({"pooled": 2}, None, "pooled=2"),
    ],
)
def test_any_other_version_is_refused_and_left_alone(tmp_path, saved, present, facts):
    path = tmp_path / "j"
    opened(path, saved).keep(1, {"wait": 4.0})
    before = path.read_bytes()
    with pytest.raises(ValueError, match=facts):
        opened(path, present, trusted=True)
    assert path.read_bytes() == before


def test_a_journal_that_is_refused_for_its_settings_is_not_upgraded(tmp_path):
    path = tmp_path / "j"
    opened(path, {"pooled": 1}).keep(1, {"wait": 4.0})
    with pytest.raises(ValueError, match="until=9"):
        Journal(path, {"": bank.day}, 5, {"until": 8}, {"until": None}, versions={"pooled": 2})
    assert saved_settings(path)["pooled"] == 1


def test_a_journal_of_version_2_opens_whole(tmp_path):
    path = shutil.copy(CASES / "saved" / "journal-2.jsonl", tmp_path)
    report = replicate(bank.day, journal=path, runs=4, importance=["delay"], trust_journal=True)
    assert (report.seed, report.values) == (5, {"delay": (0.5, 1.5, 2.5, 3.5), "late": (1, 1)})
