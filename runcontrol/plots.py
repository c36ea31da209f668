"""Plots for notebooks. Each takes an optional `ax` and returns it. Needs the `plot` extra."""

from runcontrol.views.run_plots import (
    plot_convergence,
    plot_course,
    plot_histogram,
    plot_intervals,
)
from runcontrol.views.study_plots import plot_campaign, plot_welch

__all__ = [
    "plot_campaign",
    "plot_convergence",
    "plot_course",
    "plot_histogram",
    "plot_intervals",
    "plot_welch",
]
