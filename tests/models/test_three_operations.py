import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from runcontrol.models.three_operations import Job, run


def fixed_line(jobs, **options):
    minutes = {"kitting": 1.0, "soldering": 5.0, "testing": 2.0}
    options = {"horizon": 20, "pass_rate": 1, **options}
    rng = np.random.default_rng(0)
    return run(rng, jobs, work=minutes, draw=lambda time, size, _: np.full(size, time), **options)


def test_the_line_by_hand():
    push, pull = (fixed_line([Job(0, 15)] * 4, mode=mode) for mode in ("push", "pull"))
    for result in (push, pull):  # They finish at 8, 13, 18 and 23.
        assert (result["makespan"], result["completions"], result["tardy jobs"]) == (23, 3, 2)
        assert result["soldering starvation"] == 1
    assert (push["soldering largest queue"], push["kitting blockage"]) == (3, 0)
    assert (pull["soldering largest queue"], pull["kitting blockage"]) == (1, 3 + 4)


def test_a_starting_state_a_breakdown_and_a_rush():
    jobs = [Job(-3, 99, "soldering"), Job(-2, 99, "soldering"), Job(0, 99, rush=True)]
    result = fixed_line(jobs, down={"soldering": 10})
    assert (result["last job flow time"], result["max flow time"]) == (17, 29)
    assert result["soldering idle time"] == 0


@given(st.integers(0, 10**6))
def test_rework_never_locks_a_pull_line(seed):
    result = run(
        np.random.default_rng(seed), [Job(0, 0)] * 12, mode="pull", pass_rate=0.4, horizon=1e6
    )
    assert result["tardy jobs"] == result["completions"] == 12
