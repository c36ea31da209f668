"""What a report leads with, what it leaves for `explain`, and the plots of scenarios."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest

from runcontrol import (
    LongRun,
    OutputAnalyzer,
    Status,
    choose,
    compare,
    plots,
    replicate,
    run_pooled,
    sensitivity,
)
from runcontrol.cli.common import show
from runcontrol.views.text import table
from tests.helpers import around, fed, series
from tests.pooled_models import process

WAITS = series("exponential", 30_000)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def flat(text):
    return " ".join(str(text).split())


def drawn(ax):
    return [list(line.get_xdata()) for line in ax.lines]


def cost(rng, size, shift=0):
    return {"cost": rng.normal(10 + size + shift, size)}


@pytest.fixture(scope="module")
def grid():
    report = compare(cost, {"size": [1, 2, 5], "shift": [0, 3]}, runs=40, units="EUR", seed=1)
    rows = [
        replace(e, status=Status.UNSETTLED) if e.scenario == "size=5, shift=3" else e
        for e in report.estimates
    ]
    return replace(report, estimates=tuple(rows))


def test_an_ordinary_run_is_its_table_and_two_lines(capsys):
    for report in (fed(WAITS).report(), run_pooled(process("exponential"), 1e4, seed=1)):
        assert len(str(report).split("\n\n")[1].splitlines()) == 2
        assert "target" not in report.explain()
        assert report.notes
        for note in report.notes:
            assert note in flat(report.explain())
            assert note not in flat(report)
    flags = type("Flags", (), {"json": False, "explain": True, "csv": None, "html": None})
    show(report, flags)
    assert capsys.readouterr().out == report.explain() + "\n"


def test_the_opening_comes_first_and_no_warning_is_left_out():
    warnings = [f"Doubt {n} about `floor`." for n in range(30)] + ["'a': Odd.", "'b': Odd."]
    report = replace(fed(WAITS).report(), opening=("<Hello>.",), warnings=tuple(warnings))
    assert str(report).startswith("<Hello>.")
    assert "Doubt 29" in str(report)
    assert "Warning: 'a', 'b': Odd." in str(report)
    for view in (report._repr_html_(), report.to_html()):
        assert view.index("&lt;Hello&gt;.") < view.index("Long enough")
        assert "Doubt 29 about <code>floor</code>" in view
        assert "`" not in view


def test_advice_is_given_once_for_the_rows_that_share_it():
    analyzer = OutputAnalyzer(tightness=0.001)
    for seed, name in enumerate("abc"):
        analyzer.observe_many(name, series("exponential", 9000, seed))
    text = flat(analyzer.report())
    assert text.startswith("Not long enough")
    assert text.count("Run longer") == 1


@pytest.mark.parametrize(("level", "word"), [(0.5, "meets"), (0.9, "misses")])
def test_a_target_leads_the_verdict(level, word):
    report = fed(WAITS, at_least={"a <= 1": level}).report()
    assert str(report).startswith(f"'a <= 1' {word} the target of at least {level}.")


def test_units_and_the_bottleneck():
    analyzer, rng = (
        OutputAnalyzer(["a"], units="min", percentiles={"a": 90}),
        np.random.default_rng(1),
    )
    for name, load in (("saw", 0.4), ("oven", 0.8)):
        busy = rng.random(9000) < load
        analyzer.observe_many(f"{name} utilisation", busy, np.arange(9000), kind="level")
    analyzer.observe_many("a", WAITS)
    report = analyzer.report(latest=True)
    assert {row[0] for row in table(report) if row[2] == "min"} == {"a *", "a p90 *"}
    assert "The bottleneck is 'oven', in use 80%" in str(report)
    unfolded = report.to_html().split("All results")[0]
    assert " min</b>" in unfolded
    assert "<div>saw</div>" in unfolded


def test_a_profile_is_a_sentence_and_a_curve():
    analyzer = OutputAnalyzer(profile={"period": 24, "step": 1})
    analyzer.observe_many("a", WAITS, np.arange(len(WAITS)) / 7)
    report = analyzer.report()
    assert len(table(report)) == 2
    assert "'a' peaks in" in str(report)
    assert "Profile of a" in report.to_html()


def test_differences_share_one_axis(grid):
    ax = plots.plot_differences(grid)
    gaps = [e for e in grid.estimates if e.baseline]
    assert [0, 0] in drawn(ax)
    assert [[e.low, e.high] in drawn(ax) for e in gaps] == [True] * 4 + [False]
    assert ax.get_title() == "cost (EUR)"
    assert all(row[1] == row[3] == "-" for row in table(grid) if row[-1] == "does not settle")
    page = grid.to_html()
    assert 'class="gauge"' not in page
    assert "Differences in cost" in page
    assert "cost over size" in page


def test_the_curve_has_a_line_for_each_other_value(grid):
    ax = plots.plot_curve(grid, "cost")
    plain, shifted = (line.get_ydata() for line in ax.lines if len(line.get_xdata()) == 3)
    assert list(plain) == [grid[f"size={size}, shift=0: cost"].mean for size in (1, 2, 5)]
    assert np.isnan(shifted[2])
    legend = {text.get_text() for text in ax.get_legend().get_texts()}
    assert legend == {"shift=0", "shift=3", "does not settle"}


def test_a_plot_says_what_it_needs(grid):
    with pytest.raises(ValueError, match="'cost'"):
        plots.plot_differences(grid, "cots")
    for plot in (plots.plot_differences, plots.plot_curve, plots.plot_tornado):
        with pytest.raises(ValueError, match="This needs"):
            plot(OutputAnalyzer().report())


def test_the_tornado_has_the_largest_effect_on_top():
    def model(rng, small, large):
        return small / large**3 * rng.normal(10, 1)

    report = sensitivity(model, {"small": 2.0, "large": 1.5}, seed=1)
    ax = plots.plot_tornado(report)
    assert [text.get_text() for text in ax.get_yticklabels()] == ["large", "small"]
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([-3, 1], rel=0.02)
    assert str(report).startswith("What drives")
    assert "Tornado of value" in report.to_html()


def test_a_choice_among_long_runs_counts_no_runs():
    report = choose({"one": LongRun(process("exponential"))}, at_most={"x": 2}, seed=1)
    assert "runs" not in str(report)
    (side,) = plots.plot_choice(report).child_axes
    assert [text.get_text() for text in side.get_yticklabels()] == ["chosen"]


def test_a_choice_says_what_is_known_of_those_that_are_no_better():
    report = choose(around(10, 10.1), minimize="value", tolerance=1, seed=1)
    assert report["s1: value"].status is Status.NO_BETTER
    assert "it is not much better. In those runs it was worse by 0.100." in report.verdict


def test_real_figures_lead_the_report():
    report = replicate(lambda rng: rng.normal(10), observed={"value": 20}, seed=1)
    assert flat(report).startswith("The real 'value' of 20 is unusual for the model: it lies above")
    assert "is unusual for the model" in report.to_html()
