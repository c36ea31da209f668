"""Runs in parallel, and the journal."""

import os
import random
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster
from scipy import stats

from runcontrol import Ending, compare, replicate
from runcontrol.replications import RunError, generator_for
from tests.helpers import CASES

OPTIONS = {"tightness": 0.15, "seed": 5}
SEEDED = {"runs": 40, "seed": 5, "integer_seed": True}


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


def test_dask_gives_the_same_answer(alone, tmp_path):
    path = tmp_path / "mean"

    def from_file(rng):
        return float(path.read_text()) + rng.random() / 100

    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, Client(cluster) as client:
        assert replicate(uneven(), executor=client.get_executor(), workers=2, **OPTIONS) == alone
        assert replicate(uneven(), executor=client, **OPTIONS) == alone
        seeding = replicate(seeding_model(), executor=client, **SEEDED)
        assert seeding == replicate(seeding_model(), **SEEDED)
        # The same model and seed, which Dask would take for the same work.
        for mean in (10, 20):
            path.write_text(str(mean))
            report = replicate(from_file, executor=client.get_executor(), seed=1, floor=3)
            assert {round(value) for value in report.values["value"]} == {mean}


def seeding_model():
    """It holds the global generators by other names, which a plain pickle would copy."""
    draw, service, normal = random.expovariate, stats.expon(scale=10), np.random.normal

    def model(seed):
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        time.sleep(0.005)
        return {"random": draw(1), "scipy": service.rvs(), "numpy": normal()}

    return model


def test_a_model_that_seeds_global_generators_gives_the_same_answer():
    expected = replicate(seeding_model(), **SEEDED)
    assert replicate(seeding_model(), workers=2, **SEEDED) == expected
    with ThreadPoolExecutor(2) as pool:
        assert replicate(seeding_model(), executor=pool, workers=2, **SEEDED) == expected


def test_threads_that_share_a_generator_and_cannot_be_parted():
    lock, shared = threading.Lock(), random.Random()

    def model(seed):
        with lock:
            shared.seed(seed)
        return shared.random()

    with ThreadPoolExecutor(2) as pool:
        with pytest.raises(RunError, match=r"random\.seed.*executor"):
            replicate(model, executor=pool, **SEEDED)
        assert replicate(lambda s: lock and s, executor=pool, **SEEDED).length == 40


@pytest.mark.parametrize("draw", [lambda rng: rng.random(), lambda rng: rng.poisson(9)])
def test_copies_of_a_generator_are_caught(draw):
    outside = np.random.default_rng(1)
    with pytest.raises(RunError) as caught:
        replicate(lambda rng: draw(outside), workers=2, runs=500)
    cause = caught.value.__cause__
    assert isinstance(cause, ValueError)
    assert int(re.search(r"run (\d+).*generator", str(cause))[1]) < caught.value.run


def test_runs_that_repeat_by_chance_go_on():
    def model(rng):
        return rng.choice([np.pi, np.e])

    with ThreadPoolExecutor(2) as pool:
        assert replicate(model, executor=pool, seed=1) == replicate(model, seed=1)


def hanging(run_number, hang=lambda: time.sleep(60)):
    fatal = generator_for(5, run_number).random()
    return lambda rng: hang() if (u := rng.random()) == fatal else u


@pytest.mark.parametrize("how", ["alone", "processes", "threads"])
def test_a_run_that_hangs_is_named(how):
    with ThreadPoolExecutor(2) as pool:
        options = {"processes": {"workers": 2}, "threads": {"executor": pool}}.get(how, {})
        with pytest.raises(RunError, match=r"max_run_seconds=0\.5") as caught:
            replicate(hanging(21), seed=5, max_run_seconds=0.5, **options)
    assert (caught.value.run, caught.value.seed, caught.value.report.length) == (21, 5, 20)
    assert re.match(r"\D+21\D+5\b", str(caught.value))
    assert signal.getitimer(signal.ITIMER_REAL) == (0, 0)


def test_a_worker_that_is_deaf_to_the_alarm():
    def deaf():
        signal.signal(signal.SIGALRM, signal.SIG_IGN)
        time.sleep(60)

    with pytest.raises(RunError, match=r"max_run_seconds=0\.5") as caught:
        replicate(hanging(21, deaf), seed=5, max_run_seconds=0.5, workers=2)
    assert (caught.value.run, caught.value.seed) == (21, 5)


@pytest.mark.parametrize("threads", [False, True])
def test_max_seconds_ends_a_study_also_in_a_run(threads):
    release = threading.Event()
    with ThreadPoolExecutor(2) as pool:
        model, executor = hanging(21, release.wait), pool if threads else None
        report = replicate(model, seed=5, max_seconds=1.5, executor=executor)
        release.set()
    assert (report.ending, report.converged) == (Ending.CAP, False)
    assert "`max_seconds`" in report.ending_note
    assert re.findall(r"\d+", report.ending_note) == ["21", "5"]  # The run and the seed.
    assert report.ending_note in report.verdict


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


def test_a_worker_that_is_killed_again_and_again(tmp_path, alone):
    fatal, inner = generator_for(5, 60).bit_generator.state, uneven()

    def model(rng):
        if rng.bit_generator.state == fatal and not (tmp_path / "mended").exists():
            os.kill(os.getpid(), signal.SIGKILL)
        return inner(rng)

    with pytest.raises(RunError) as caught:
        replicate(model, workers=2, journal=tmp_path / "j", **OPTIONS)
    assert isinstance(caught.value.__cause__, BrokenExecutor)
    (tmp_path / "mended").touch()
    assert replicate(model, journal=tmp_path / "j", **OPTIONS) == alone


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
    assert replicate(uneven(), journal=path, trust_journal=True, **OPTIONS) == alone


@pytest.mark.parametrize(
    "change", [{"seed": 6}, {"tightness": 0.1}, {"warmup": 3}, {"integer_seed": True}]
)
def test_a_journal_of_another_study_is_refused_and_left_alone(tmp_path, change):
    replicate(uneven(), journal=tmp_path / "j", budget=5, **OPTIONS)
    before = (tmp_path / "j").read_bytes()
    with pytest.raises(ValueError, match=rf"\b{next(iter(change))}="):
        replicate(uneven(), journal=tmp_path / "j", **{**OPTIONS, **change})
    with pytest.raises(ValueError, match="scenarios="):
        compare({"a": uneven(), "b": uneven()}, journal=tmp_path / "j", **OPTIONS)
    assert (tmp_path / "j").read_bytes() == before


@pytest.mark.parametrize(
    ("damage", "facts"),
    [
        (lambda text: "my notes\n", "another path"),
        (lambda text: re.sub(r'"version": \d+', '"version": 99', text), "version 99"),
        (lambda text: text.replace('"run": 2,', '"run": 9,'), "line 3"),
    ],
)
def test_a_damaged_journal(tmp_path, damage, facts):
    path = tmp_path / "j"
    replicate(uneven(), journal=path, budget=5, **OPTIONS)
    path.write_text(damage(path.read_text()))
    with pytest.raises(ValueError, match=facts):
        replicate(uneven(), journal=path, **OPTIONS)


def test_a_journal_of_version_1_opens_whole(tmp_path):
    path = shutil.copy(CASES / "saved" / "journal-1.jsonl", tmp_path)
    report = replicate(lambda rng: 1 / 0, journal=path, runs=4)
    assert (report.seed, report.values["delay"]) == (5, tuple(np.arange(4) + 0.5))
    assert re.search("<lambda>.*trust_journal=True", report.warnings[0])
