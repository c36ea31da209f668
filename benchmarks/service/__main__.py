"""Coverage and run length of percentiles and shares. Writes to docs/evidence/service-levels.md."""

from unittest import mock

import numpy as np

from benchmarks.common import cached, publish, runs_and_cache, table
from benchmarks.lines.truths import named
from benchmarks.lines.truths import truths as line_truths
from benchmarks.processes import TEST_BED
from benchmarks.service.trials import Question, one_run, truths
from runcontrol.longrun.decide.percentiles import SteadyDistribution

PERCENTILES = tuple(map(Question, (0.5, 0.9, 0.95, 0.99)))
QUESTIONS = (*PERCENTILES, Question(0.9, 0.03), Question(0.99, 0.01))
# The wait of mm1-0.8 at ±5%: the length that someone needs who knows the variance beforehand.
IDEAL = dict(zip(PERCENTILES[:3], (180_000, 215_000, 291_000), strict=True))
LINES, LONGEST_LINE, RUNS = 4, 30_000, 100


def trial(*arguments):
    # The curve for the page takes a quarter of the time, and has no say in a decision.
    with mock.patch.object(SteadyDistribution, "curve", return_value=None):
        return one_run(*arguments)


def measured(name, tightness, questions, runs, cache):
    """For each question: the coverage, the mean length, and the runs that reached the cap."""
    arguments = name, tightness, questions, truths(name, questions)
    covered, lengths, ended = cached(cache / f"{name}-{tightness}", trial, runs, *arguments).T
    rows = zip(covered.mean(axis=1), lengths.mean(axis=1), (1 - ended).sum(axis=1), strict=True)
    return dict(zip(questions, rows, strict=True))


def subjects():
    """Each one's name, label, tightness and questions."""
    for name, process in TEST_BED.items():
        # Half of all waits at load 0.5 are zero, so that no share of their median is in reach.
        questions = QUESTIONS[name == "mm1-0.5" :]
        if name != "mm1-0.9-tight":
            yield name, name, 0.2 if name == "mm1-0.9" else process.tightness, questions
    lines = [name for name, truth in line_truths("unseen").items() if truth.ideal < LONGEST_LINE]
    for name in lines[:LINES]:
        yield name, named(name).about, 0.2, QUESTIONS


def _cell(found):
    return f"{found[0]:.3f}, {found[1]:,.0f}" if found else "-"


def main():
    arguments = runs_and_cache(__doc__, RUNS, "another number only prints", "service")
    common, write = (arguments.runs, arguments.cache), arguments.runs == RUNS
    tight = measured("mm1-0.8", 0.05, tuple(IDEAL), *common)
    rows = [[q.label, _cell(found), f"{found[1] / IDEAL[q]:.2f}"] for q, found in tight.items()]
    publish(
        "evidence/service-levels.md",
        "ideal",
        table(["", "coverage, length", "length / n*"], rows),
        write,
    )
    rows, cells = [], []
    for name, label, tightness, questions in subjects():
        found = measured(name, tightness, questions, *common)
        rows.append([label, f"{100 * tightness:g}%", *(_cell(found.get(q)) for q in QUESTIONS)])
        cells += found.values()
    covered, _, capped = np.array(cells).T
    text = table(["", "γ", *(question.label for question in QUESTIONS)], rows)
    text += (
        f"\n\nThe lowest of the {len(cells)} cells is {covered.min():.3f}, and their mean "
        f"{covered.mean():.3f}. In all, {capped.sum():,.0f} runs reached the cap."
    )
    publish("evidence/service-levels.md", "rows", text, write)


if __name__ == "__main__":
    main()
