"""The page, the plots and the CSV export."""

import csv
import os
import re
import shutil
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest

from runcontrol import OutputAnalyzer, choose, compare, plots, replicate, run_pooled
from runcontrol.models import bank
from runcontrol.replications import VarianceLaw, welch
from tests.helpers import around, fed, series
from tests.pooled_models import process

NAMES = ["<script>document.title='run'</script>", "[bold]", "$x$", "$\\nope$", "=1+1", "_a", "鋼"]


@pytest.fixture(scope="module")
def report():
    analyzer = OutputAnalyzer(NAMES, review=NAMES[:4], tightness=0.1)
    for seed, name in enumerate(NAMES):
        analyzer.observe_many(name, series("outlier", 9000, seed))
    return analyzer.report()


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


# The page forbids scripts, so a frame around it does the measuring.
FRAME = """<iframe src="page.html" width="{width}" onload="
  const page = this.contentDocument, root = page.documentElement;
  document.body.textContent = [
    'scripts=' + page.scripts.length,
    'overflow=' + (root.scrollWidth > root.clientWidth),
    'pictures=' + [...page.images].filter(image => image.naturalWidth).length,
    page.body.innerText].join(' ')"></iframe>"""


@pytest.mark.parametrize("width", [360, 1200])
def test_the_page_in_a_browser(report, tmp_path, width):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed")
    report.to_html(tmp_path / "page.html", title="<b>Plant</b>", seed=42)
    (tmp_path / "frame.html").write_text(FRAME.format(width=width))
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    words = [browser, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    shown = subprocess.run(
        [*words, (tmp_path / "frame.html").as_uri()], capture_output=True, text=True, timeout=120
    ).stdout
    assert f"scripts=0 overflow=false pictures={1 + len(NAMES) + 4} " in shown
    for text in ("&lt;script&gt;document", "&lt;b&gt;Plant", "[bold]", "Long enough", "65%", "42"):
        assert text in shown


def test_the_page_needs_nothing_from_outside(report):
    assert {link[:5] for link in re.findall(r'(?:src|href)="(.*?)"', report.to_html())} == {"data:"}


@pytest.mark.parametrize(
    ("make", "text"),
    [
        (lambda: OutputAnalyzer().report(), "nothing has been observed"),
        (lambda: OutputAnalyzer(["a"]).report(), "never been observed"),
        (lambda: fed([1, 2], events="jam").report(), "has never happened"),
        (lambda: run_pooled(process("exponential"), 1e4, tightness=0.2, seed=1), "Pooled from"),
        (lambda: fed([5] * 2000, review="a").report(), "constant"),
        (lambda: fed(series("mm1-1.1", 9000)).report(), "does not settle"),
        (
            lambda: fed(series("mm1-0.5", 9000) * 1e100, rule="classic", review="a").report(),
            "classic",
        ),
        (lambda: replicate(bank.day, runs=1, seed=1), "Not enough runs"),
        (lambda: replicate(bank.day, runs=40, seed=1, review="inside"), "Histogram of inside"),
        (lambda: compare({"a": bank.day, "b": bank.day}, runs=5, seed=1), "What differs"),
    ],
)
def test_every_kind_of_report_has_a_page(make, text):
    assert text in make().to_html()


@pytest.mark.filterwarnings("ignore:Glyph")
def test_plots_draw_on_the_axes_that_they_are_given(report):
    law = VarianceLaw(3e5)
    for plot, arguments in [
        (plots.plot_intervals, [report]),
        (plots.plot_convergence, [report]),
        (plots.plot_course, [report, "$\\nope$"]),
        (plots.plot_histogram, [report, "$\\nope$"]),
        (plots.plot_welch, [welch(np.random.default_rng(0).normal(size=(5, 100)))]),
        (plots.plot_campaign, [law, law.plan(half_width=5, runs=10)]),
    ]:
        figure, ax = plt.subplots()
        assert plot(*arguments, ax=ax) is ax
        assert plot(*arguments) is not ax
        figure.canvas.draw()  # Raises if a name is read as mathematics.
        assert ax.has_data()


def test_plots_show_the_reports_figures(report):
    estimate = report["_a"]
    closing = plots.plot_convergence(report)
    assert "_a" in [text.get_text() for text in closing.get_legend().get_texts()]
    last = closing.lines[NAMES.index("_a")].get_ydata()[-1]
    assert last == pytest.approx(estimate.half_width / estimate.mean)
    assert plots.plot_course(report, "_a").patches[0].get_width() == estimate.discarded > 0
    assert max(report.courses["$x$"].sample) < 100  # The wild first value is warm-up.


def test_the_distribution_marks_its_rows():
    report = fed(series("exponential", 9000), percentiles=90, within=2).report()
    lines = [list(line.get_xdata()) for line in plots.plot_distribution(report, "a p90").lines]
    assert [report["a p90"].low, report["a p90"].high] in lines
    assert [2, 2] in lines
    with pytest.raises(ValueError, match="no distribution"):
        plots.plot_distribution(fed(series("exponential", 9000)).report(), "a")


def test_the_page_and_the_plot_of_a_choice():
    scenarios = dict(zip([1, "<script>$x$\x1b", 3], around(1, 4, 8).values(), strict=True))
    report = choose(scenarios, minimize="value", at_least={"value": 2}, seed=1)
    assert "<script>" not in (page := report.to_html())
    assert "The scenarios in value" in page
    assert "\x1b" not in str(report)
    drawn = [list(line.get_xdata()) for line in plots.plot_choice(report).lines]
    e = report.estimates[1]
    assert [2, 2] in drawn
    assert [e.low, e.mean, e.high] in drawn


def test_plots_of_derived_rows_draw_their_measure_or_say_what_to_plot():
    asked = {"percentiles": {"a": 90}, "ratios": {"q": ("a", "b")}, "review": ["a"], "runs": 40}
    models = {n: lambda rng, n=n: {"a": n * rng.random(), "b": 1 + rng.random()} for n in (1, 2)}
    report, both = replicate(models[1], seed=1, **asked), compare(models, seed=1, **asked)
    assert tuple(plots.plot_course(report, "a p90").lines[0].get_ydata()) == report.values["a"]
    assert plots.plot_histogram(report, "a p90").get_title() == "a"
    with pytest.raises(ValueError, match="Plot its two parts"):
        plots.plot_course(report, "q")
    with pytest.raises(ValueError, match="plot that of each scenario"):
        plots.plot_distribution(both, "2 - 1: a p90")
    choice = choose(models, maximize="a <= 0.5", seed=1)
    assert plots.plot_course(choice, "1: a <= 0.5").get_title() == "1: a"
    with pytest.raises(ValueError, match="use plot_choice"):
        plots.plot_course(choice, "2: a <= 0.5")


def test_a_few_runs_are_counted_in_whole_numbers():
    ax = plots.plot_convergence(replicate(lambda rng: rng.normal(), seed=1, runs=4))
    assert {2, 3, 4} <= set(ax.get_xticks())
    assert all(tick == round(tick) for tick in ax.get_xticks())


def test_no_name_is_a_formula_in_the_csv(report, tmp_path):
    report.to_csv(tmp_path / "table.csv")
    with open(tmp_path / "table.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["name"] for row in rows] == [name.replace("=1", "'=1") for name in NAMES]
    assert float(rows[0]["mean"]) == report.estimates[0].mean


def test_the_live_display_keeps_names_as_text(capsys):
    replicate(lambda rng: {"[bold]\x1b[2J": rng.random()}, runs=2, progress=True)
    assert "held by measure [bold]\\x1b[2J" in capsys.readouterr().err


def test_a_missing_extra_names_the_command(report, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[plot\]"'):
        report.to_html()
