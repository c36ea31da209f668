"""A clinic in SimPy: two kinds of patient, the doctors' load, and patients an hour."""

import random

import simpy

from runcontrol import OutputAnalyzer
from runcontrol.adapters.simpy import SimPyAdapter

env, rng = simpy.Environment(), random.Random(1)
doctors = simpy.PriorityResource(env, capacity=3)
analyzer = OutputAnalyzer(["urgent", "routine", "doctors utilisation"], tightness=0.1, joint=True)
control = SimPyAdapter(env, analyzer)
control.watch(doctors, "doctors")


def patient(kind):
    with control.visit(doctors, kind, priority=int(kind == "routine")) as turn:
        yield turn
        yield env.timeout(rng.lognormvariate(2.5, 0.5))
    control.observe_rate("patients an hour", per=60)


def arrivals():
    while True:
        yield env.timeout(rng.expovariate(1 / 7))
        env.process(patient("urgent" if rng.random() < 0.25 else "routine"))


env.process(arrivals())
print(control.run(until=500_000, time_unit="minutes"))
