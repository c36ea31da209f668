"""Priorities, losses and reneging."""

import simpy

from benchmarks.systems.exact import birth_and_death, erlang_b
from benchmarks.systems.model import Model, arrivals, lognormal


class Triage(Model):
    """Priority, not preemptive: the wait of routine patients, with gamma work."""

    urgent_rate, urgent_work = 0.2, 0.75
    routine_rate, routine_work = 0.4, 1.0
    shape = 4

    def build(self, env, control, rng):
        doctor = simpy.PriorityResource(env)

        def urgent():
            with doctor.request(priority=0) as turn:
                yield turn
                yield env.timeout(rng.gammavariate(self.shape, self.urgent_work / self.shape))

        def routine():
            with doctor.request(priority=1) as turn:
                with control.timer("x"):
                    yield turn
                yield env.timeout(rng.gammavariate(self.shape, self.routine_work / self.shape))

        arrivals(env, rng, self.urgent_rate, urgent)
        arrivals(env, rng, self.routine_rate, routine)

    def truth(self):
        # Cobham's formula.
        high, low = self.urgent_rate * self.urgent_work, self.routine_rate * self.routine_work
        residual = (high * self.urgent_work + low * self.routine_work) * (1 + 1 / self.shape) / 2
        return residual / ((1 - high) * (1 - high - low))


class RushOrders(Model):
    """Priority, preemptive: the flow time of ordinary jobs, which resume after a rush order."""

    rush_rate, rush_work = 0.15, 1.0
    rate, work = 0.4, 1.0

    def build(self, env, control, rng):
        lathe = simpy.PreemptiveResource(env)

        def rush():
            with lathe.request(priority=0) as turn:
                yield turn
                yield env.timeout(self.rush_work)

        def job():
            with control.timer("x"):
                left = rng.expovariate(1 / self.work)
                while left > 0:
                    with lathe.request(priority=1, preempt=False) as turn:
                        try:
                            yield turn
                            yield env.timeout(left)
                            left = 0
                        except simpy.Interrupt as interrupt:
                            left -= env.now - interrupt.cause.usage_since

        arrivals(env, rng, self.rush_rate, rush)
        arrivals(env, rng, self.rate, job)

    def truth(self):
        # A preempted job goes to the back of its class. With exponential work the mean is the same.
        high, low = self.rush_rate * self.rush_work, self.rate * self.work
        residual = high * self.rush_work / 2 + low * self.work
        return (self.work + residual / (1 - high - low)) / (1 - high)


class CallCentre(Model):
    """Reneging (Erlang A): the wait until a caller is answered or hangs up."""

    rate, agents, talk, patience = 4.5, 4, 1.0, 2.0

    def build(self, env, control, rng):
        agents = simpy.Resource(env, self.agents)

        def caller():
            with agents.request() as turn:
                with control.timer("x"):
                    outcome = yield turn | env.timeout(rng.expovariate(1 / self.patience))
                if turn in outcome:
                    yield env.timeout(rng.expovariate(1 / self.talk))

        arrivals(env, rng, self.rate, caller)

    def truth(self):
        def waiting(callers):
            return max(callers - self.agents, 0)

        def leaving(callers):
            return min(callers, self.agents) / self.talk + waiting(callers) / self.patience

        return birth_and_death(lambda _: self.rate, leaving).mean(waiting) / self.rate


class Ward(Model):
    """Losses (Erlang B): the share of patients turned away, with lognormal stays."""

    rate, beds, stay, cv = 1.5, 6, 4.0, 0.8

    def build(self, env, control, rng):
        beds = simpy.Resource(env, self.beds)
        mu, sigma = lognormal(self.stay, self.cv)

        def patient():
            full = beds.count == beds.capacity
            control.observe("x", float(full))
            if not full:
                with beds.request() as bed:
                    yield bed
                    yield env.timeout(rng.lognormvariate(mu, sigma))

        arrivals(env, rng, self.rate, patient)

    def truth(self):
        return erlang_b(self.beds, self.rate * self.stay)


class CarWash(Model):
    """Balking: the wait of those who join, where a longer queue puts more drivers off."""

    rate, bays, wash, places = 2.0, 2, 1.0, 8

    def build(self, env, control, rng):
        bays = simpy.Resource(env, self.bays)

        def driver():
            if rng.random() < len(bays.queue) / self.places:
                return
            with bays.request() as turn:
                with control.timer("x"):
                    yield turn
                yield env.timeout(rng.expovariate(1 / self.wash))

        arrivals(env, rng, self.rate, driver)

    def truth(self):
        def waiting(cars):
            return max(cars - self.bays, 0)

        def joining(cars):
            return self.rate * (1 - waiting(cars) / self.places)

        chain = birth_and_death(joining, lambda cars: min(cars, self.bays) / self.wash)
        return chain.mean(waiting) / chain.mean(joining)
