"""kim-convergence and the guarded rule on the same series. Needs the `benchmarks` extra."""

import argparse
import json
import time

import numpy as np
from kim_convergence import run_length_control

from benchmarks.common import generator, in_parallel, publish, share, table
from benchmarks.processes import TEST_BED, take
from benchmarks.trials import holds
from runcontrol import OutputAnalyzer

ROWS = ("ar-0.9", "cycle-time", "mm1-0.8", "mm1-0.9")
CAP = 2_000_000


def ours(process, series):
    analyzer = OutputAnalyzer(tightness=process.tightness)
    for start in range(0, len(series), 10_000):
        if analyzer.observe_many("a", series[start : start + 10_000]):
            break
    estimate = analyzer.report()["a"]
    return holds(estimate, process.mean), estimate.observations


def theirs(process, series):
    taken = 0

    def trajectory(count):
        nonlocal taken
        return series[taken : (taken := taken + count)]

    answer = run_length_control(
        trajectory,
        relative_accuracy=process.tightness,
        maximum_run_length=len(series),
        maximum_equilibration_step=len(series) // 2,  # Its default, given to avoid a warning.
        fp="return",
        fp_format="json",
    )
    result = json.loads(answer)
    miss = abs(result.get("mean", np.inf) - process.mean)
    return miss <= result.get("upper_confidence_limit", 0), taken


def both(name, run):
    process, results = TEST_BED[name], []
    series = take(process.source, generator(name, run), CAP)
    for rule in (ours, theirs):
        began = time.process_time()
        results.append((*rule(process, series), time.process_time() - began))
    return results


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100, help="another number only prints")
    runs, rows = parser.parse_args().runs, []
    both(ROWS[0], runs)  # Whatever either does once, such as late imports, is not timed.
    for name in ROWS:
        results = np.array(in_parallel(both, runs, name)).transpose(1, 2, 0)
        rows.append([name])
        for covered, lengths, seconds in results:
            rows[-1] += [share(covered), f"{lengths.mean():,.0f}", f"{1000 * seconds.mean():,.1f}"]
        rows[-1].append(f"1/{results[1, 2].mean() / results[0, 2].mean():.0f}")
    header = ["process", "guarded", "length", "ms", "kim-convergence", "length", "ms", "time"]
    publish("evidence/performance.md", "peer", table(header, rows), runs == 100)


if __name__ == "__main__":
    main()
