"""The guarded rule on whole tables of recorded runs at once. A test holds it to the real one."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from benchmarks.tuning.recording import COLUMNS

_T = stats.t.ppf(0.975, np.maximum(np.arange(1001), 2))


class Intervals(NamedTuple):
    """At each length of each run. `upward` says that the `long` arm is the upper one."""

    trusted: np.ndarray
    mean: np.ndarray
    short: np.ndarray
    long: np.ndarray
    upward: np.ndarray


def columns(table):
    return {name: np.ascontiguousarray(table[..., i]) for i, name in enumerate(COLUMNS)}


def intervals(x, k):
    """For each way to attach, under the calibration `k`, from the recorded columns `x`."""
    variance = np.maximum(x["lagged"], k.middle_weight * x["middle"])
    variance = np.maximum(variance, np.maximum(k.long_weight * x["long"], x["probe"] / 4))
    caught = np.minimum(x["probe"] / variance, 1)
    probes = x["probes"] * caught
    spans = probes / (1.01 - caught)
    skew = abs(x["batch_skew"]) / probes**0.5 * (1 + k.skew_boost * (1 - caught))
    stretch, wanted = k.stretch * skew**k.stretch_power, k.spans_for_each_effective / variance
    least = np.maximum(k.fewest_spans, wanted)
    early = np.where(abs(x["batch_skew"]) >= k.symmetric, np.inf, least)
    least = np.where(
        x["n"] <= k.short_run,
        np.minimum(early, k.most_spans_short_run),
        np.minimum(least, k.most_spans),
    )
    trusted = (x["screened"] > 0) & (x["cut"] <= k.longest_warmup * x["n"])
    steady = trusted & (spans >= least)
    trusted = steady & (stretch <= k.most_stretch)
    faintness, bias = np.maximum(np.minimum(wanted, k.ample_spans) / spans, 1), 1 + k.bias / spans
    t = _T[np.minimum(spans, 1000).round().astype(int)]
    arm = x["spread"] * t * (faintness * bias * variance) ** 0.5
    capped = np.minimum(stretch, k.most_stretch)
    short, long = arm * (1 + k.short_arm_share * capped), arm * (1 + capped)
    plain = Intervals(trusted, x["mean"], short, long, x["batch_skew"] >= 0)
    events = plain._replace(trusted=trusted & (x["events_held"] == 0))
    ways = {"output": plain, "events": _with_room(events, x["events_times"], x, k)}
    for sight in ("watched", "stated"):
        own = {name.partition(" ")[2]: v for name, v in x.items() if name.startswith(sight)}
        left = np.maximum(own["lagged"], k.middle_weight * own["batched"])
        left = np.maximum(
            np.maximum(left, own["independent"] / 2) / variance, k.least_variance_left
        )
        t = _T[np.nan_to_num(own["rows"] - 1).astype(int)]
        arm = x["spread"] * k.corrected_margin * t * (left * bias * variance) ** 0.5
        carried = np.minimum(left, 1) ** 0.5
        more = k.carried_stretch * stretch * carried + k.corrected_lean * abs(own["skew"])
        pull = (
            k.own_pull * own["skew"] + k.carried_pull * np.copysign(skew, x["batch_skew"]) * carried
        )
        better = (arm * (1 + more) < long) & (more <= k.most_corrected_stretch)
        ways[sight] = Intervals(
            (trusted | steady & better) & (own["held"] == 0),
            np.where(better, x["mean"] + own["shift"] * x["spread"] + pull * arm, x["mean"]),
            np.where(better, arm * (1 + more), short),
            np.where(better, arm * (1 + more), long),
            plain.upward,
        )
        ways[sight] = _with_room(ways[sight], own["times"], x, k)
    return ways


def _with_room(found, times, x, k):
    """For a pile-up of what has come so many `times`."""
    size = x["n"] - x["cut"]
    room = k.pile_up / np.maximum(np.maximum(times, k.events), size / k.longest_gap)
    room *= np.minimum(abs(x["mean"]), k.largest_pile * x["spread"])
    room *= np.interp(abs(x["batch_skew"]), (k.least_piling_skew, k.full_piling_skew), (0, 1))
    room = np.where(times * k.ordinary_gap <= size, room, 0)
    return found._replace(short=found.short + room, long=found.long + room)


def stops(found, x, k, truth, tightness):
    """Each run's length; its error in arms, within ±1 if covered; and its modesty.

    A run that has not stopped by the end of its record is extended by the square law, and has no
    error to judge.
    """
    allowed = np.reshape(tightness, (-1, 1)) * abs(found.mean)
    met = found.trusted & (found.long < allowed)
    done = met.any(axis=1)
    at = np.arange(len(met)), np.where(done, met.argmax(axis=1), -1)
    n, long, slack = x["n"][at], found.long[at], allowed[at] / found.long[at]
    modesty = np.maximum(np.minimum(1 + (k.modest_run / n) ** 2, 0.99 * slack), 1)
    error = truth - found.mean[at]
    arm = modesty * np.where((error > 0) == found.upward[at], long, found.short[at])
    lengths = np.where(done, n, n * np.clip(slack**-2.0, 1.1, 3))
    return lengths, np.where(done, error / arm, np.nan), modesty
