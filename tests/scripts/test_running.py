import builtins
import logging
import random
import shutil
import sys

import numpy as np
import pytest
import simpy

from runcontrol import Script, replicate, run_pooled
from tests.helpers import CASES, assert_covers, names

SCRIPTS = CASES / "scripts"
WORKSHOP = (SCRIPTS / "workshop.py").read_text()


def near(row, truth):
    """Within twice its interval, which one run in many thousands misses."""
    return abs(row.mean - truth) <= 2 * row.half_width


@pytest.mark.parametrize(
    ("name", "options", "answers"),
    [
        ("workshop.py", {}, {"job time": 70 / 3, "lathe wait": 49 / 3, "lathe utilisation": 0.7}),
        ("workshop.ipynb", {}, {"job time": 70 / 3}),
        ("line.py", {}, {"part time": 19 / 3, "stations[0] utilisation": 0.7}),
        ("callers.py", {}, {"call time": 4.0945, "agents gave up": 0.0945}),
        ("ward.py", {"args": ["--days", 9]}, {"beds utilisation": 2 / 3}),
        ("presses.py", {"rates": {"parts": "sum(p.made for p in presses)"}}, {"parts": 0.7067}),
        ("one_day.py", {"ends": True}, {"customer time": 5}),
        ("shop.py", {"watch": {"lead": "[x['lead'] for x in log]"}}, {"lead": 6, "order time": 6}),
        ("desk.py", {}, {"Customer time": 4, "clerks utilisation": 0.5, "clerks wait": 1}),
    ],
)
def test_each_script_gives_its_exact_answers(name, options, answers):
    report = Script(SCRIPTS / name, **options).run(tightness=0.2, seed=1)
    assert report.converged
    assert [row for row, truth in answers.items() if not near(report[row], truth)] == []


def test_coverage_over_seeds():
    script = Script(SCRIPTS / "callers.py")
    rows = [script.run(seed=seed)["call time"] for seed in range(10)]
    assert len({row.mean for row in rows}) == 10
    assert_covers((row.low <= 4.0945 <= row.high for row in rows), 0.95)


BUSY = """
    import random, numpy as np, simpy
    random.seed(1); np.random.seed(2)
    own, new = random.Random(3), np.random.default_rng(4)
    def job(env, number):
        with desk.request() as turn:
            if turn in (yield turn | env.timeout(random.randint(0, 4))):
                yield env.timeout(own.randint(0, 5))
        turn = crane.request()
        yield turn
        yield env.timeout(int(new.integers(2)))
        yield crane.release(turn)
        print(number, env.now, turn.usage_since, desk.count, len(crane.queue), env.peek())
    def source(env):
        for number in range(300):
            env.process(job(env, number))
            yield env.timeout(np.random.poisson(1))
    env = simpy.Environment()
    desk, crane = simpy.Resource(env, 2), simpy.Resource(env)
    env.process(source(env))
    env.run()
"""


def test_a_plain_run_has_the_scripts_own_numbers_and_order_of_events(write, capsys):
    path = write(BUSY)
    exec(compile(path.read_text(), "bare", "exec"), {})
    bare = capsys.readouterr().out
    Script(path, prints=True).run()
    assert capsys.readouterr().out == bare
    Script(path).run()
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    "rng",
    [
        "random; random.seed(1)",
        "random.Random(1)",
        "type('Own', (random.Random,), {})(1)",
        "np.random; np.random.seed(1)",
        "np.random.default_rng(1).spawn(1)[0]",
        "np.random.Generator(np.random.Philox(1))",
        "np.random.RandomState(); rng.seed(1)",
    ],
)
def test_a_study_replaces_every_kind_of_seed(write, rng):
    script = Script(
        write(f"""
        import random, numpy as np, simpy
        rng = {rng}
        def day(env):
            yield env.timeout(rng.random())
        env = simpy.Environment()
        env.process(day(env))
        env.run()
        """),
        ends=True,
    )
    assert script(1) == script(1) != script(2)


