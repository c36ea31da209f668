"""Coverage and run length on random lines that were not tuned on. Writes to docs/lines.md."""

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.common import DOCS, in_parallel, publish, runs_and_cache, table
from benchmarks.lines.family import streams
from benchmarks.lines.playing import WAYS, play
from benchmarks.lines.truths import named, truths

TARGETS = (0.1, 0.05)
LABELS = (
    "output alone",
    "events or schedule",
    "`watch_random`",
    "`observe_input`",
    "repairs folded in",
)
LONG = 30_000


def one_run(name, run):
    return play(named(name), streams(name, run), WAYS, TARGETS)


def measured(name, truth, runs, cache):
    """For each way and target: the coverage, the mean length, and the runs that were capped."""
    path = cache / f"{name}-{runs}.npy"
    if not path.exists():
        np.save(path, np.array(in_parallel(one_run, runs, name), float))
    low, high, length, converged = np.moveaxis(np.load(path), -1, 0)
    covered = (low <= truth.mean) & (truth.mean <= high)
    return covered.mean(axis=0), length.mean(axis=0), (1 - converged).sum(axis=0)


def summary(covered, lengths, ideal, by_clock):
    rows = []
    groups = [(label, way, slice(None)) for way, label in enumerate(LABELS)]
    groups.insert(2, ("of those, the schedule alone", 1, by_clock))
    for label, way, lines in groups:
        held, long = covered[lines, way], ideal[lines] > LONG
        shorter = (lengths[lines, 0] / lengths[lines, way])[long]
        rows.append(
            [
                label,
                f"{held.min():.3f}",
                f"{held.mean():.3f}",
                f"{np.sum(held < 0.92)} of {held.size}",
                f"{np.median(shorter):.2f}×",
                f"{np.median((lengths[lines, way] / ideal[lines])[long]):.2f}",
            ]
        )
    header = ["what is known", "lowest", "mean", "rows under 0.92", "shortening", "length / n*"]
    return table(header, rows)


def by_line(names, covered, lengths, ideal, target):
    rows = [
        [named(name).about, f"{ideal[i, target]:,.0f}"]
        + [f"{covered[i, w, target]:.3f}, {lengths[i, w, target]:,.0f}" for w in range(len(WAYS))]
        for i, name in enumerate(names)
    ]
    return table(["line", "n*", *LABELS], [rows[i] for i in np.argsort(ideal[:, target])])


def plot(covered, lengths, ideal):
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
    colours = ("#c2571a", "#3a8a5c", "#1f5fa8", "#8a6fb3", "#888888")
    for way, (label, colour) in enumerate(zip(LABELS, colours, strict=True)):
        held, label = np.sort(covered[:, way].ravel()), label.strip("`")
        left.plot(np.arange(1, held.size + 1), held, ".", color=colour, label=label)
        right.plot(ideal.ravel(), lengths[:, way].ravel(), ".", color=colour)
    left.axhline(0.95, color="black", linewidth=1)
    left.set(xlabel="Lines at both targets, from the worst", ylabel="Coverage of 95% intervals")
    left.legend(loc="lower right")
    right.plot([1500, ideal.max()], [1500, ideal.max()], color="black", linewidth=1)
    right.set(xscale="log", yscale="log", xlabel="n*, parts (the line)", ylabel="Mean run, parts")
    figure.savefig(DOCS / "images" / "lines.png", dpi=100)


def main():
    arguments = runs_and_cache(__doc__, 400, "another number only prints", "lines")
    lines, write = truths("fresh"), arguments.runs == 400
    results = [measured(*line, arguments.runs, arguments.cache) for line in lines.items()]
    covered, lengths, capped = np.moveaxis(np.array(results), 1, 0)
    ideal = np.outer([truth.ideal for truth in lines.values()], (0.05 / np.array(TARGETS)) ** 2)
    fail = [any(station.every for station in named(name).stations) for name in lines]
    by_clock = np.array([named(name).by_clock for name in lines]) & fail
    text = summary(covered, lengths, ideal, by_clock)
    text += f"\n\nOf {capped.size * arguments.runs:,} runs, {capped.sum():.0f} reached the cap."
    publish("lines.md", "summary", text, write)
    for target, tightness in enumerate(TARGETS):
        publish(
            "lines.md", f"{tightness:.0%}", by_line(lines, covered, lengths, ideal, target), write
        )
    if write:
        plot(covered, lengths, ideal)


if __name__ == "__main__":
    main()
