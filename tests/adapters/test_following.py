from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import simpy
from hypothesis import given, settings
from hypothesis import strategies as st

from runcontrol import OutputAnalyzer
from runcontrol.adapters.loop import LoopAdapter
from runcontrol.adapters.simpy import SimPyAdapter


def followed(model, source, steps):
    """The row of `source`, where each of the `steps` is taken at a time of its own."""
    env = simpy.Environment()
    control = SimPyAdapter(env, OutputAnalyzer(warmup=0))
    control.watch(source, "wait")

    def process():
        for step in steps:
            yield env.timeout(1)
            step(model)

    env.process(process())
    return control.run()["wait"]


CHANGES = {
    "append": lambda m: m.waits.append(m.next()),
    "copy": lambda m: setattr(m, "waits", [*m.waits, m.next()]),
    "replace": lambda m: setattr(m, "waits", []),
    "clear": lambda m: m.waits.clear(),
    "append and replace": lambda m: (m.waits.append(m.next()), setattr(m, "waits", [])),
}


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(list(CHANGES)), max_size=12))
def test_each_value_counts_once_whatever_becomes_of_the_list(changes):
    made = []
    model = SimpleNamespace(waits=[99.0], next=lambda: made.append(len(made) + 1) or made[-1])
    row = followed(model, lambda: model.waits, [CHANGES[name] for name in ["append", *changes]])
    assert (row.observations, row.mean) == (len(made), pytest.approx(np.mean(made)))


def test_a_column_that_is_filled_out_of_order():
    def put(row, column, value):
        return lambda frame: frame.loc.__setitem__((row, column), value)

    frame = pd.DataFrame({"came": [], "wait": []})
    steps = [put(1, "came", 0), put(2, "came", 0), put(2, "wait", 4), put(1, "wait", 2)]
    row = followed(frame, lambda: frame["wait"], steps)
    assert (row.observations, row.mean) == (2, 3)


def test_a_list_of_other_things_is_refused():
    waits = []
    with pytest.raises(TypeError, match="must hold numbers"):
        followed(waits, waits, [lambda waits: waits.append({"wait": 1})])


def test_a_counter_that_is_put_back_in_any_adapter():
    press = SimpleNamespace(made=5)

    def items():
        for time in range(1, 101):
            press.made = 0 if time == 50 else press.made + 2
            yield "panel", 1.0, time

    control = LoopAdapter(items(), OutputAnalyzer(warmup=0))
    control.watch_rate(lambda: press.made, "parts", per=60)
    assert control.run()["parts"].mean == pytest.approx(60 * 198 / 100, rel=0.02)
