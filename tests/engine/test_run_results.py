"""What run functions take, and what they return."""

import random
import re
from collections import namedtuple
from dataclasses import make_dataclass
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest

from runcontrol import compare, replicate
from runcontrol.engine.shapes import NAME_THEM
from runcontrol.replications import RunError, generator_for, summarize
from tests.helpers import means

ROWS = [{"wait": 3.0, "served": 90, "ward": "A"}, {"wait": 5.0, "served": 110, "ward": "A"}]
SHAPES = {
    "dict": dict,
    "named tuple": lambda row: namedtuple("Day", row)(**row),
    "dataclass": lambda row: make_dataclass("Day", row)(**row),
    "namespace": lambda row: SimpleNamespace(**row),
    "Series": pd.Series,
    "pandas row": lambda row: pd.DataFrame([row]),
    "polars row": lambda row: pl.DataFrame([row]),
    "pandas column": lambda row: pd.Series(row).to_frame("estimate"),
}


def counts_in(warning):
    """The number that a warning gives after each quoted name."""
    return {name: int(count) for name, count in re.findall(r"'(\w+)'[^'\d]+(\d+)", warning)}


@pytest.mark.parametrize("warmup", [None, 0])
@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_each_measure_keeps_its_name(shape, warmup):
    report = replicate(lambda run: shape(ROWS[run - 1]), run_number=True, runs=2, warmup=warmup)
    assert means(report) == {"wait": 4, "served": 100}
    assert counts_in(report.warnings[0]) == {"ward": 2}


@pytest.mark.parametrize("warmup", [None, 0, 1])
@pytest.mark.parametrize("result", [
    {"all": pd.Series({"wait": 4, "served": 100})},
    {"all": {"wait": 4, "served": 100}},
    pl.DataFrame({"measure": ["wait", "served"], "value": [4, 100]}),
    pd.DataFrame({"mean": [4, 100], "most": [9, 120]}, index=["wait", "served"]),
])  # fmt: skip
def test_different_measures_are_never_averaged(result, warmup):
    with pytest.raises(RunError, match=re.escape(NAME_THEM)):
        replicate(lambda rng: result, warmup=warmup)


@pytest.mark.parametrize("result", [[4, 0.9, 100], np.array([4, 0.9, 100])])
def test_values_without_names_need_a_warmup(result):
    with pytest.raises(RunError, match=rf"\b3\b.*{re.escape(NAME_THEM)}.*warmup"):
        replicate(lambda rng: result)


def test_a_few_values_in_a_tuple_are_no_series():
    with pytest.raises(RunError, match=rf"\b3\b.*{re.escape(NAME_THEM)}.*warmup"):
        replicate(lambda rng: (4, 0.9, 100), warmup=0)


@pytest.mark.parametrize("warmup", [0, 1])
@pytest.mark.parametrize("shape", [list, np.array, lambda values: {"x": tuple(values)}])
def test_measures_in_a_row_are_not_averaged_in_silence(shape, warmup, tmp_path):
    def day(rng):
        return shape(rng.normal([4, 0.9, 100], [1, 0.01, 10]))

    options = {"warmup": warmup, "seed": 1, "runs": 10}
    report = replicate(day, journal=tmp_path / "j", **options)
    (name,) = report.values
    assert name in report.ending_note
    assert NAME_THEM in report.warnings[0]
    assert replicate(day, journal=tmp_path / "j", **options) == report
    assert name in compare({"a": day, "b": day}, **options).ending_note
    assert name not in replicate(day, cycle=3 - warmup, **options).ending_note


@pytest.mark.parametrize(("length", "warmup"), [(30, 5), (5, 0), (None, 0)])
def test_a_short_series_is_averaged(length, warmup):
    def day(rng):
        return list(rng.normal(10, 1, length or rng.integers(1, 60)))

    report = replicate(day, warmup=warmup, seed=1)
    assert (report.converged, report.warnings) == (True, ())
    assert report.values["value"][0] == np.mean(day(generator_for(1, 1))[warmup:])


