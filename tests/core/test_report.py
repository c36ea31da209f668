import dataclasses
import json
import pickle
import subprocess
import sys

import pandas as pd
import pytest

from runcontrol import OutputAnalyzer, Signal, Status
from runcontrol.tools.formatting import number
from tests.helpers import fed, series


@pytest.fixture
def report():
    analyzer = OutputAnalyzer({"<b>a</b>": 1, "never\x1b[31m": 0}, tightness=0.1)
    analyzer.observe("rare", 4)
    analyzer.observe_many("<b>a</b>", series("exponential", 9000))
    return analyzer.report()


def test_only_continue_is_falsy():
    assert [bool(signal) for signal in Signal] == [False, True, True]


def test_a_report_is_frozen_and_can_be_pickled(report):
    with pytest.raises(dataclasses.FrozenInstanceError):
        report["rare"].mean = 0
    with pytest.raises(TypeError):
        report.products["x"] = None
    assert pickle.loads(pickle.dumps(report)) == report


def test_conversions_agree(report):
    plain = json.loads(report.to_json())
    assert plain == report.to_dict()
    assert (plain["converged"], plain["joint_confidence"]) == (True, 0.95)
    assert plain["products"]["rare"]["half_width"] is None
    assert pd.DataFrame(report.to_rows()).set_index("name").loc["rare", "mean"] == 4
    assert json.loads(report.to_json(trace=True))["trace"][-1]["failures"] == []


def test_an_unknown_product_gets_a_hint(report):
    with pytest.raises(KeyError, match="'rare'"):
        report["Rare"]


def test_an_estimate_knows_roughly_how_much_more_is_needed():
    estimate = fed(series("exponential", 10_000), tightness=0.005).report()["a"]
    assert estimate.status is Status.TOO_WIDE
    assert estimate.needed == pytest.approx((1.96 / 0.005) ** 2, rel=0.4)


def test_the_sample_for_review_is_bounded_and_even():
    x = series("shifts", 300_000)
    sample = fed(x, review="a", tightness=1e-4).report().courses["a"].sample
    assert 900 < len(sample) <= 2048
    assert pd.Series(sample).std() == pytest.approx(x.std(), rel=0.08)


@pytest.mark.parametrize(
    ("value", "half_width", "text"),
    [
        (1234.567, 2.5, "1,234.6"),
        (0.5, None, "0.5"),
        (8000, None, "8,000"),
        (1.2341e-100, 2e-102, "1.234e-100"),
        (0, 0, "0"),
        (None, None, "-"),
    ],
)
def test_numbers_show_the_digits_that_matter(value, half_width, text):
    assert number(value, half_width) == text


def test_the_core_imports_nothing_heavy():
    code = "import sys, runcontrol; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"simpy", "matplotlib", "scipy.stats", "rich", "polars", "loky"} & set(loaded)
