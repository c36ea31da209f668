"""Plots for notebooks. Each takes an optional `ax` and returns it. Needs the `plot` extra."""

from runcontrol.studies.planning.plots import plot_campaign, plot_welch
from runcontrol.views.choice import plot_choice
from runcontrol.views.comparison import plot_curve, plot_differences, plot_tornado
from runcontrol.views.distribution import plot_distribution
from runcontrol.views.drawings import (
    plot_convergence,
    plot_course,
    plot_histogram,
    plot_intervals,
)
from runcontrol.views.profile import plot_profile

__all__ = [
    "plot_campaign",
    "plot_choice",
    "plot_convergence",
    "plot_course",
    "plot_curve",
    "plot_differences",
    "plot_distribution",
    "plot_histogram",
    "plot_intervals",
    "plot_profile",
    "plot_tornado",
    "plot_welch",
]
