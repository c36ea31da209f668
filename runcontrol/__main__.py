"""`python -m runcontrol`."""

import sys

from runcontrol.cli import main

if __name__ == "__main__":
    sys.exit(main())
