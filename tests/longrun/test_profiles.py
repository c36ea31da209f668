"""Results by the step of a period, such as the hour of the day."""

import json
import pickle

import numpy as np
import polars as pl
import pytest
import simpy
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.profiles import DAY, UNITS, Unit, alone, pooled
from runcontrol import LongRun, OutputAnalyzer, Signal, Status, compare, replicate
from runcontrol.adapters.simpy import SimPyAdapter
from runcontrol.cli import main
from runcontrol.files import analyze_file
from runcontrol.views.axes import off_screen
from runcontrol.views.profile import plot_profile, profile_lines
from tests.helpers import assert_covers, names, naming

HALVES = {"period": 2, "step": 1}
CLINIC, SHOP = UNITS["a clinic, overloaded at noon"], UNITS["a shop, shut at night"]


def steps(report, product="wait"):
    return [e for e in report.estimates if e.product == product and e.step is not None]


def means(report, product="wait"):
    return [e.mean for e in steps(report, product)]


def wavy(count, seed=1):
    """Independent waits, ten an hour, with a mean of 1 in even hours and 3 in odd ones."""
    rng = np.random.default_rng(seed)
    times = rng.exponential(0.1, count).cumsum()
    return rng.exponential(1 + 2 * (times.astype(int) % 2)), times


def test_the_chain_without_a_wave_gives_the_known_means():
    truths = Unit(1, 0.5, (1.0,) * 24, most=40).truths
    assert [truths[f"{name} @ 7"] for name in ("wait", "present", "served")] == pytest.approx(
        [0.5, 1, 1]
    )


def test_a_step_has_the_mean_of_its_parts_whatever_the_cycle():
    analyzer = OutputAnalyzer(profile={"period": 3, "step": 1}, cycle={"time": 3})
    for wait, time in [(1, 0.1), (1, 0.2), (1, 0.3), (7, 2.5), (5, 3)]:
        analyzer.observe("wait", wait, time)
    report = analyzer.report()
    assert list(report) == ["wait", "wait @ 0", "wait @ 1", "wait @ 2"]
    assert means(report) == [2, None, 7]
    assert report["wait @ 1"].status is Status.NO_DATA
    assert [e.important for e in report.estimates] == [True, False, False, False]


def test_levels_rates_and_ratios_past_a_warm_up():
    analyzer = OutputAnalyzer(profile=HALVES, warmup={"time": 1.5})
    analyzer.advance(0)
    for time, level in [(0, 9), (1, 4), (2.5, 2), (5.25, 6)]:
        analyzer.observe_level("queue", level, time)
    for time in (0.5, 1.75, 2, 3.5, 3.6, 5.5):
        analyzer.observe_rate("made", 1, time)
        analyzer.observe_ratio("fill", 1, time, time)
    analyzer.advance(6.5)
    report = analyzer.report()
    assert means(report, "queue") == pytest.approx([(3 + 2) / 2, (2 + 5) / 2])
    assert means(report, "made") == pytest.approx([1 / 2, 3 / 2])
    assert means(report, "fill") == pytest.approx([1 / 2, 4 / (1.75 + 3.5 + 3.6 + 5.5)])
    assert report["queue @ 1"].kind == "level"


@given(st.lists(st.tuples(st.integers(-9, 9), st.integers(0, 99)), min_size=1), st.integers(0, 5))
@settings(max_examples=25)
def test_values_in_any_order_fall_in_their_steps(parts, offset):
    analyzer = OutputAnalyzer(profile={"period": 0.6, "step": 0.1, "offset": offset / 10})
    for wait, tenths in parts:
        analyzer.observe("wait", wait, tenths / 10)
    own = [[wait for wait, tenths in parts if (tenths + offset) % 6 == step] for step in range(6)]
    assert means(analyzer.report()) == pytest.approx([np.mean(w) if w else None for w in own])
    assert analyzer.report()["wait @ 0.3"].step == 0.3


def test_a_timed_part_counts_at_its_arrival():
    control = SimPyAdapter(env := simpy.Environment(), OutputAnalyzer(profile=HALVES))

    def parts():
        while True:
            with control.timer("wait"):
                yield env.timeout(1.5)
            yield env.timeout(0.5)

    env.process(parts())
    assert means(control.run(20, extend="never")) == [1.5, None]


