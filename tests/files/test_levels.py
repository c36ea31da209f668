"""When a level begins, and what it is until its first row."""

import re

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from runcontrol.cli import main
from runcontrol.files import analyze_file
from tests.files.infer.samples import LATE, OTHERS, analyzed
from tests.helpers import means


def test_a_level_that_is_first_written_late(capsys):
    assert re.search("'spare' .* time 90.*--initial 0", analyzed(capsys, LATE)["warnings"][0])
    assert analyzed(capsys, f"{LATE} --initial 0")["warnings"] == []
    for flags, message in {
        "--since 0": "'spare'.*90.*--since.*--initial 0",
        "--initial desk=0": "--initial.*'spare'",
        "--initial dsk=0": "'dsk'.*'desk'.*'desk' and 'spare'",
        "--since 100 --initial 0": "--since 100.*--until 100",
    }.items():
        name, *words = f"{LATE} {flags}".split()
        assert main(["analyze", str(OTHERS / name), *words]) == 2
        assert re.search(message, capsys.readouterr().err)


@settings(max_examples=15)
@given(
    changes=st.dictionaries(
        st.tuples(st.integers(1, 2), st.sampled_from("ab"), st.integers(0, 19)),
        st.integers(0, 5),
        min_size=1,
    ),
    since=st.integers(0, 10),
    initial=st.integers(0, 3),
)
def test_levels_from_their_start_against_a_grid(changes, since, initial):
    rows = pd.DataFrame([(*k, v) for k, v in sorted(changes.items())], columns=[*"rptx"])
    grid = rows.pivot(index="t", columns=["p", "r"], values="x")
    grid = grid.reindex(range(20), columns=pd.MultiIndex.from_product([set(rows.p), set(rows.r)]))
    expected = grid.ffill().fillna(initial)[since:].mean().groupby(level=0).mean()
    options = {"since": since, "until": 20, "initial": initial, "warmup": 0}
    report = analyze_file(rows, level="x", time="t", product="p", run="r", **options)
    assert means(report) == pytest.approx(expected.to_dict())
