import json
import textwrap

import pytest

from runcontrol.cli import main


@pytest.fixture
def write(tmp_path):
    def write(text, name="model.py"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(textwrap.dedent(text), "utf-8")
        return path

    return write


@pytest.fixture
def run(capsys):
    """The status of `runcontrol run`, and its JSON or else its error."""

    def run(script, *flags):
        status = main(["run", str(script), "--json", *flags])
        out, err = capsys.readouterr()
        return status, json.loads(out) if out else err

    return run
