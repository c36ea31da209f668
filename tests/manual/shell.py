"""Runs the commands that it is given as JSON: a list of blocks, each a list of commands.

`runcontrol` is called in this process, because its imports take longer than most examples do.
"""

import json
import shlex
import subprocess
import sys

from runcontrol.cli import main

END_OF_BLOCK = "\0"
NOT_CONVERGED = 3  # The exit status of a command that has worked, but is not precise enough yet.


def works(words):
    program, *arguments = (sys.executable if word == "python" else word for word in words)
    if program == "runcontrol":
        return main(arguments) in (0, NOT_CONVERGED)
    sys.stdout.flush()
    return subprocess.call([program, *arguments]) == 0


if __name__ == "__main__":
    for block in json.loads(sys.argv[1]):
        for words in block:
            if not works(words):
                sys.exit(f"This failed: {shlex.join(words)}")
        print(end=END_OF_BLOCK, flush=True)
