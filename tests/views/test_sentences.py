"""Advice, notes, warnings and errors, where only the words tell one cause from another."""

import json
import re

import numpy as np
import pytest

from runcontrol import OutputAnalyzer, choose, compare, replicate
from runcontrol.replications import summarize
from tests.helpers import RULES, around, beside, fed, series

WAITS = series("exponential", 5000)
FILL = {"fill": ("filled", "demanded")}


def test_advice_notes_and_warnings():
    for row in fed(WAITS, percentiles=99.99, tightness=0.005).report().estimates:
        assert "more observations" in row.advice
    assert "read it as exact" in fed(np.full(2000, 5.0)).report().notes[0]
    assert "wider than allowed" in replicate(beside(5), seed=1, runs=30).warnings[0]
    x, noise = np.random.default_rng(1).normal(size=(2, 100))
    helped, idle = (summarize({"y": y, "x": x}, controls={"x": 0}) for y in (x + noise, noise))
    assert re.search("is corrected for the luck.*times as many runs", helped.notes[0])
    assert "have not helped" in idle.notes[0]


@pytest.mark.parametrize(
    ("study", "models", "settings", "words"),
    [
        (choose, around(1), {"minimize": "value"}, "only one scenario"),
        (choose, {}, {"minimize": "value"}, "no scenarios"),
        (choose, around(1, 2), {"minimize": "valeu"}, "Did you mean 'value'"),
        (choose, around(1, 2), {"minimize": "value", "tolerance": {"valeu": 1}}, "Did you mean"),
        (replicate, beside(5), {"importance": ["wiat"]}, "Did you mean 'wait'"),
        (replicate, beside(5), {"controls": {"wiat": 5}}, "Did you mean 'wait'"),
        (replicate, beside(5), {"within": {"wiat": 5}}, "Did you mean 'wait'"),
    ],
)
def test_errors(study, models, settings, words):
    with pytest.raises(ValueError, match=words):
        study(models, **settings)


def test_a_journal_of_a_choice_is_of_another_kind(tmp_path):
    choose(around(1, 9), minimize="value", journal=tmp_path / "j")
    with pytest.raises(ValueError, match="another kind of study"):
        compare(around(1, 9), journal=tmp_path / "j")


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-200], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: "[]", "not a saved analyzer"),
        (lambda text: text.replace('"taken": 500', '"taken": 501'), "checksum"),
        (lambda text: json.dumps({**json.loads(text), "version": 99}), "version 99"),
    ],
)
def test_a_file_that_is_refused_is_told_why(tmp_path, rule, damage, message):
    path = tmp_path / "run.json"
    fed(WAITS[:500], rule=rule, tightness=0.001).save(path)
    path.write_text(damage(path.read_text()))
    with pytest.raises(ValueError, match=message):
        OutputAnalyzer.load(path)


@pytest.mark.parametrize("demanded", [lambda rng: 0, lambda rng: rng.normal()])
def test_a_denominator_near_zero_never_converges_and_says_why(demanded):
    def model(rng):
        return {"filled": rng.random(), "demanded": demanded(rng)}

    report = replicate(model, ratios=FILL, importance=["fill"], tolerance=1e6, budget=200, seed=1)
    assert not report.converged
    assert "divided by" in report["fill"].advice


@pytest.mark.parametrize(
    ("settings", "why"),
    [
        ({"ratios": {"q": ("a", "b")}, "importance": ["q"]}, "divided by adds up to 0"),
        ({"percentiles": {"b": 90}, "importance": ["b p90"]}, "empty in every run"),
        ({"within": {"b": 1}, "importance": ["b <= 1"]}, "empty in every run"),
    ],
)
def test_a_row_without_a_value_says_why_and_asks_for_nothing_in_vain(settings, why):
    report = replicate(lambda rng: {"a": rng.random(), "b": []}, budget=40, seed=1, **settings)
    assert why in report.ending_note
    assert "`" not in report.ending_note
