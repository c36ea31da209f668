"""A pooled run gives one answer with any workers, and keeps what it has finished."""

import json
import shutil
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

from benchmarks.pooled.models import desk, of_process
from benchmarks.pooled.schedule import on_paper
from runcontrol import Ending, replicate, run_pooled
from runcontrol.cli import main
from runcontrol.core.settings import Settings
from runcontrol.replications import RunError
from runcontrol.studies.pooling.run_copy import CopyCollector
from tests.helpers import CASES, naming
from tests.pooled_models import dies_once, draws_from, of_chunks, process, seeds_the_module

QUEUE = process("mm1-0.5")
SAMPLE = {"percentiles": [90], "within": [3], "events": ["jam"], "review": ["flow"], "seed": 1}


def answer(model=QUEUE, **options):
    return run_pooled(model, 1e5, **{"tightness": 0.05, "seed": 3, **options}).to_dict()


ALONE = answer()


def test_the_order_of_finishing_has_no_say():
    def dawdles(analyzer, seed):
        time.sleep(seed % 5 / 500)
        return QUEUE(analyzer, seed)

    for workers in (2, 8):
        with ThreadPoolExecutor(workers) as pool:
            assert answer(dawdles, executor=pool, workers=workers) == ALONE


def test_copies_that_are_begun_in_vain_are_few_and_hold_nothing_up():
    wanted, answered, waits = {copy["seed"] for copy in ALONE["copies"]}, threading.Event(), []

    def model(analyzer, seed):
        if seed not in wanted:
            waits.append(answered.wait(30))
            raise OSError("nobody asks")
        return QUEUE(analyzer, seed)

    with ThreadPoolExecutor(512) as pool:
        found = answer(model, executor=pool, workers=512)
        answered.set()
    assert found == ALONE
    assert all(waits)
    assert 0 < len(waits) < 200


@pytest.mark.parametrize("name", ["backlog", "regimes", "mm1-0.9"])
def test_nor_has_the_number_of_workers(name):
    alone = run_pooled(process(name), 1e6, tightness=0.1, seed=5)
    timings = on_paper(process(name), 1e6, 5, {"tightness": 0.1}, (1, 3, 64))
    assert all(timing.report.to_dict() == alone.to_dict() for timing in timings)
    assert timings[0].wall > 2 * timings[1].wall > 2 * timings[2].wall


def test_dask_with_a_model_that_seeds_the_module():
    from distributed import Client, LocalCluster

    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as client:
        assert answer(seeds_the_module, executor=client) == answer(seeds_the_module)


def test_a_lost_worker_is_replaced(tmp_path):
    found = answer(partial(dies_once, str(tmp_path / "mark")), workers=2)
    assert "worker" in found["warnings"].pop()
    assert found == ALONE


class Counted:
    """The queue, which notes its seeds, and does something else at the `trouble`-th."""

    def __init__(self, trouble=0, does=None):
        self.seeds, self.trouble, self.does = [], trouble, does

    def __call__(self, analyzer, seed):
        self.seeds.append(seed)
        if len(self.seeds) == self.trouble:
            self.does()
        return QUEUE(analyzer, seed)


def test_ctrl_c_gives_the_report_so_far_and_the_journal_goes_on(tmp_path):
    options = {"journal": tmp_path / "copies.jsonl", "trust_journal": True}
    first = answer(Counted(15, partial(signal.raise_signal, signal.SIGINT)), **options)
    assert (first["ending"], first["converged"]) == ("interrupted", False)
    assert first["copies"] == ALONE["copies"][:14]
    assert answer(rest := Counted(), **options) == ALONE
    assert rest.seeds == [copy["seed"] for copy in ALONE["copies"][14:]]
    tighter = answer(more := Counted(), tightness=0.03, **options)
    assert tighter == answer(tightness=0.03)
    assert 0 < len(more.seeds) == len(tighter["copies"]) - len(ALONE["copies"])


def test_copies_that_finish_ahead_of_a_failing_one_are_kept(tmp_path):
    path, overtaken = tmp_path / "copies.jsonl", threading.Event()
    seeds = [copy["seed"] for copy in ALONE["copies"]][-4:]

    def model(analyzer, seed):
        if seed == seeds[0]:
            overtaken.wait(10)
            raise OSError("out of disk")
        if seed == seeds[3]:
            threading.Timer(0.3, overtaken.set).start()
        return QUEUE(analyzer, seed)

    with ThreadPoolExecutor(2) as pool, pytest.raises(RunError, match="out of disk") as caught:
        answer(model, executor=pool, workers=2, journal=path)
    assert str(seeds[0]) in str(caught.value)
    assert answer(rest := Counted(), journal=path, trust_journal=True) == ALONE
    assert set(seeds[:3]) & set(rest.seeds) == {seeds[0]}


