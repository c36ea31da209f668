"""What surrounds a run or a study: the journal's lock, Ctrl-C in a loop, and progress."""

import io
import os
import random
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import pytest
import simpy

from runcontrol import Ending, OutputAnalyzer, choose, compare, replicate, run_pooled
from runcontrol.adapters.loop import LoopAdapter
from runcontrol.adapters.simpy import SimPyAdapter
from runcontrol.replications import RunError
from tests.helpers import naming


def draw(rng):
    return rng.random()


def steady(analyzer, seed=1):
    return LoopAdapter(iter(random.Random(seed).random, None), analyzer)


def taken_over(**options):
    def ticks(env):
        while True:
            yield env.timeout(1)
            analyzer.observe("x", random.random())

    analyzer = OutputAnalyzer()
    with SimPyAdapter.take_over(analyzer, **options) as taken:
        env = simpy.Environment()
        env.process(ticks(env))
        env.run(5000)
    return taken.report


STUDIES = {
    "replicate": partial(replicate, draw, runs=5, seed=1),
    "compare": partial(compare, {"a": draw, "b": draw}, runs=5, seed=1),
    "choose": partial(choose, {"a": draw, "b": draw}, minimize="value", tolerance=1, seed=1),
    "pooled": partial(run_pooled, steady, 1e4, tightness=0.2, seed=1),
}
CALLS = {
    **STUDIES,
    "run": lambda **options: steady(OutputAnalyzer()).run(5000, **options),
    "take_over": taken_over,
}


def press(*_):
    signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize("study", STUDIES.values(), ids=STUDIES)
def test_a_journal_in_use_is_refused_however_it_is_spelt(tmp_path, monkeypatch, study):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "folder").mkdir()
    spellings = ["j", tmp_path / "folder" / ".." / "j"]
    with suppress(OSError):  # Windows may not allow links.
        os.symlink("j", "link")
        spellings.append("link")

    def intrude(*_):
        with ThreadPoolExecutor(1) as thread:
            while spellings:
                call = partial(study, journal=spellings.pop())
                for refused in (call, thread.submit(call).result):
                    with pytest.raises(ValueError, match=naming("in use", tmp_path / "j")):
                        refused()

    assert study(journal="j", progress=intrude) == study(journal="j")
    assert not spellings


def test_a_journal_is_free_after_an_error_or_ctrl_c(tmp_path):
    study = partial(replicate, journal=tmp_path / "j", runs=5, trust_journal=True)
    with pytest.raises(RunError) as held:
        study(lambda rng: 1 / 0)
    with pytest.raises(ValueError, match="workers") as also_held:
        study(draw, workers=0)
    assert study(draw, progress=press).ending is Ending.INTERRUPTED
    assert study(draw).length == 5
    del held, also_held


KILLED = """
import multiprocessing, os, signal, sys
from runcontrol import replicate
def die(*_):
    if not os.fork():
        print("alone", flush=True)
        sys.stdin.read()
    os.kill(os.getpid(), signal.SIGKILL)
replicate(lambda rng: rng.random(), journal=sys.argv[1], runs=5, progress=die)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="It forks.")
def test_a_worker_that_outlives_a_killed_study_does_not_hold_its_journal(tmp_path):
    words = [sys.executable, "-c", KILLED, tmp_path / "j"]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as study:
        assert study.stdout.readline()
        study.wait()
        assert replicate(draw, journal=tmp_path / "j", runs=5, trust_journal=True).length == 5


SLIM = """
import multiprocessing, os, signal, sys
sys.modules["psutil"], os.environ["PATH"] = None, ""
from runcontrol import replicate
home = os.getpid()
def model(run):
    if run == 3 and os.getpid() != home and not os.path.exists(sys.argv[1]):
        open(sys.argv[1], "w").close()
        os._exit(1)
    return run
report = replicate(model, runs=6, workers=2, run_number=True)
print(report.length, multiprocessing.active_children())
"""


def test_workers_end_with_neither_psutil_nor_pgrep(tmp_path):
    words = [sys.executable, "-c", SLIM, tmp_path / "lost once"]
    done = subprocess.run(words, capture_output=True, text=True, timeout=60)
    assert (done.stdout.split(), done.stderr) == (["6", "[]"], "")


def for_loop(call):
    for _ in range(3):
        call()


def two_calls_a_turn(call):
    while True:
        call()
        call()


def comprehension(call):
    return [call() for _ in range(3)]


def mapped(call):
    return list(map(lambda _: call(), range(3)))  # noqa: C417


@pytest.mark.parametrize("loop", [for_loop, two_calls_a_turn, comprehension, mapped])
@pytest.mark.parametrize("name", ["run", "take_over", "replicate", "pooled"])
def test_ctrl_c_gives_a_report_and_ends_the_loop(loop, name):
    reports = []
    with pytest.raises(KeyboardInterrupt):
        loop(lambda: reports.append(CALLS[name](progress=press)))
    assert [report.ending for report in reports] == [Ending.INTERRUPTED]


def test_ctrl_c_ends_a_loop_that_steps_one_adapter():
    control = steady(OutputAnalyzer(tightness=1e-4))
    with pytest.raises(KeyboardInterrupt):
        [control.run(until, extend="never", progress=press) for until in (1e4, 2e4)]


def test_a_call_after_the_loop_or_at_a_prompt_goes_ahead():
    for _ in range(3):
        with suppress(OSError):
            if CALLS["run"](progress=press).ending is Ending.INTERRUPTED:
                break
    assert CALLS["run"]().converged
    cell = compile("call(progress=press)", "<cell>", "exec")
    for _ in range(2):
        exec(cell, {"call": CALLS["replicate"], "press": press})


def test_a_loop_that_asks_a_person_goes_on(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("y\ny\nn\n"))
    while input() == "y":
        assert CALLS["run"](progress=press).ending is Ending.INTERRUPTED


def test_a_loop_may_resume_an_adapter_or_a_journal(tmp_path):
    control = steady(OutputAnalyzer())
    for call in (partial(control.run, 50_000), partial(CALLS["replicate"], journal=tmp_path / "j")):
        endings = [call(progress=progress).ending for progress in (press, None)]
        assert endings[0] is Ending.INTERRUPTED is not endings[1]


def test_a_run_that_ctrl_c_cut_short_is_no_result():
    def model(run):
        return steady(OutputAnalyzer(), run).run(5000, progress=run == 3 and press).length

    report = replicate(model, runs=5, run_number=True)
    assert (report.ending, report.length) == (Ending.INTERRUPTED, 2)


class Terminal(io.TextIOWrapper):
    def __init__(self, encoding):
        super().__init__(io.BytesIO(), encoding, write_through=True)

    def isatty(self):
        return True


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_progress_is_true_false_or_a_function(call, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", Terminal("cp1252"))
    call(progress=False)
    assert not sys.stderr.buffer.getvalue()
    call(progress=True)
    assert b"\x1b[2K" in sys.stderr.buffer.getvalue()  # The line is erased.
    for wrong in ("yes", 5):
        with pytest.raises(TypeError, match=naming("progress", repr(wrong))):
            call(progress=wrong)


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_a_console_that_lacks_some_letters(encoding, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stdout", Terminal(encoding))
    monkeypatch.setattr(sys, "stderr", Terminal(encoding))
    both = {"λ=1": lambda rng: {"ρ": rng.random()}, "λ=2": lambda rng: {"ρ": 2 * rng.random()}}
    print(compare(both, seed=1, tightness=0.5, progress=True))
    assert b"\\u03bb=2" in sys.stdout.buffer.getvalue()
