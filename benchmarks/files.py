"""Time and memory of `runcontrol analyze` as the file grows. Needs the `files` extra, and Unix."""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.common import generator, publish, table
from benchmarks.processes import mm1, take

SMALL, LARGE = 10**6, 10**7


def write(folder, rows):
    rng = generator("file", 0)
    waits = take(mm1(0.8), rng, rows)
    arrivals, products = (
        rng.exponential(1, rows).cumsum(),
        rng.choice(["coil", "sheet", "bar"], rows),
    )
    columns = {"id": np.arange(rows), "product": products, "arrival": arrivals, "wait": waits}
    frame, run = pl.DataFrame(columns), pl.col("id") * 20 // rows
    frame.write_csv(folder / "commas", float_precision=4)
    if rows == LARGE:
        frame.write_csv(folder / "spaces", float_precision=4, separator=" ")
        since = pl.col("arrival") - pl.col("arrival").first().over(run)
        frame.with_columns(since, run=run).write_csv(folder / "20 runs", float_precision=4)


def measure(path):
    command = [sys.executable, "-m", "runcontrol", "analyze", path, "--value", "wait"]
    with subprocess.Popen([*command, "--product", "product"], stdout=subprocess.DEVNULL) as child:
        _, status, usage = os.wait4(child.pid, 0)
    assert os.waitstatus_to_exitcode(status) in (0, 3)
    return path.stat().st_size / 1e6, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def main():
    figures = {}
    with tempfile.TemporaryDirectory() as folder:
        for label, rows in (("10⁶", SMALL), ("10⁷", LARGE)):
            # Written elsewhere, since a child's peak memory starts from its parent's.
            with ProcessPoolExecutor(1) as pool:
                pool.submit(write, Path(folder), rows).result()
            for form in ("commas", "spaces", "20 runs")[: 3 if rows == LARGE else 1]:
                figures[f"{label}, {form}"] = measure(Path(folder) / form)
    base = figures["10⁶, commas"][1]
    lines = [
        [
            name,
            f"{size:,.0f}",
            f"{cpu:.1f}",
            f"{cpu / base:.1f}×",
            f"{peak:,.0f}",
            f"{peak / size:.1f}×",
        ]
        for name, (size, cpu, peak) in figures.items()
    ]
    header = ["rows", "file, MB", "processor, s", "against 10⁶", "memory, MB", "against the file"]
    publish("evidence/performance.md", "files", table(header, lines))


if __name__ == "__main__":
    main()
