"""Reads the warnings on output that has ceased, whose time is in no field of a report."""

import re


def silences(report, product=""):
    return [w for w in report.warnings if w.startswith(product) and ": nothing has been" in w]


def named_time(report, product):
    (warning,) = silences(report, f"{product!r}:")
    return float(re.search(r"since time ([\d,.]*\d)", warning)[1].replace(",", ""))
