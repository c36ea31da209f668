"""What the verdict says of a run's length against its plan."""

import numpy as np
import pytest

from runcontrol import OutputAnalyzer
from runcontrol.adapters.loop import LoopAdapter


@pytest.mark.parametrize(("until", "word"), [(50_000, "saved"), (100, "added")])
def test_the_verdict_says_whether_time_was_saved_or_added(until, word):
    values = np.random.default_rng(1).normal(10, 1, 50_000).tolist()
    assert word in LoopAdapter(values, OutputAnalyzer()).run(until).verdict
