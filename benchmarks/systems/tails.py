"""Heavy tails."""

import math

import simpy

from benchmarks.systems.exact import flow_time, flow_time_variance
from benchmarks.systems.model import Model, arrivals, lognormal


class SingleServer(Model):
    """The flow time in M/G/1. A subclass gives `work(rng)` and `moment(k)`, with a mean of 1."""

    def __init__(self, load):
        self.load = load
        self.moments = [self.moment(k) for k in range(5)]

    def build(self, env, control, rng):
        server = simpy.Resource(env)

        def job():
            with control.timer("x"), server.request() as turn:
                yield turn
                yield env.timeout(self.work(rng))

        arrivals(env, rng, self.load, job)

    def truth(self):
        return flow_time(self.load, self.moments)

    def variance(self):
        # It rests on the work's fourth moment, which a run of any modest length understates.
        return flow_time_variance(self.load, self.moments)


class Lognormal(SingleServer):
    """Heavy tail: the flow time in M/G/1, with lognormal work of CV 2."""

    mu, sigma = lognormal(1, 2)

    def work(self, rng):
        return rng.lognormvariate(self.mu, self.sigma)

    def moment(self, k):
        return math.exp(k * self.mu + (k * self.sigma) ** 2 / 2)


class Hyperexponential(SingleServer):
    """Heavy tail: the flow time in M/G/1, where one job in five takes six times as long."""

    share, long, short = 0.2, 3.0, 0.5

    def work(self, rng):
        if rng.random() < self.share:
            return rng.expovariate(1 / self.long)
        return rng.expovariate(1 / self.short)

    def moment(self, k):
        return math.factorial(k) * (self.share * self.long**k + (1 - self.share) * self.short**k)


class Weibull(SingleServer):
    """Heavy tail: the flow time in M/G/1, with Weibull work of shape 0.7."""

    shape = 0.7
    scale = 1 / math.gamma(1 + 1 / shape)

    def work(self, rng):
        return rng.weibullvariate(self.scale, self.shape)

    def moment(self, k):
        return self.scale**k * math.gamma(1 + k / self.shape)


class Yard(Model):
    """Heavy tail: the level in a yard with no limit (M/G/∞), with lognormal stays of CV 1.5."""

    rate, stay, cv = 2.0, 4.0, 1.5

    def build(self, env, control, rng):
        mu, sigma = lognormal(self.stay, self.cv)
        present = 0

        def container():
            nonlocal present
            present += 1
            control.observe_level("x", present)
            yield env.timeout(rng.lognormvariate(mu, sigma))
            present -= 1
            control.observe_level("x", present)

        control.observe_level("x", present)
        arrivals(env, rng, self.rate, container)

    def truth(self):
        return self.rate * self.stay
