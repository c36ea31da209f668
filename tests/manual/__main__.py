"""Builds the manual as a site in build/site, or renews the parts of it that come from the code."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.helpers import ROOT
from tests.manual import examples, from_code


def refresh(pages):
    for page, text in from_code.pages().items():
        if page in pages:
            page.write_text(text, "utf-8")
    fine = True
    for page in filter(examples.has_examples, pages):
        print(page, flush=True)
        with tempfile.TemporaryDirectory() as folder:
            for printed in examples.refresh(page, Path(folder)):
                print(f"An excerpt with `...` is out of date. Renew it from this:\n\n{printed}")
                fine = False
    return fine


def main():
    parser = argparse.ArgumentParser("python dev.py docs", description=__doc__)
    task = parser.add_mutually_exclusive_group()
    task.add_argument("--serve", action="store_true", help="serve the site, with its search")
    task.add_argument(
        "--refresh",
        nargs="*",
        type=Path,
        metavar="PAGE",
        help="renew these pages, or all: what their examples print, and the names and flags",
    )
    arguments = parser.parse_args()
    if arguments.refresh is None:
        command = "serve" if arguments.serve else "build"
        return subprocess.call([sys.executable, "-m", "mkdocs", command], cwd=ROOT)
    return 0 if refresh([page.resolve() for page in arguments.refresh] or examples.PAGES) else 1


if __name__ == "__main__":
    sys.exit(main())
