"""Time and memory of `runcontrol analyze` as the file grows. Needs the `files` extra, and Unix."""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.common import generator, publish, table
from benchmarks.processes import mm1, take


def write(path, rows):
    rng = generator("file", 0)
    waits = take(mm1(0.8), rng, rows)
    arrivals, products = (
        rng.exponential(1, rows).cumsum(),
        rng.choice(["coil", "sheet", "bar"], rows),
    )
    columns = {"id": np.arange(rows), "product": products, "arrival": arrivals, "wait": waits}
    pl.DataFrame(columns).write_csv(path, float_precision=4)


def measure(path):
    command = [sys.executable, "-m", "runcontrol", "analyze", path, "--value", "wait"]
    began = time.perf_counter()
    with subprocess.Popen([*command, "--product", "product"], stdout=subprocess.DEVNULL) as child:
        _, status, usage = os.wait4(child.pid, 0)
    assert os.waitstatus_to_exitcode(status) in (0, 3)
    return path.stat().st_size / 1e6, time.perf_counter() - began, usage.ru_maxrss / 1e3


def main():
    figures = []
    with tempfile.TemporaryDirectory() as folder:
        for rows in (10**6, 10**7):
            # Written elsewhere, since a child's peak memory starts from its parent's.
            with ProcessPoolExecutor(1) as pool:
                pool.submit(write, path := Path(folder) / "output.csv", rows).result()
            figures.append(measure(path))
    small, large = np.array(figures)
    rows = [[name, *(f"{x:,.1f}" for x in row)] for name, row in (("10⁶", small), ("10⁷", large))]
    rows.append(["ratio", *(f"{x:.1f}×" for x in large / small)])
    publish("performance.md", "files", table(["rows", "file, MB", "seconds", "memory, MB"], rows))


if __name__ == "__main__":
    main()