def test_a_generator_that_each_worker_has_a_copy_of_is_refused():
    with pytest.raises(RunError, match=naming("generator", "workers")):
        answer(partial(draws_from, np.random.default_rng(1)), workers=2)


@pytest.mark.parametrize("chunk", [1, 1000])
def test_a_model_that_runs_until_it_is_told_to_stop_is_refused(chunk):
    def own_loop(analyzer, seed):
        rng = np.random.default_rng(seed)
        while not analyzer.done:
            analyzer.observe_many("a", rng.random(chunk)) if chunk > 1 else analyzer.observe("a", 1)

    with pytest.raises(RunError, match=naming("1,000,000", "LoopAdapter")):
        run_pooled(own_loop, 10**6)


def test_copies_may_begin_alike():
    def ramp(rng):
        return lambda i: np.where(i < 50, i / 7, rng.exponential(1, len(i)))

    with ThreadPoolExecutor(2) as pool:
        assert answer(of_chunks(ramp), executor=pool, workers=2)["converged"]


def test_the_opening_of_a_copy_has_the_durations_of_a_profile():
    collector = CopyCollector(Settings(profile={"period": 4, "step": 2}))
    collector.observe_duration("stay", 0.5, 1)
    collector.observe_durations("stay", [0.25, 0.75], [2, 3])
    assert collector.opening == [0.5, 0.25, 0.75]


def test_the_opening_of_a_copy_has_the_parts_of_a_ratio_once():
    collector = CopyCollector(Settings(ratios={"share": ("good", "all")}))
    collector.observe_many("good", [1, 2])
    collector.observe_many("all", [3, 4])
    assert collector.opening == [1, 2, 3, 4]


def test_a_journal_is_of_one_kind_of_study(tmp_path):
    answer(journal=(path := tmp_path / "copies.jsonl"))
    with pytest.raises(ValueError, match=naming(path, "pooled")):
        replicate(lambda rng: rng.random(), journal=path, seed=3)
    with pytest.raises(ValueError, match="until=100000"):
        run_pooled(QUEUE, 1e6, journal=path, seed=3)


def sample_model(analyzer, seed):
    return desk(analyzer, seed, watch=True, jams=0.1)


def test_a_journal_of_version_1_summaries_opens(tmp_path):
    def fails(*_):
        raise OSError("not in the journal")

    path = shutil.copy(CASES / "saved" / "journal-2-pooled.jsonl", tmp_path)
    with pytest.raises(RunError, match="not in the journal") as caught:
        run_pooled(fails, 4e5, journal=path, trust_journal=True, **SAMPLE)
    with pytest.raises(RunError) as afresh:
        run_pooled(partial(only, 2, []), 4e5, **SAMPLE)
    assert len(caught.value.report.copies) == 2
    for name, estimate in afresh.value.report.products.items():
        # Its summaries lack the checkpoints of a ratio, at which a copy's cut is now placed.
        assert caught.value.report[name].observations == estimate.observations
        assert caught.value.report[name].mean == pytest.approx(estimate.mean, rel=0.02)


def only(count, seeds, analyzer, seed):
    seeds.append(seed)
    assert len(seeds) <= count
    return sample_model(analyzer, seed)


def test_caps_on_real_time_and_progress():
    seen = []
    slow = Counted(14, partial(time.sleep, 5))
    report = run_pooled(slow, 1e5, seed=3, max_seconds=0.5, progress=lambda *at: seen.append(at))
    assert (report.ending, report.converged) == (Ending.CAP, False)
    assert "max_seconds" in report.verdict
    assert seen[0][1] == len(seen[0][0].copies) == 1
    with pytest.raises(RunError, match="max_run_seconds"):
        run_pooled(Counted(2, partial(time.sleep, 5)), 1e5, max_run_seconds=0.1)


def test_a_summary_does_not_grow_with_the_copy(tmp_path):
    model, path = partial(of_process, "exponential"), tmp_path / "copies.jsonl"
    run_pooled(model, 1e7, warmup=200_000, journal=path)
    lines = path.read_text().splitlines()[1:]
    assert json.loads(lines[-1])["values"]["copy"]["products"]["x"]["observations"] > 300_000
    assert max(map(len, lines)) < 8000


def test_the_demo_pools(capsys):
    flags = ["--workers", "1", "--days", "40", "--max-days", "40", "--json"]
    assert main(["demo", *flags]) == 3
    report = json.loads(capsys.readouterr().out)
    assert len(report["copies"]) > 2
    assert "--max-days" in report["verdict"]
