"""What each script of a folder gives with no flag: `python -m benchmarks.scripts.examples FOLDER`.

SimPy's own are in docs/examples/code/ of `pip download --no-binary simpy --no-deps simpy==4.1.2`.
"""

import argparse
from pathlib import Path

from benchmarks.common import publish, table
from benchmarks.scripts import PAGE
from runcontrol import Script


def outcome(path):
    report = Script(path).run(max_seconds=60, progress=False)
    if not report.converged:
        return f"Advice: {report.opening[0]}"
    rows = (row for row in report.estimates if row.important)
    return "; ".join(f"`{row.name}` {row.mean:.3g}" for row in rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    paths = sorted(parser.parse_args().folder.glob("*.py"))
    rows = [(f"`{path.name}`", outcome(path)) for path in paths]
    publish(PAGE, "script-examples", table(["script", "what it gives"], rows))


if __name__ == "__main__":
    main()
