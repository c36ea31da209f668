import random

import numpy as np
import pytest

from runcontrol import OutputAnalyzer, measure_savings
from runcontrol.adapters.loop import LoopAdapter
from runcontrol.replications import RunError, generator_for


def line(analyzer, seed):
    """Independent values with mean 1. Every tenth is of the rare product."""

    def parts(rng):
        while True:
            for position, value in enumerate(rng.exponential(size=1000).tolist(), 1):
                yield "common" if position % 10 else "rare", value

    return LoopAdapter(parts(np.random.default_rng(seed)), analyzer)


@pytest.fixture(scope="module")
def savings():
    return measure_savings(
        line, until=100, tightness=[0.1], count=900, importance=["common"], runs=30, seed=1
    )


def test_each_policy_has_the_length_that_it_would_have_alone(savings):
    lengths = {outcome.policy: outcome.length for outcome in savings.outcomes}
    assert lengths["the planned length"] == 100
    assert (lengths["900 of every product"], lengths["900 of the important ones"]) == (9000, 999)
    seeds = [int(generator_for(1, run).integers(2**32)) for run in range(1, 31)]
    for rule in ("classic", "guarded"):
        runs = [
            line(OutputAnalyzer(["common"], tightness=0.1, rule=rule), s).run(1e4) for s in seeds
        ]
        assert lengths[rule] == pytest.approx(np.mean([run.length for run in runs]))
    # About 500 are needed, which doubling finds after 100 + 200 + 400, or one run more.
    assert 700 < lengths["doubling"] < 1600


def test_coverage_is_judged_against_long_runs(savings):
    assert abs(savings.truth["common"] - 1) < 4 * savings.truth_error["common"] < 0.03
    assert all(outcome.coverage > 0.75 for outcome in savings.outcomes)
    assert [row["met"] for row in savings.to_rows()][:2] == [0, 1]
    assert all(outcome.policy in str(savings) for outcome in savings.outcomes)


def test_a_wrong_truth_shows_as_no_coverage():
    savings = measure_savings(
        line, until=3000, tightness=0.2, truth={"common": 2, "rare": 2}, runs=2, seed=1
    )
    assert {outcome.coverage for outcome in savings.outcomes} == {0}


def test_a_model_must_return_its_adapter():
    with pytest.raises(RunError, match="SimPyAdapter"):
        measure_savings(lambda analyzer, seed: None, until=10)


def uneven_days(analyzer, seed):
    """Days with nine parts of 20, or with one of 10: the mean is 19 by parts, and 15 by days."""

    def parts(rng, day=0):
        while True:
            count, mean = (9, 20) if rng.random() < 0.5 else (1, 10)
            yield from (("w", rng.gauss(mean, 1), day + (i + 0.5) / count) for i in range(count))
            day += 1

    return LoopAdapter(parts(random.Random(seed)), analyzer)


def test_a_cycle_counts_for_the_truth_and_for_every_policy():
    options = {"tightness": 0.05, "count": None, "runs": 10, "seed": 1, "cycle": {"time": 1}}
    savings = measure_savings(uneven_days, until=1000, max_until=4000, **options)
    assert abs(savings.truth["w"] - 15) < 4 * savings.truth_error["w"]
    assert min(outcome.coverage for outcome in savings.outcomes) >= 0.6


def watched(analyzer, seed):
    rng = analyzer.watch_random(random.Random(seed))
    return LoopAdapter(iter(lambda: rng.expovariate(1) + rng.gauss(0, 0.1), None), analyzer)


def test_the_guarded_rule_sees_inputs_and_extending_wastes_no_run():
    options = {"tightness": 0.02, "count": None, "runs": 4, "seed": 1, "truth": {"value": 1}}
    length = {o.policy: o.length for o in measure_savings(watched, until=500, **options).outcomes}
    assert length["guarded"] < length["guarded, output alone"] / 2
    assert length["doubling"] == pytest.approx(2 * length["extending"] - 500)
