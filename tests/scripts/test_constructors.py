import copy
import pickle
import random
import threading
from contextlib import suppress

import numpy as np

from runcontrol import OutputAnalyzer
from runcontrol.inputs.constructors import new_generators


def constructors():
    return random.Random, np.random.default_rng, np.random.Generator, np.random.RandomState


def test_each_new_generator_is_replaced_and_gives_its_own_numbers():
    def make():
        a, b, c, d = constructors()
        return [a(1), b(seed=2), c(np.random.PCG64(3)), d(4)]

    analyzer, seeds, before = OutputAnalyzer(), [], constructors()
    expected = [rng.random() for rng in make()]
    with new_generators(lambda rng, seed: seeds.append(seed) or analyzer.watch_random(rng)):
        made = make()
        assert isinstance(made[0], random.Random)
        assert isinstance(made[1], np.random.Generator)
        assert np.random.default_rng(made[1]) is made[1]
        assert len(seeds) == 4
        copies = [pickle.loads(pickle.dumps(rng)) for rng in made]
        assert [copy.deepcopy(rng).random() for rng in made] == expected
    assert [rng.random() for rng in made] == [rng.random() for rng in copies] == expected
    assert [seeds[0], seeds[1], seeds[3]] == [1, 2, 4]
    assert constructors() == before


def test_subclasses_and_other_threads_are_left_alone():
    plain, made = random.Random, []
    with suppress(KeyError), new_generators(lambda rng, seed: None):

        class Dice(random.Random):
            def __init__(self, seed):
                super().__init__(seed)

        thread = threading.Thread(target=lambda: made.append(random.Random(1)))
        thread.start()
        thread.join()
        assert Dice(1).random() == made[0].random()
        raise KeyError
    assert Dice.__bases__ == (plain,)
    assert random.Random is plain
