import json
import re

import numpy as np
import pytest
import simpy

from benchmarks.plant import array_plant, finished
from runcontrol import OutputAnalyzer, Settings
from runcontrol.adapters.simpy import SimPyAdapter
from runcontrol.cli import main
from runcontrol.core.calibration import DEFAULT
from runcontrol.inputs.summary import InputSummary
from runcontrol.models import steel_plant
from tests.helpers import ROOT, assert_mean


def simulated(seed, days, **options):
    env, seen = simpy.Environment(), []
    steel_plant.start(env, lambda *coil: seen.append((env.now, *coil)), seed=seed, **options)
    env.run(days)
    return np.array(seen).T


def test_the_model_agrees_with_the_same_plant_in_arrays():
    np.testing.assert_allclose(simulated(5, 80), finished(5, 80), atol=1e-8)


def test_four_products_bring_four_fifths_of_revenue():
    _, products, _ = finished(1, 2000)
    counts = np.bincount(products)[1:]
    revenue = counts * np.take([1.0, 1.3, 1.35, 1.5], steel_plant.ROUTE_OF)
    assert len(counts) == 31
    assert revenue[[1, 2, 3, 20]].sum() / revenue.sum() == pytest.approx(0.8, abs=0.005)
    assert counts.max() > 80 * counts.min()


def test_the_hot_mill_has_the_time_of_pollaczek_and_khinchine():
    # Minutes: uniform work, a setup unless the product repeats, and exponential repairs.
    work, setup = np.linspace(0.6, 1.4, 1001) * 8.2, 1.5 * (1 - np.sum(steel_plant.MIX**2))
    repair = work / 600 * 40
    mean = np.mean(work + repair) + setup
    square = np.mean(
        work**2 + 2 * work * repair + 80 * repair + setup * (2 * (work + repair) + 1.5)
    )
    load = mean * 120 / 1440
    assert load == pytest.approx(0.83, abs=0.01)
    hours = (mean + square / mean * load / (2 * (1 - load))) / 60
    assert_mean([simulated(seed, 100, measure="bottleneck")[2].mean() for seed in range(12)], hours)


def test_the_demo_stops_itself(capsys):
    assert main(["demo", "--json", "--tightness", "0.2", "--seed", "2"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert len(report["products"]) == 31
    assert [n for n, e in report["products"].items() if e["important"]] == ["2", "3", "4", "21"]
    assert report["converged"]
    assert report["joint_confidence"] == 0.8
    assert report["saved"] > 0.5


def test_the_demo_takes_its_flags_and_says_when_it_fell_short(capsys):
    flags = "--rule classic --measure bottleneck --confidence 0.99 --days 5 --max-days 9"
    assert main(["demo", "--json", *flags.split()]) == 3
    report = json.loads(capsys.readouterr().out)
    assert (report["rule"], report["confidence"], report["ending"]) == ("classic", 0.99, "cap")
    assert (report["planned"], report["length"], report["saved"]) == (5, 9, pytest.approx(-0.8))
    assert report["settings"]["demo"]["measure"] == "bottleneck"
    assert main(["demo", *flags.split()]) == 3
    text = " ".join(capsys.readouterr().out.split())
    for fact in ("hot mill", "99%", "classic", "--max-days", "80%"):
        assert fact in text


@pytest.mark.parametrize(
    ("flags", "facts"),
    [
        (["--tightness", "5"], "0.05"),
        (["--seed", "-1"], "seed"),
        (["--important", "32"], "31.*'32'"),
        (["--config", "nowhere.toml"], "nowhere.toml"),
        (["--config", str(ROOT / "pyproject.toml")], "'build-system'"),
    ],
)
def test_bad_input_to_the_demo(capsys, flags, facts):
    assert main(["demo", *flags]) == 2
    assert re.search(facts, capsys.readouterr().err)


def test_the_plant_tells_its_draws_with_their_true_means():
    env, analyzer = simpy.Environment(), OutputAnalyzer()
    steel_plant.start(env, analyzer.observe, seed=3, control=analyzer)
    env.run(300)
    draws = InputSummary(analyzer._run.inputs, DEFAULT)
    scales = np.array([source.scale for source in analyzer._run.inputs.named.values()])
    assert len(scales) == 9
    assert np.all(np.abs(draws.errors) < 4 * scales / np.sqrt(draws.counts))
    assert not draws.unshown.any()
    assert set(analyzer._run.events) == set(steel_plant.BREAKDOWNS)


def test_the_plant_in_arrays_tells_the_same():
    env, settings = simpy.Environment(), Settings(importance=steel_plant.IMPORTANT, tightness=0.2)
    control = SimPyAdapter(env, OutputAnalyzer(settings))
    steel_plant.start(env, control.observe, seed=4, control=control)
    ours, theirs = array_plant(OutputAnalyzer(settings), 4).run(5000), control.run(5000)
    assert ours.decided_at == pytest.approx(theirs.decided_at, rel=0.1)
    for product in steel_plant.IMPORTANT:
        assert ours[product].mean == pytest.approx(theirs[product].mean, rel=0.02)
    assert any(e.plain_mean for e in theirs.estimates if e.important)
