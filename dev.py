"""Sets up `.venv` on first use, then runs the demo, the tests or the docs. It needs only Python.

python dev.py demo [flags]    the steel plant
python dev.py test [flags]    the tests, with flags for pytest
python dev.py docs [flags]    the manual as a site; --help lists the flags
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = Path(os.environ.get("RUNCONTROL_VENV", ROOT / ".venv"))
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
TASKS = {
    "demo": (".", ["runcontrol", "demo"]),
    "test": (".[test]", ["pytest", "-n", "2", "--dist", "worksteal"]),
    "docs": (".[test,docs]", ["tests.manual"]),
}


def set_up(task: str) -> None:
    """Install what a task needs, unless that was done for this very pyproject.toml."""
    stamp = ENVIRONMENT / f"{task}.stamp"
    wanted = bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()
    if stamp.exists() and stamp.read_bytes() == wanted:
        return
    print(f"Setting up {ENVIRONMENT}, once.", file=sys.stderr)
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "--editable", TASKS[task][0]], cwd=ROOT, stdout=sys.stderr):
        sys.exit("Installing failed; pip's message is above.")
    stamp.write_bytes(wanted)


def main() -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 (this runs before pip can say so)
        sys.exit("runcontrol needs Python 3.11 or later.")
    if len(sys.argv) < 2 or (task := sys.argv[1]) not in TASKS:
        sys.exit(__doc__)
    set_up(task)
    command = [str(PYTHON), "-m", *TASKS[task][1], *sys.argv[2:]]
    child = subprocess.Popen(command, cwd=None if task == "demo" else ROOT)
    while True:
        try:
            return child.wait()
        except KeyboardInterrupt:  # The child has it too, and reports before it ends.
            continue


if __name__ == "__main__":
    sys.exit(main())
