"""Reads the warnings on output that has ceased, whose facts are in no field of a report."""

import re


def silences(report):
    return [w for w in report.warnings if w.startswith("Nothing has been observed")]


def named_time(report, product):
    (warning,) = silences(report)
    found = re.search(rf"{re.escape(repr(product))}.*?since time ([\d,.]*\d)", warning)
    return float(found[1].replace(",", ""))


def waits(report):
    """A clause for each kind of process that still waits."""
    (warning,) = (w for w in report.warnings if "Still waiting: " in w)
    return warning.partition("Still waiting: ")[2].split("; ")
