import json
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from runcontrol import OutputAnalyzer
from runcontrol.adapters.process import ProcessAdapter
from tests.helpers import command, names

FOREVER = """
import random
rng = random.Random(1)
while True:
    print(f"coil,{rng.expovariate(1)}")
"""


def watch(program, *flags):
    words = ["watch", "--json", "--tightness", 0.1, *flags, "--", sys.executable, "-c", program]
    result = command(*words)
    return result, json.loads(result.stdout or "null")


def gone(pid):
    deadline = time.monotonic() + 10
    while time.monotonic() < deadline:
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.05)
    return False


def test_a_command_is_asked_to_end_and_may_close_down(tmp_path):
    closing = f"""
import os, signal
def close(*_):
    os.write(1, b"x" * 1_000_000)
    open({str(tmp_path / "closed")!r}, "w").close()
    os._exit(0)
signal.signal(signal.SIGTERM, close)
"""
    result, report = watch(closing + FOREVER)
    assert (result.returncode, report["converged"], report["warnings"]) == (0, True, [])
    assert (tmp_path / "closed").exists()


def test_a_stubborn_command_and_its_child_are_killed():
    stubborn = """
import os, signal, subprocess, sys
signal.signal(signal.SIGTERM, signal.SIG_IGN)
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
print("pids", os.getpid(), child.pid)
"""
    result, report = watch(stubborn + FOREVER, "--grace", 0.3)
    assert names(report["warnings"][-1], "SIGTERM", 0.3)
    [line] = [line for line in result.stderr.splitlines() if line.startswith("log: pids")]
    assert all(gone(int(pid)) for pid in line.split()[2:])


@pytest.mark.parametrize(("sent", "status"), [(signal.SIGTERM, 143), (signal.SIGINT, 3)])
def test_ending_the_watcher_ends_a_silent_command(sent, status):
    program = "import os, time; print('a,1'); print(os.getpid()); time.sleep(60)"
    words = [sys.executable, "-m", "runcontrol", "watch", "--", sys.executable, "-c", program]
    with subprocess.Popen(
        words, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True
    ) as watcher:
        pid = next(int(line[4:]) for line in watcher.stderr if line.startswith("log:"))
        watcher.send_signal(sent)
        assert watcher.wait(20) == status
    assert gone(pid)


def test_a_crash_with_a_half_written_line():
    result, report = watch("import sys; print('a,1\\na,3\\na,12', end=''); sys.exit(7)")
    assert (result.returncode, report["products"]["a"]["mean"]) == (3, 2)
    assert "'a,12'" in report["warnings"][0]
    assert names(report["warnings"][1], 7)


def test_a_pipe_with_log_lines():
    lines = '\ufeffproduct,value\r\n"a, b",1\r\nstep 1, of 2\r\n\x1b[31mred\n"a, b", 2e0\na,1_0\n\n'
    result = command("watch", "--json", input=lines)
    report = json.loads(result.stdout)
    assert {name: e["mean"] for name, e in report["products"].items()} == {"a, b": 1.5}
    assert names(report["warnings"][0], 4)
    assert "log: \\x1b[31mred" in result.stderr


def test_times_give_a_warmup_by_time():
    result = command("watch", "--json", "--times", "--warmup-by-time", 5, input="a,9,1\na,1,6\n")
    assert json.loads(result.stdout)["products"]["a"]["mean"] == 1


def test_no_shell_is_involved(tmp_path):
    result = command("watch", "--", f"echo a,1 > {tmp_path / 'made'}")
    assert result.returncode == 2
    assert "echo a,1" in result.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("lines", "fact"), [("a,1\na,nan\n", 2), ("hello\n", "product,value")])
def test_bad_output(lines, fact):
    result = command("watch", input=lines)
    assert result.returncode == 2
    assert names(result.stderr, fact)


def test_a_sentence_that_ends_in_a_number_is_no_product():
    result = command("watch", "--json", input="On Dec 20, 2026\nhot band, 1\nhot band, 3\n")
    report = json.loads(result.stdout)
    assert {name: e["mean"] for name, e in report["products"].items()} == {"hot band": 2}
    assert [names(warning, 1, "'On Dec 20, 2026'") for warning in report["warnings"]] == [True]


def test_the_cap_is_named_as_a_flag():
    result = command("watch", "--json", "--max-until", 2, input="a,1\n" * 5)
    assert names(json.loads(result.stdout)["verdict"], "--max-until", 2)


@pytest.mark.parametrize(("size", "hinted"), [(0, True), (4096, True), (700, False)])
def test_output_that_is_held_back_gets_a_hint(size, hinted):
    read, write = os.pipe()
    with open(read) as source, open(write, "wb", buffering=0) as sink:
        sink.write((b"coil,1\n" * 1000)[:size])
        control = ProcessAdapter(source, OutputAnalyzer())
        began = control.run(max_until=size // 7) if size else None
        report = control.run(max_seconds=0.2)
    assert began is None or "flush" not in str(began)
    assert any("flush" in warning for warning in report.warnings) == hinted


@pytest.mark.parametrize("log", ["progress ok\n", "50%\nhalf way\n"])
def test_torn_lines_make_no_products(tmp_path, log):
    line = "hot coil,2.5\n"
    torn = "".join(line + line[:cut] + log + line[cut:] for cut in range(len(line)))
    (tmp_path / "output").write_text(torn + line + "oil,7\n")
    with (tmp_path / "output").open() as source:
        report = ProcessAdapter(source, OutputAnalyzer()).run()
    assert {e.name: e.mean for e in report.estimates} == {"hot coil": 2.5, "oil": 7}
    assert "flush" in report.warnings[-1]
