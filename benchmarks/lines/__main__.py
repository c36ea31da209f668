"""Coverage and run length on random lines that were not tuned on.

Writes to docs/evidence/lines.md.
"""

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.common import DOCS, cached, publish, runs_and_cache, table
from benchmarks.lines.family import streams
from benchmarks.lines.playing import Figures, figures, play
from benchmarks.lines.truths import named, truths

TARGETS, RUNS = (0.1, 0.05), 100
LABELS = {
    "output": "output alone",
    "events": "events or schedule",
    "watched": "`watch_random`",
    "resources": "`watch_random` and `watch`",
    "apart": "`observe_input`",
    "stated": "repairs folded in",
}
# These have runs enough to show the coverage of a single line.
MAIN_WAYS = ("output", "events", "watched")
# The ways that are played on one simulation, and how many times the runs they get.
TOGETHER = {("output", "events"): 1, ("watched",): 3, ("resources", "apart", "stated"): 1 / 20}
LONG = 30_000


def one_run(name, ways, run):
    return play(named(name), streams(name, run), ways, TARGETS)


def watched_run(name, numbers, run):
    return play(named(name), streams(name, run), ["watched"], [0.1], calibration=numbers)[0][0]


def measured(lines, runs, cache):
    """For each way, its `Figures` by line and target."""
    found = {}
    for ways, part in TOGETHER.items():
        count = round(part * runs)
        each = [
            figures(cached(cache / f"{name}-{ways[0]}", one_run, count, name, ways), truth.mean)
            for name, truth in lines.items()
        ]
        for place, way in enumerate(ways):
            found[way] = Figures(*np.array(each)[:, :, place].swapaxes(0, 1))
    return {way: found[way] for way in LABELS}


def summary(found, ideal, runs):
    rows, long = [], ideal > LONG
    for way, own in found.items():
        count = next(round(part * runs) for ways, part in TOGETHER.items() if way in ways)
        single = [
            f"{own.coverage.min():.3f}",
            f"{np.sum(own.coverage < 0.92)} of {own.coverage.size}",
            f"{own.bias.min():+.2f} to {own.bias.max():+.2f}",
        ]
        rows.append(
            [
                LABELS[way],
                count,
                f"{own.coverage.mean():.3f}",
                *(single if way in MAIN_WAYS else [""] * 3),
                f"{np.median((found['output'].length / own.length)[long]):.2f}×",
                f"{np.median((own.length / ideal)[long]):.2f}",
            ]
        )
    header = ["what is known", "runs", "mean coverage", "lowest", "rows under 0.92", "bias"]
    capped = sum(own.capped.sum() for own in found.values())
    text = table([*header, "shortening", "length / n*"], rows)
    return f"{text}\n\nIn all, {capped:.0f} runs reached the cap."


def by_line(names, found, ideal, target):
    def cell(way, line):
        return f"{found[way].coverage[line, target]:.3f}, {found[way].length[line, target]:,.0f}"

    rows = [
        [named(name).about, f"{ideal[i, target]:,.0f}", *(cell(way, i) for way in MAIN_WAYS)]
        for i, name in enumerate(names)
    ]
    header = ["line", "n*", *(LABELS[way] for way in MAIN_WAYS)]
    return table(header, [rows[i] for i in np.argsort(ideal[:, target])])


def other_repairs(runs, cache):
    """At γ = 10%, with the limit that a full stop sets to the room for pile-ups, and without."""
    rows = []
    for name, truth in truths("varied").items():
        cells = []
        for label, numbers in (("limited", None), ("whole", {"full_stops": 1e9})):
            stops = cached(cache / f"{name}-{label}", watched_run, runs, name, numbers)
            found = figures(stops, truth.mean)
            cells.append(f"{found.coverage:.2f}, {found.length:,.0f}")
        rows.append([named(name).about, f"{truth.ideal / 4:,.0f}", *cells])
    return table(["line", "n*", "`watch_random`", "the same, with the whole room"], rows)


def plot(found, ideal):
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
    for way, colour in zip(MAIN_WAYS, ("#c2571a", "#3a8a5c", "#1f5fa8"), strict=True):
        held, label = np.sort(found[way].coverage.ravel()), LABELS[way].strip("`")
        left.plot(np.arange(1, held.size + 1), held, ".", color=colour, label=label)
        right.plot(ideal.ravel(), found[way].length.ravel(), ".", color=colour)
    left.axhline(0.95, color="black", linewidth=1)
    left.set(xlabel="Lines at both targets, from the worst", ylabel="Coverage of 95% intervals")
    left.legend(loc="lower right")
    right.plot([1500, ideal.max()], [1500, ideal.max()], color="black", linewidth=1)
    right.set(xscale="log", yscale="log", xlabel="n*, parts (the line)", ylabel="Mean run, parts")
    figure.savefig(DOCS / "images" / "lines.png", dpi=100)


def main():
    arguments = runs_and_cache(__doc__, RUNS, "another number only prints", "lines")
    lines, write = truths("trial"), arguments.runs == RUNS
    found = measured(lines, arguments.runs, arguments.cache)
    ideal = np.outer([truth.ideal for truth in lines.values()], (0.05 / np.array(TARGETS)) ** 2)
    publish("evidence/lines.md", "summary", summary(found, ideal, arguments.runs), write)
    for target, tightness in enumerate(TARGETS):
        publish(
            "evidence/lines.md", f"{tightness:.0%}", by_line(lines, found, ideal, target), write
        )
    publish("evidence/lines.md", "repairs", other_repairs(arguments.runs, arguments.cache), write)
    if write:
        plot(found, ideal)


if __name__ == "__main__":
    main()