@pytest.mark.parametrize("form", ["{:.2f}", " {:.1e}", "{:,.0%}", "{:.2f} min"])
def test_a_number_as_text_is_no_label(form):
    def day(rng):
        return {"wait": form.format(rng.exponential(5)), "served": rng.normal(10)}

    first, second = (re.escape(repr(day(generator_for(1, run))["wait"])) for run in (1, 2))
    text = f"({first}|{second})"
    with pytest.raises(RunError, match=f"'wait'.*{text}"):
        replicate(day, seed=1)
    with pytest.raises(RunError, match=f"wait'.*{text}"):
        compare({"a": day, "b": day}, seed=1)
    with pytest.raises(TypeError, match=f"'wait'.*{first}"):
        summarize([day(generator_for(1, run)) for run in (1, 2)])
    assert replicate(day, seed=1, importance=["served"]).converged


def test_a_label_may_be_a_numeral():
    def labelled(label):
        return lambda rng: {"scenario": label, "served": rng.normal(10)}

    assert replicate(labelled("2"), seed=1).converged
    assert compare({label: labelled(label) for label in ("base", "2", "3")}, seed=1).converged
    assert list(summarize({"scenario": ["2", "2"], "served": [9, 11]})) == ["served"]


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_frame_of_series(frame):
    course = frame({"wait": [9.0, 1, 3], "queue": [0, 10, 20], "ward": ["A"] * 3})
    assert means(replicate(lambda rng: course, warmup=1, runs=2)) == {"wait": 2, "queue": 15}


@pytest.mark.parametrize(
    "result",
    [pd.Series([1, 2], ["a", "a"]), pd.DataFrame([[1, 2]], columns=["a", "a"]), {21: 1, "21": 2}],
)
def test_a_repeated_label(result):
    with pytest.raises(RunError, match=r"'(a|21)'\D+2\b"):
        replicate(lambda rng: result)


def untidy(run, shift=0):
    extra = {"late": run + shift} if run % (2 + shift) == 0 else {}
    return {"wait": run, "unseen": np.nan, "odd": run if run % 2 else None, "log": [1, 2], **extra}


def test_unimportant_measures_may_come_and_go():
    report = replicate(untidy, run_number=True, runs=6, importance=["wait"])
    assert means(report) == {"wait": 3.5, "odd": 3, "late": 4}
    assert counts_in(report.warnings[0]) == {"unseen": 6, "odd": 3, "log": 6, "late": 3}
    assert means(summarize(map(untidy, range(1, 7)), importance=["wait"])) == means(report)
    with pytest.raises(RunError, match="`importance`"):
        replicate(untidy, run_number=True)
    with pytest.raises(RunError) as caught:
        replicate(untidy, run_number=True, importance=["odd"])
    assert caught.value.run == 2


def test_a_comparison_keeps_only_whole_pairs():
    scenarios = {"a": untidy, "b": lambda run: untidy(run, 1)}
    report = compare(scenarios, run_number=True, runs=12, importance=["wait"])
    assert report.values["b - a: late"] == (1, 1)
    assert counts_in(report.warnings[0])["late"] == 10


@pytest.mark.parametrize(
    "table", [list, pd.DataFrame, pl.DataFrame, lambda rows: map(SHAPES["dataclass"], rows)]
)
def test_summarize_takes_rows(table):
    assert means(summarize(table(ROWS))) == {"wait": 4, "served": 100}


def test_summarize_refuses_a_gap_in_what_matters():
    with pytest.raises(TypeError, match=r"'wait'\D+2\b"):
        summarize([*ROWS, {"served": 100}])


@pytest.mark.parametrize(("model", "options", "hint"), [
    (lambda seed: random.Random(seed).random(), {}, "integer_seed=True"),
    (lambda seed: np.random.RandomState(seed).rand(), {}, "integer_seed=True"),
    (lambda run: 100 + run, {}, "run_number=True"),
    (lambda run: [1, 2][run], {}, "run_number=True"),
    (lambda: 1, {}, "functools.partial"),
    (lambda rng: rng.random(), {"integer_seed": True}, "integer_seed(?!=)"),
])  # fmt: skip
def test_a_model_that_chokes_on_its_argument(model, options, hint):
    with pytest.raises(RunError, match=hint):
        replicate(model, **options)