def test_steps_hold_the_run_only_if_named():
    waits, times = wavy(60_000)
    analyzers = [OutputAnalyzer(), OutputAnalyzer(profile=DAY)]
    analyzers.append(OutputAnalyzer(["wait @ 3"], profile=DAY, tightness={"wait": 0.1}))
    analyzers.append(OutputAnalyzer(at_most={"wait @ 3 <= 1": 0.5}, profile=DAY, within=[2]))
    for analyzer in analyzers:
        analyzer.observe_many("wait", waits, times)
    plain, unnamed, named, targeted = (analyzer.report() for analyzer in analyzers)
    assert unnamed["wait"] == plain["wait"]
    assert [e.step for e in steps(named)] == list(range(24))
    assert named.converged
    assert named["wait @ 3"].target == pytest.approx(0.3, rel=0.1)
    assert named["wait"].observations > 5 * plain["wait"].observations
    assert targeted["wait @ 3 <= 1"].status is Status.MEETS


def test_many_parts_of_a_few_days_are_not_enough():
    waits, times = wavy(20_000)
    analyzer = OutputAnalyzer(["wait @ 0"], profile={"period": 200, "step": 100})
    analyzer.observe_many("wait", waits, times)
    assert analyzer.report()["wait @ 0"].status is Status.TOO_FEW


def test_chunks_reports_and_saving_do_not_show():
    waits, times = wavy(9000)
    asked = {"importance": ["wait @ 1", "busy @ 0"], "profile": HALVES, "tightness": 0.1}
    whole, single = OutputAnalyzer(**asked), OutputAnalyzer(**asked)
    whole.observe_many("busy", waits, times, kind="level")
    whole.observe_durations("wait", waits, times)
    for wait, time in zip(waits, times, strict=True):
        single.observe_level("busy", wait, time)
    for count, (wait, time) in enumerate(zip(waits, times, strict=True)):
        single.observe_duration("wait", wait, time)
        if count % 1777 == 0:
            single.report()
            single = pickle.loads(pickle.dumps(single))
    assert whole.done
    assert single.report() == whole.report()
    assert single.report(latest=True) == whole.report(latest=True)


def test_memory_does_not_grow():
    analyzer, sizes = OutputAnalyzer(profile=HALVES, tightness=1e-6), []
    waits, times = wavy(400_000)
    for part in (slice(40_000), slice(40_000, None)):
        analyzer.observe_many("wait", waits[part], times[part])
        analyzer.observe_many("busy", waits[part], times[part], kind="level")
        sizes.append(len(pickle.dumps(analyzer._run.streams)))
    assert sizes[1] < 2 * sizes[0]


def test_a_deadlock_shows_in_a_named_step():
    waits, times = wavy(1000)
    analyzer = OutputAnalyzer(["busy @ 1"], profile=HALVES)
    analyzer.observe_many("busy", waits, times, kind="level")
    analyzer.advance(50 * times[-1])
    assert analyzer.at_horizon() is Signal.EXTEND
    assert analyzer.ceased() == ("busy",)
    assert analyzer.report()["busy @ 1"].status is Status.CEASED


@pytest.mark.parametrize("run", [alone, pooled])
def test_the_steps_of_a_markov_chain(run):
    reports = [run(CLINIC, seed, importance=["present"], tightness=0.1) for seed in range(2)]
    rows = [e for report in reports for e in report.estimates if e.step is not None and e.low]
    assert len(rows) >= 96
    assert_covers((e.low <= CLINIC.truths[e.name] <= e.high for e in rows), 0.92)


def test_a_what_if_has_the_difference_in_each_step():
    def model(analyzer, seed, slower=0):
        control, rng = (
            SimPyAdapter(env := simpy.Environment(), analyzer),
            np.random.default_rng(seed),
        )

        def parts():
            while True:
                yield env.timeout(rng.exponential(0.2))
                wait = rng.exponential() + slower * (int(env.now) % 2)
                control.observe("wait", wait)
                control.observe_level("busy", wait)

        env.process(parts())
        return control

    scenarios = {"old": LongRun(model), "new": LongRun(model, slower=2)}
    report = compare(scenarios, profile=HALVES, importance=["wait"], tightness=0.2, seed=1)
    assert means(report, "new - old: wait") == pytest.approx([0, 2], abs=0.2)
    assert means(report, "new - old: busy")[1] > 1.3


