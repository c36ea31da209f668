"""Plots for choosing a warm-up and a campaign."""

import numpy as np

from runcontrol.studies.planning.campaign import Campaign, VarianceLaw
from runcontrol.studies.planning.welch import Welch
from runcontrol.tools.formatting import number, percent
from runcontrol.views.axes import BLUE, GREY, ORANGE, SHADE, Axes, axes_or_new


def plot_welch(result: Welch, *, ax: "Axes | None" = None) -> "Axes":
    """Welch's moving average at each window, with the suggested warm-up shaded."""
    ax = axes_or_new(ax)
    if result.warmup:
        ax.axvspan(0, result.warmup, color=SHADE, label=f"suggested warm-up, {result.warmup:,}")
    for rank, (window, curve) in enumerate(result.curves.items(), 1):
        weight = rank / len(result.curves)
        positions = result.cycle * np.arange(1, len(curve) + 1)
        ax.plot(
            positions,
            curve,
            linewidth=2 * weight,
            alpha=0.3 + 0.7 * weight,
            label=f"window {window}",
        )
    ax.axhline(result.level, color=GREY, linestyle="--", linewidth=1, label="mean of second half")
    ax.set(xlabel="Position in the run", ylabel=f"Moving average of {result.runs} runs")
    ax.legend(fontsize="small")
    return ax


def plot_campaign(law: VarianceLaw, campaign: Campaign, *, ax: "Axes | None" = None) -> "Axes":
    """Lines of equal half-width over the length and the number of runs, around a campaign."""
    ax = axes_or_new(ax)
    lengths = np.linspace(0.05, 2.5, 200) * campaign.length
    fewest = 2 if campaign.own_variance else 1
    runs = np.unique(np.linspace(fewest, max(2.5 * campaign.runs, 10), 100).round())
    level, own = campaign.confidence, campaign.own_variance
    at_length_1 = [
        law.plan(length=1, runs=n, confidence=level, own_variance=own).half_width for n in runs
    ]
    widths = np.outer(at_length_1, lengths**-0.5)
    levels = [float(f"{campaign.half_width * factor:.2g}") for factor in (0.5, 0.7, 1.4, 2, 3)]
    contours = ax.contour(lengths, runs, widths, levels, colors=BLUE)
    ax.clabel(contours, fmt=lambda width: f"± {number(width)}", fontsize="small")
    ax.contour(lengths, runs, widths, [campaign.half_width], colors=ORANGE)
    plan = f"{campaign.runs:,} × {number(campaign.length)}: ± {number(campaign.half_width)}"
    ax.plot(campaign.length, campaign.runs, "o", color=ORANGE, label=plan, clip_on=False)
    ax.locator_params(axis="y", integer=True)
    ax.set(xlabel="Length of each run", ylabel="Number of runs")
    ax.set_title(f"Half-width at {percent(campaign.confidence)}")
    ax.legend(fontsize="small", loc="upper right")
    return ax
