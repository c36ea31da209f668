"""Tells a running simulation when it has run long enough."""

from runcontrol._version import VERSION as __version__
from runcontrol.analyzer import OutputAnalyzer, Signal
from runcontrol.report import Ending, Estimate, Report, Status
from runcontrol.settings import Settings

__all__ = [
    "Ending",
    "Estimate",
    "OutputAnalyzer",
    "Report",
    "Settings",
    "Signal",
    "Status",
    "__version__",
]
