"""An M/M/5 in SimPy, with a mean gap of 4 and a mean service of 10."""

import random

import simpy

from runcontrol.adapters.simpy import SimPyAdapter

# From Erlang's C formula.
TRUTH = {"desks utilisation": 0.5, "desks queue": 0.130371, "wait": 0.521485, "served": 15}


def five_servers(analyzer, seed):
    env, rng = simpy.Environment(), random.Random(seed)
    desks, control = simpy.Resource(env, 5), SimPyAdapter(env, analyzer)
    control.watch(desks, "desks")

    def customer():
        with desks.request() as turn:
            with control.timer("wait"):
                yield turn
            yield env.timeout(rng.expovariate(1 / 10))
        control.observe_rate("served", per=60)

    def arrivals():
        while True:
            yield env.timeout(rng.expovariate(1 / 4))
            env.process(customer())

    env.process(arrivals())
    return control
