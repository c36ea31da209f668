"""Renews the output that the pages of the manual show."""

import argparse
import sys
import tempfile
from pathlib import Path

from tests.manual import examples


def refresh(pages):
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
    parser.add_argument(
        "--refresh",
        nargs="*",
        type=Path,
        required=True,
        metavar="PAGE",
        help="rerun the examples of these pages, or of all, and write in what they print",
    )
    return 0 if refresh(parser.parse_args().refresh or examples.PAGES) else 1


if __name__ == "__main__":
    sys.exit(main())
