"""Stores what the seeded runs give, for `test_unchanged.py` to compare with.

python -m tests.unchanged.record [NAME ...]
"""

import dataclasses
import json
import re
import sys
import time
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from runcontrol import Report
from runcontrol.savings import Savings
from tests.unchanged.runs import RUNS

EXPECTED = Path(__file__).with_name("expected")
# The results, by run and label, whose page is kept too. Drawing one takes about a second.
PAGES = {
    ("guarded_queue", "decided"),
    ("pooled_means", "found warm-up"),
    ("compare_means", "guarded"),
    ("choose_best", "least"),
}
LONGEST_LIST = 12


def outcome(name):
    """All that the run of this name gives, as JSON data."""
    results = RUNS[name]()
    if not isinstance(results, dict):
        results = {"report": results}
    stored = {label: plain(result) for label, result in results.items()}
    for label, result in results.items():
        if (name, label) in PAGES:
            stored[label]["page"] = page_without_plots(result)
    return json.loads(json.dumps(stored))


def plain(thing):
    if isinstance(thing, Report):
        return {
            "text": str(thing).splitlines(),
            "json": json.loads(thing.to_json(trace=True)),
            "decision": thing.decision,
            "courses": plain(thing.courses),
            "values": plain(getattr(thing, "values", None)),
        }
    if isinstance(thing, Savings):
        untimed = tuple(dataclasses.replace(each, seconds=0.0) for each in thing.outcomes)
        thing = dataclasses.replace(thing, outcomes=untimed)
    if dataclasses.is_dataclass(thing):
        fields = {f.name: plain(getattr(thing, f.name)) for f in dataclasses.fields(thing)}
        if prints_itself(thing):
            fields["text"] = str(thing).splitlines()
        return fields
    if isinstance(thing, Mapping):
        return {str(key): plain(value) for key, value in thing.items()}
    if isinstance(thing, np.ndarray | np.generic):
        return plain(thing.tolist())
    if isinstance(thing, list | tuple):
        if len(thing) > LONGEST_LIST and all(isinstance(item, int | float) for item in thing):
            return in_brief(thing)
        return [plain(item) for item in thing]
    return thing


def prints_itself(thing):
    """Whether its text is written for people. A dataclass's default text has every digit."""
    return not str(thing).startswith(f"{type(thing).__name__}(")


def in_brief(numbers):
    """A few figures of a long list, which change if any item or the order does."""
    values = np.array(numbers, dtype=float)
    weighted = np.abs(values) * np.arange(1, len(values) + 1)
    return {
        "count": len(values),
        "first": numbers[0],
        "last": numbers[-1],
        "weighted sum": float(np.nansum(weighted)),
    }


def page_without_plots(report):
    """The plots are left out, since they differ with matplotlib's version and the fonts."""
    page = re.sub(r"<svg.*?</svg>", "<svg/>", report.to_html(), flags=re.DOTALL)
    page = re.sub(r"<style>.*?</style>", "<style/>", page, flags=re.DOTALL)
    return re.sub(r"base64,[\w+/=]+", "base64,", page).splitlines()


def as_text(value, indent=""):
    """JSON with a line for each key, but only one for each check of a trace."""
    inner = indent + " "
    if isinstance(value, dict) and value:
        lines = [f"{inner}{json.dumps(key)}: {as_text(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value:
        lines = [inner + json.dumps(item, ensure_ascii=False) for item in value]
        return "[\n" + ",\n".join(lines) + f"\n{indent}]"
    return json.dumps(value, ensure_ascii=False)


def record(names):
    for name in names:
        began = time.process_time()
        (EXPECTED / f"{name}.json").write_text(as_text(outcome(name)) + "\n", encoding="utf-8")
        print(f"{time.process_time() - began:5.1f} s  {name}")


if __name__ == "__main__":
    record(sys.argv[1:] or RUNS)
