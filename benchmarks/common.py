"""What the benchmarks share: seeds, both cores, and writing results into the docs."""

import argparse
import os
import platform
import re
import zlib
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"

# The rules were tuned on other streams: those that begin with 7.
REPORT_SEED = 2026


def generator(name, run, seed=REPORT_SEED):
    """An independent stream for each run of each named study."""
    return np.random.default_rng([seed, zlib.crc32(name.encode()), run])


def in_parallel(function, runs, *arguments):
    """`function(*arguments, run)` for each run, on every core."""
    with ProcessPoolExecutor() as pool:
        chunk = max(runs // 50, 1)
        return list(pool.map(partial(function, *arguments), range(runs), chunksize=chunk))


def runs_and_cache(description, runs, about, folder):
    """The flags of a study that keeps what it has finished, in a folder that is made here."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--runs", type=int, default=runs, help=about)
    parser.add_argument("--cache", type=Path, default=Path("build", folder), help="to resume from")
    arguments = parser.parse_args()
    arguments.cache.mkdir(parents=True, exist_ok=True)
    return arguments


def cached(path, function, runs, *arguments):
    """`in_parallel` as an array, which is kept in a file so that a long study can be resumed."""
    path = path.with_name(f"{path.name}-{runs}.npy")
    if not path.exists():
        np.save(path, np.array(in_parallel(function, runs, *arguments)))
    return np.load(path)


def share(hits):
    """A share with its standard error, as text."""
    mean = np.mean(hits)
    return f"{mean:.3f} ± {np.sqrt(mean * (1 - mean) / len(hits)):.3f}"


def machine():
    return f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(page, name, text, write=True):
    """Print `text`, and put it between the two marks of that name on a page of the docs.

    `page` is a path below docs/, such as "evidence/lines.md".
    """
    print(f"\n{text}\n", flush=True)
    if not write:
        return
    path = DOCS / page
    marked = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    content, found = marked.subn(lambda m: f"{m[1]}{text}\n{m[2]}", path.read_text("utf-8"))
    if not found:
        raise ValueError(f"{path} has no place marked {name!r}.")
    path.write_text(content, "utf-8")


def publish_parts(description, page, parts):
    """The command line of a study in `parts`, each a function from a scale to its table."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=", ".join(part.__name__ for part in parts))
    parser.add_argument("--scale", type=float, default=1, help="of the study's size; only prints")
    options = parser.parse_args()
    for part in parts:
        if part.__name__ in options.parts or not options.parts:
            publish(page, part.__name__, part(options.scale), options.scale == 1)
