"""Saved runs of several scenarios, judged as `compare` judges them."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from runcontrol.core.report import StudyReport
from runcontrol.core.settings import Settings
from runcontrol.files.layout import Layout
from runcontrol.files.observations import Observations
from runcontrol.files.pairing import paired_runs
from runcontrol.files.run_results import RunResults, run_results, series_note, study_settings
from runcontrol.studies.comparison import PairedComparison
from runcontrol.studies.replications.settings import ComparisonSettings
from runcontrol.studies.replications.summarize import traced_report
from runcontrol.tools.checks import suggestion

_FEWEST_SORTED = 6


def compared(
    scenarios: dict[str, Observations], layout: Layout, settings: Settings, notes: list[str]
) -> StudyReport:
    """The report of a comparison. What a reader should know is added to `notes`."""
    base = _baseline(list(scenarios), layout.baseline)
    scenarios = {base: scenarios[base], **scenarios}
    results = {name: run_results(found, layout, settings) for name, found in scenarios.items()}
    pairing = paired_runs(scenarios)
    notes += pairing.warnings
    if not pairing.by_number:
        _refuse_sorted(results, pairing.runs)
    _keep_whole_pairs(results, pairing.runs, notes)
    count = len(pairing.runs[base])
    if results[base].series:
        note = series_note(scenarios[base], settings, may_pool=False)
        notes.append(f"Each scenario has {count:,} runs, and {note}")
    checked = ComparisonSettings(**study_settings(settings, results[base].means), runs=count)
    study = PairedComparison(checked, None, list(scenarios))
    for place, (name, own) in enumerate(results.items()):
        study.tables[place] = own.finished(pairing.runs[name]).study(checked).table
        study.tables[place].scenario = name
    study.table = study.tables[0]
    report = traced_report(study, count)
    reading = scenarios[base].reading
    words = f"Scenarios: {len(scenarios):,}, against {base!r}. {pairing.how}"
    return replace(report, reading=replace(reading, words=(*reading.words, words)))


def _baseline(names: list[str], given: str | None) -> str:
    if given is None:
        return names[0]
    fitting = [name for name in names if name == given]
    fitting += [name for name in names if _plain(name) == _plain(given)]
    if not fitting:
        raise ValueError(
            f"--baseline {given!r} is not a scenario.{suggestion(given, names)} "
            f"They are {', '.join(map(repr, names[:20]))}."
        )
    return fitting[0]


def _plain(name: str) -> str | float:
    try:
        return float(name.replace(",", "."))
    except ValueError:
        return name.casefold().replace(" ", "")


def _refuse_sorted(results: dict[str, RunResults], runs: dict[str, list[Hashable]]) -> None:
    """Pairing the best with the best would make every difference look steadier than it is."""
    for scenario, own in results.items():
        for name, means in own.means.items():
            steps = np.diff([means[run] for run in runs[scenario] if run in means])
            if np.count_nonzero(steps) >= _FEWEST_SORTED and steps.min() * steps.max() >= 0:
                raise ValueError(
                    f"The runs of {scenario!r} are sorted by {name!r}, and the scenarios share no "
                    "run numbers to pair them by. Save them in the order in which they were made."
                )


def _keep_whole_pairs(
    results: dict[str, RunResults], runs: dict[str, list[Hashable]], notes: list[str]
) -> None:
    """A measure counts in a run only if every scenario has it, so that pairs stay pairs."""
    pairs = list(zip(*(runs[scenario] for scenario in results), strict=True))
    tables = list(results.values())
    for name in dict.fromkeys(name for own in tables for name in own.means):
        means = [own.means.get(name, {}) for own in tables]
        whole = [pair for pair in pairs if all(map(dict.__contains__, means, pair))]
        if not whole:
            raise ValueError(
                f"No run has {name!r} in every scenario, so it cannot be compared. Leave it out."
            )
        if len(whole) < len(pairs):
            notes.append(
                f"{name!r} has a value in every scenario in {len(whole):,} of the {len(pairs):,} "
                "runs, and its intervals are about such runs only."
            )
        for own, kept in zip(tables, zip(*whole, strict=True), strict=True):
            own.keep(name, kept)
    order = list(tables[0].means)
    for own in tables:
        own.means = {name: own.means[name] for name in order}
