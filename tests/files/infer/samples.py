"""Runs and files that the tests of the guesses share."""

import json
import shlex

import numpy as np
import pandas as pd

from runcontrol.cli import main
from runcontrol.files import read_runs
from tests.helpers import CASES, series

OTHERS = CASES / "others"
LATE = "01_level_starts_late.csv --level server --time time --product resource --until 100"


def analyzed(capsys, command):
    name, *flags = shlex.split(command)
    assert main(["analyze", str(OTHERS / name), *flags, "--json"]) in (0, 3)
    return json.loads(capsys.readouterr().out)


RNG = np.random.default_rng(0)
WAITS = RNG.exponential(1, (4, 60)).round(4)
RUNS = pd.DataFrame(
    {"x": np.repeat([1, 2, 3, 4], 60), "time": np.tile(np.arange(60), 4), "wait": WAITS.ravel()}
)
ONE = RUNS.assign(time=np.arange(240))
PARTS = [rows.drop(columns="x") for _, rows in RUNS.groupby("x")]
STAGES = [rows.drop(columns="x") for _, rows in ONE.groupby("x")]


def table(source, **options):
    return read_runs(source, value="wait", **options)[0].tolist()


def pasted(parts, between="", **options):
    return "".join(
        between.format(i) + p.to_csv(index=False, **options) for i, p in enumerate(parts)
    )


QUEUE = series("mm1-0.8", 1500)
PLAIN = RNG.exponential(1, 1500)
COUNTS = RNG.poisson(20, 1500)