def test_nothing_is_written_and_all_is_restored(tmp_path, monkeypatch):
    def state():
        return (
            *(dict(vars(each)) for each in (simpy.Environment, simpy.Process, random.Random)),
            *(dict(vars(each)) for each in (random, np.random, simpy.resources.resource.Request)),
            (sys.stdout, sys.stdin, sys.argv, builtins.input, sys.modules["__main__"]),
            (list(sys.path), list(sys.meta_path), list(logging.root.handlers)),
            (random.getstate(), "line_data" in sys.modules),
        )

    names = ["line.py", "line_data.py", "shop.json", "shop.py"]
    for name in names:
        shutil.copy(SCRIPTS / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    before = state()
    for name in ("line.py", "shop.py"):
        Script(name).run(max_until=200)
    assert state() == before
    assert sorted(path.name for path in tmp_path.iterdir()) == names


LEGS = """
    import simpy
    def job(env):
        yield env.timeout(work)
    def source(env):
        while True:
            yield env.timeout(1)
            env.process(job(env))
    env, work = simpy.Environment(), 0.25
    env.process(source(env))
"""


def test_a_warm_up_leg_is_run_as_it_stands(write):
    path = write(LEGS + "    env.run(10.9)\n    work = 0.5\n    env.run(20.9)\n    1 / 0")
    assert Script(path).run()["job time"].mean == 0.5
    assert Script(path, ends=True)(1)["job time"] == 0.375


@pytest.mark.parametrize(
    "loop", ["for day in (1, 2): env.run(day * 10.9)", "while env.peek() < 21.9: env.step()"]
)
def test_a_loop_of_legs(write, loop):
    script = Script(write(f"{LEGS}    {loop}\n    1 / 0"), ends=True, rates={"clock": "env.now"})
    assert script(1)["job time"] == 0.25
    assert 21 < script.trial().ended_at < 22
    assert Script(script.recipe.sources[0].path).run().converged


def test_a_loop_that_changes_the_model_gets_a_warning(write):
    path = write(LEGS + "    for day in (1, 2):\n     env.run(day)\n     env.process(job(env))")
    assert "line 11" in Script(path).run().warnings[0]


def test_filler_jobs_are_split_off_and_a_still_row_is_no_finding(write):
    report = Script(
        write("""
        import random, simpy
        def filler(env):
            while True:
                with fitter.request(priority=2) as turn:
                    yield turn
                    yield env.timeout(1)
        def repair(env):
            with fitter.request(priority=1) as turn:
                yield turn
                yield env.timeout(2)
        def faults(env):
            while True:
                yield env.timeout(random.expovariate(0.1))
                env.process(repair(env))
        env = simpy.Environment()
        fitter, shelf = simpy.PriorityResource(env), simpy.Store(env)
        env.process(filler(env)), env.process(faults(env))
        env.run(100)
        """)
    ).run(seed=1)
    assert near(report["fitter utilisation by repair"], 0.2)
    # Cobham's formula: the mean residual work, over one less the load of the repairs.
    assert near(report["fitter wait by repair"], (0.2 * 1 + 0.8 * 0.5) / 0.8)
    assert "fitter utilisation" not in report
    assert "shelf level" not in report
    assert "'shelf level'" in report.opening[-1]


def test_a_change_of_capacity_counts_at_once(write):
    path = write("""
        import simpy
        def shift(env):
            desk.request()
            yield env.timeout(4)
            desk._capacity = 2
        env = simpy.Environment()
        desk = simpy.Resource(env)
        env.process(shift(env))
        env.run(10)
    """)
    assert Script(path, ends=True)(1)["desk utilisation"] == pytest.approx(0.7)


def test_the_opening_names_the_flags_for_what_grew():
    opening = " ".join(Script(SCRIPTS / "presses.py").run(max_until=100).opening)
    assert '--rate "made=sum(x.made for x in presses)"' in opening
    opening = " ".join(Script(SCRIPTS / "ward.py").run(max_until=200).opening)
    assert '--watch "waits=self.waits"' in opening


def test_a_model_that_ends_is_told_of_the_flag_and_the_constant(run):
    status, report = run(SCRIPTS / "one_day.py")
    assert status == 3
    assert "--ends" in report["opening"][0]
    assert "CUSTOMERS" in report["opening"][0]
    study = replicate(Script(SCRIPTS / "one_day.py", ends=True), runs=20, seed=1)
    assert near(study["customer time"], 5)


def test_the_cap_is_the_wall_clock(run):
    status, report = run(SCRIPTS / "workshop.py", "--tightness", "1e-5", "--max-seconds", "0.3")
    assert (status, report["ending"]) == (3, "cap")
    assert "--max-seconds" in report["ending_note"]


def test_a_journal_resumes_only_the_same_script(write, tmp_path):
    options = {"journal": tmp_path / "journal", "seed": 1, "tightness": 0.3}
    first = run_pooled(Script(write(WORKSHOP)), **options)
    assert near(first["job time"], 70 / 3)
    assert run_pooled(Script(write(WORKSHOP)), **options).estimates == first.estimates
    with pytest.raises(ValueError, match="journal"):
        run_pooled(Script(write(WORKSHOP.replace("WORK = 7", "WORK = 6"))), **options)


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("print(1)", [], "never runs an environment"),
        ("while True:\n try: input()\n except Exception: pass", [], "keyboard, at line 2"),
        ("import sys; sys.stdin.read()", [], "keyboard"),
        ("def f(:", [], "SyntaxError"),
        ("import argparse; argparse.ArgumentParser().parse_args()", ["--", "-x"], "arguments: -x"),
        (WORKSHOP.replace("number += 1", "1 / 0"), [], "in source\n    1 / 0\n"),
        (WORKSHOP, ["--watch", "q=len(lath.queue)"], "'lathe'"),
        (WORKSHOP, ["--watch", "q=lathe"], "gives a Resource"),
        (WORKSHOP, ["--watch", "q=lathe.users"], "must hold numbers"),
        (WORKSHOP, ["--watch", "q=len("], "no Python expression"),
        (WORKSHOP, ["--important", "lathe wiat"], "'lathe wait'"),
        (WORKSHOP, ["--set", "WROK=1"], "'WORK'"),
        (WORKSHOP, ["--set", "WORK=fast"], "is a number"),
        (WORKSHOP, ["--minimize", "job time"], "needs values"),
        ("import simpy; simpy.Environment().run()", [], "--ends"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_bad_input(write, run, text, flags, words):
    status, error = run(write(text), *flags)
    assert status == 2
    assert words in error
    assert "take_over.py" not in error


@pytest.mark.parametrize("text", ["", "[]", '{"cells": [1]}', '{"cells": [{"cell_type": "code"}]}'])
def test_a_damaged_notebook(write, run, text):
    assert run(write(text, "model.ipynb"))[0] == 2


def test_a_missing_script(run, tmp_path):
    assert run(tmp_path / "model.py")[0] == 2


def test_records_that_are_filled_in_later_count_only_if_they_begin_empty(write):
    text = """
        import simpy
        def job(env):
            record = {"stay": FIRST}
            records.append(record)
            yield env.timeout(3)
            record["stay"] = 3
        def source(env):
            while True:
                yield env.timeout(1)
                env.process(job(env))
        env, records, FIRST = simpy.Environment(), [], None
        env.process(source(env))
        env.run(50)
    """
    path = write(text)
    script = Script(path, watch={"stay": "[x['stay'] for x in records]"})
    assert script.run()["stay"].mean == 3
    with pytest.raises(ValueError, match="not final"):
        script.with_parameters({"FIRST": 0}).run()
    assert '--watch "stay' not in " ".join(Script(path, {"FIRST": 0}).run().opening)


def test_a_share_of_a_model_that_ends_is_of_its_parts():
    report = Script(SCRIPTS / "one_day.py", ends=True).run(within=5, tightness=0.1, seed=1)
    assert near(report["customer time <= 5"], 1 - np.exp(-1))


ROTA = """
    import random, simpy
    DAYS, WORK, LENGTH = 5, 1.0, 7200
    gap, log = 8, []
    def patient(env):
        yield env.timeout(random.expovariate(1 / WORK) + gap)
    def arrivals(env):
        while True:
            yield env.timeout(random.expovariate(1 / gap))
            env.process(patient(env))
    def calendar(env):
        {}
        for day in range(DAYS):
            {}
            yield env.timeout(1440)
    for run in range(2):
        env = simpy.Environment()
        env.process(calendar(env))
        env.process(arrivals(env))
        env.run(until=LENGTH)
"""


def test_a_calendar_that_ends_gives_no_answer(write):
    path = write(ROTA.format("global gap", "gap = 4 + day % 2"))
    report = Script(path).run(seed=1, tightness=0.2)
    assert not report.converged
    assert names(report.warnings[0], "'calendar'", "DAYS", "--ends")
    assert Script(path, {"DAYS": 10**9}).run(seed=1, tightness=0.2).converged


def test_a_record_that_ends_does_no_harm_and_a_run_length_is_no_input(write):
    script = Script(write(ROTA.format("pass", "log.append(env.now)")))
    report = script.run(seed=1, tightness=0.2)
    assert report.converged
    assert any(names(line, "first pass", 20) for line in report.opening)
    assert script.numbers() == {"WORK": 1.0, "gap": 8}


def test_a_real_figure_is_placed_among_the_runs_of_a_script_that_ends(run):
    flags = "--observed", "customer time=9", "--seed", "1"
    status, report = run(SCRIPTS / "one_day.py", "--ends", *flags)
    assert (status, report["validation"]["customer time"]["usual"]) == (0, False)
    status, error = run(SCRIPTS / "workshop.py", *flags)
    assert (status, "--ends" in error) == (2, True)
