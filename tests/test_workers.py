"""Runs in parallel, and the journal."""

import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster

from runcontrol import compare, replicate
from runcontrol.replications import RunError, generator_for
from tests.helpers import CASES

OPTIONS = {"tightness": 0.15, "seed": 5}


def uneven():
    """A model that no other process can import, whose runs finish out of order."""

    def model(rng):
        time.sleep(0.02 * (rng.random() < 0.1))
        return {"delay": rng.exponential()}

    return model


@pytest.fixture(scope="module")
def alone():
    return replicate(uneven(), **OPTIONS)


@pytest.mark.parametrize("workers", [2, 3])
def test_processes_give_the_same_answer(alone, workers):
    assert replicate(uneven(), workers=workers, **OPTIONS) == alone


def test_any_executor_gives_the_same_answer_and_stays_open(alone):
    with ThreadPoolExecutor(5) as pool:
        assert replicate(uneven(), executor=pool, workers=5, **OPTIONS) == alone
        assert pool.submit(int, "1").result() == 1


def test_dask_gives_the_same_answer(alone):
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, Client(cluster) as client:
        assert replicate(uneven(), executor=client.get_executor(), workers=2, **OPTIONS) == alone


def test_a_journal_saves_the_runs_and_mends_a_torn_line(tmp_path, alone):
    path, calls = tmp_path / "study.jsonl", []

    def model(rng):
        return calls.append(1) or uneven()(rng)

    replicate(model, journal=path, budget=40, **OPTIONS)
    path.write_bytes(path.read_bytes()[:-9])
    assert replicate(model, journal=path, tightness=0.15) == alone
    assert len(calls) == alone.length + 1
    assert replicate(model, journal=path, **OPTIONS) == alone
    assert len(calls) == alone.length + 1


def test_a_killed_worker(tmp_path, alone):
    fatal, inner = generator_for(5, 60).bit_generator.state, uneven()

    def model(rng):
        if rng.bit_generator.state == fatal and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return inner(rng)

    with pytest.raises(RunError, match="worker was lost"):
        replicate(model, workers=2, journal=tmp_path / "j", **OPTIONS)
    assert replicate(model, workers=2, journal=tmp_path / "j", **OPTIONS) == alone


SLOW_STUDY = """
import sys, time
from runcontrol import replicate
def model(rng):
    time.sleep(0.05)
    rng.random()
    return {"delay": rng.exponential()}
print(replicate(model, workers=2, journal=sys.argv[1], tightness=0.15, seed=5).ending)
"""


@pytest.mark.parametrize("sent", [signal.SIGKILL, signal.SIGINT])
def test_a_study_that_is_ended_from_outside(tmp_path, alone, sent):
    path, words = tmp_path / "j", [sys.executable, "-c", SLOW_STUDY, tmp_path / "j"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as study:
        while study.poll() is None and (not path.exists() or path.read_text().count("\n") < 8):
            time.sleep(0.05)
        children = psutil.Process(study.pid).children()
        study.send_signal(sent)
        # The pipe closes only once every worker has gone.
        printed, _ = study.communicate(timeout=30)
    assert len(children) >= 2
    assert printed.strip() == ("interrupted" if sent == signal.SIGINT else "")
    assert replicate(uneven(), journal=path, **OPTIONS) == alone


@pytest.mark.parametrize(
    "change", [{"seed": 6}, {"tightness": 0.1}, {"warmup": 3}, {"integer_seed": True}]
)
def test_a_journal_of_another_study_is_refused_and_left_alone(tmp_path, change):
    replicate(uneven(), journal=tmp_path / "j", budget=5, **OPTIONS)
    before = (tmp_path / "j").read_bytes()
    with pytest.raises(ValueError, match=f"another study: it has {next(iter(change))}="):
        replicate(uneven(), journal=tmp_path / "j", **{**OPTIONS, **change})
    with pytest.raises(ValueError, match="scenarios="):
        compare({"a": uneven(), "b": uneven()}, journal=tmp_path / "j", **OPTIONS)
    assert (tmp_path / "j").read_bytes() == before


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: "my notes\n", "not a journal"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "version 2"),
        (lambda text: text.replace('"run": 2,', '"run": 9,'), "damaged at line 3"),
    ],
)
def test_a_damaged_journal(tmp_path, damage, message):
    path = tmp_path / "j"
    replicate(uneven(), journal=path, budget=5, **OPTIONS)
    path.write_text(damage(path.read_text()))
    with pytest.raises(ValueError, match=message):
        replicate(uneven(), journal=path, **OPTIONS)


def test_a_journal_of_version_1_opens_whole(tmp_path):
    path = shutil.copy(CASES / "saved" / "journal-1.jsonl", tmp_path)
    report = replicate(lambda rng: 1 / 0, journal=path, runs=4)
    assert (report.seed, report.values["delay"]) == (5, tuple(np.arange(4) + 0.5))
    assert "begun with the model" in report.warnings[0]
