"""The guarded rule on whole tables of recorded runs at once. A test holds it to the real one."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from benchmarks.tuning.recording import COLUMNS, KNOWN, PLAIN

_T = stats.t.ppf(0.975, np.maximum(np.arange(1001), 2))


class Intervals(NamedTuple):
    """At each length `n` of each run. Where its record has ended, `n` is NaN."""

    n: np.ndarray
    trusted: np.ndarray
    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray


def columns(table, way):
    """What is known in one way of attaching, from a table of runs by lengths by `COLUMNS`."""
    x = {name: table[..., COLUMNS.index(name)].astype(float) for name in PLAIN}
    if way == "output":
        return x | dict.fromkeys(KNOWN, np.nan) | {"held": 0 * x["n"], "times": np.inf}
    x |= {name: table[..., COLUMNS.index(f"{way} {name}")].astype(float) for name in KNOWN}
    return x | {"n": x["n"] + 0 * x["held"]}


def intervals(x, c):
    """Under the calibration `c`, from the recorded columns `x`."""
    variance = np.maximum(x["lagged"], c.batch_weight * x["batched"])
    variance = np.maximum(variance, x["probe"] / c.batch)
    caught = np.minimum(x["probe"] / variance, 1)
    probes = x["probes"] * caught
    spans, skew = probes / (1.01 - caught), x["batch_skew"] / probes**0.5
    fewest = np.where(x["n"] < c.short_run, c.independent_spans, c.fewest_spans)
    trusted = (spans >= fewest) & (x["cut"] <= c.longest_warmup) & (x["held"] == 0)

    bursts = np.minimum(abs(x["batch_skew"]), x["batch_skew"] ** 2)
    risk = bursts * np.minimum(c.events / np.maximum(x["times"], 1), 1) ** c.pile_up_power
    room = c.pile_up * risk * np.minimum(abs(x["mean"]) / x["spread"], c.largest_pile)
    at_worst = c.full_stops * np.maximum(x["batch_skew"] ** 2, 1) * x["full_stop"]
    room = np.fmin(room, at_worst / (x["n"] * (1 - x["cut"]) * x["spread"]))

    def arms(variance, spans, skew):
        t = _T[np.nan_to_num(np.minimum(spans, 1000)).round().astype(int)]
        arm = t * (variance * np.maximum(c.ample_spans / spans, 1)) ** 0.5
        arm *= np.hypot(1, x["cut"] / c.longest_warmup)
        stretch = c.stretch * abs(skew)
        return arm * (1 + c.short_arm_share * stretch), arm * (1 + stretch) + room

    left = np.maximum(x["variance"] / variance, c.least_variance_left)
    share = np.where(x["picked"] == 1, 1, np.minimum(left, 1))
    plain = arms(variance, spans, skew)
    corrected = arms(variance * left * c.jackknife_share, spans / share**0.5, skew * share)
    better = (corrected[1] < plain[1]) & (x["n"] >= c.short_run)
    short, long = x["spread"] * np.where(better, corrected, plain)
    mean = x["mean"] + np.where(better, x["shift"] * x["spread"], 0)
    low, high = np.where(skew >= 0, (short, long), (long, short))
    return Intervals(x["n"], trusted, mean, low, high)


def stops(found, truth, tightness):
    """Each run's length, and how far the truth lay from its mean in arms: within ±1 if covered.

    A run that has not stopped by the end of its record is extended by the square law, and has no
    error to judge.
    """
    excess = np.maximum(found.low, found.high) / (tightness * abs(found.mean) + 1e-300)
    met = found.trusted & (excess < 1)
    done, last = met.any(axis=1), np.isfinite(found.n).sum(axis=1) - 1
    at = np.arange(len(met)), np.where(done, met.argmax(axis=1), last)
    error = truth - found.mean[at]
    arm = np.where(error > 0, found.high[at], found.low[at])
    lengths = found.n[at] * np.where(done, 1, np.clip(np.minimum(excess[at], 2) ** 2, 1.1, 3))
    return lengths, np.where(done, error / arm, np.nan)