def test_the_text_and_the_plot_of_a_shop_that_shuts():
    report = alone(SHOP, 1, importance=["wait"], tightness=0.15)
    assert report.converged
    assert not any("Nothing has been observed" in warning for warning in report.warnings)
    [line] = (line for line in profile_lines(report) if "'wait'" in line)
    assert names(line, 11, 8, 16)
    drawn = plot_profile(report, "wait", ax=off_screen(6, 4)[1]).patches[0].get_data()
    assert drawn.values[11] == report["wait @ 11"].mean
    assert np.isnan(drawn.values[3])
    with pytest.raises(ValueError, match="profile="):
        plot_profile(OutputAnalyzer(["wait"]).report(), "wait")


def test_a_file_of_dates_goes_by_the_calendar_and_by_arrivals(tmp_path, capsys):
    path = tmp_path / "visits.csv"
    rows = [f"2026-01-{day:02} 09:30,2026-01-{day:02} 11:30" for day in range(7, 28, 7)]
    path.write_text("\n".join(["came,left", *rows]))
    flags = ["--start", "came", "--end", "left", "--time-unit", "hours", "--json"]
    main(["analyze", str(path), *flags, "--profile", "168/1"])
    found = json.loads(capsys.readouterr().out)["products"].values()
    wednesday_at_9 = 2 * 24 + 9
    assert [(e["step"], e["mean"]) for e in found if e["mean"]][1:] == [(wednesday_at_9, 2)]


@pytest.mark.parametrize("options", [{}, {"pool": True, "warmup": 0}, {"scenario": "plan"}])
def test_a_file_of_several_runs(options):
    frames = []
    for run in range(4):
        waits, times = wavy(500 * (run + 4), run)
        frame = {"run": run, "time": times, "wait": waits}
        if "scenario" in options:
            frame["plan"] = "ab"[run % 2]
        frames.append(pl.DataFrame(frame))
    frame = pl.concat(frames)
    report = analyze_file(frame, value="wait", time="time", run="run", profile=HALVES, **options)
    product = "wait"
    if "scenario" in options:
        frame, product = frame.filter(plan="a"), "a: wait"
    exact = (
        frame.group_by(hour=pl.col("time").floor() % 2).agg(pl.mean("wait")).sort("hour")["wait"]
    )
    assert means(report, product) == pytest.approx(exact.to_list(), rel=0.01)
    assert all(e.name.endswith("wait") or not e.important for e in report.estimates)
    assert len(report.estimates) == (9 if "scenario" in options else 3)


def test_pooled_runs_must_span_several_periods():
    runs = [wavy(2000, run) for run in range(3)]
    frames = [pl.DataFrame({"time": times, "wait": waits}) for waits, times in runs]
    long_days = {"period": 300, "step": 100}
    report = analyze_file(frames, value="wait", time="time", pool=True, profile=long_days)
    assert not report.converged
    assert means(report) == [None] * 3


@pytest.mark.parametrize(
    ("asked", "facts"),
    [
        ({"profile": 24}, ["period", "step"]),
        ({"profile": {"period": 24}}, ["step"]),
        ({"profile": {"period": 24, "step": 5}}, [24, 5]),
        ({"profile": {"period": 1, "step": 24}}, [1, 24]),
        ({"profile": {"period": 1e300, "step": 1e-300}}, ["profile"]),
        ({"profile": {"period": 24, "step": 0}}, ["step", 0]),
        ({"profile": DAY, "rule": "classic"}, ["guarded"]),
    ],
)
def test_refused_settings(asked, facts):
    with pytest.raises(ValueError, match=naming(*facts)):
        OutputAnalyzer(**asked)


def test_refused_observations_change_nothing():
    analyzer = OutputAnalyzer(profile=HALVES)
    analyzer.observe("wait", 1, 0)
    before = analyzer.report()
    for product, value, time in [("wait", 1, None), ("wait", 1, np.nan), ("wait @ 1", 1, 1)]:
        with pytest.raises(ValueError, match="'wait"):
            analyzer.observe(product, value, time)
    assert analyzer.report() == before
    with pytest.raises(ValueError, match="LongRun"):
        replicate(np.random.Generator.random, profile=DAY)
