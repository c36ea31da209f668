"""What the models share."""

import math


class Model:
    """A model's numbers, its SimPy processes and its exact answer. The docstring describes it."""

    def build(self, env, control, rng):
        """Add the processes to `env`. They observe one measure, named "x"."""
        raise NotImplementedError

    def truth(self):
        """The long-run mean of "x"."""
        raise NotImplementedError

    def variance(self):
        """The limit of n Var(mean of n observations), or None if it has to be measured."""
        return None


def arrivals(env, rng, rate, customer):
    """Start a process `customer()` at each arrival of a Poisson stream."""

    def source():
        while True:
            yield env.timeout(rng.expovariate(rate))
            env.process(customer())

    env.process(source())


def lognormal(mean, cv):
    """The arguments of `lognormvariate` for a mean and a coefficient of variation."""
    variance = math.log(1 + cv**2)
    return math.log(mean) - variance / 2, math.sqrt(variance)
