"""Closed networks, blocking and rework."""

import simpy

from benchmarks.systems.exact import LONGEST, Chain, birth_and_death, mean_value_analysis
from benchmarks.systems.model import Model, arrivals


class RepairShop(Model):
    """Closed: how long a loom stands still, where twelve share two fitters."""

    looms, fitters, running, repair = 12, 2, 6.0, 1.0

    def build(self, env, control, rng):
        fitters = simpy.Resource(env, self.fitters)

        def loom():
            while True:
                yield env.timeout(rng.expovariate(1 / self.running))
                with control.visit(fitters, "x") as turn:
                    yield turn
                    yield env.timeout(rng.expovariate(1 / self.repair))

        for _ in range(self.looms):
            env.process(loom())

    def truth(self):
        def stopping(still):
            return (self.looms - still) / self.running

        chain = birth_and_death(stopping, lambda still: min(still, self.fitters) / self.repair)
        return chain.mean(lambda still: still) / chain.mean(stopping)


class Conwip(Model):
    """Closed: the time at the middle one of three stations, in a CONWIP loop of eight cards."""

    cards, works = 8, (0.9, 1.0, 0.8)

    def build(self, env, control, rng):
        saw, mill, drill = (simpy.Resource(env) for _ in self.works)

        def work(request, mean):
            with request as turn:
                yield turn
                yield env.timeout(rng.expovariate(1 / mean))

        def card():
            while True:
                yield from work(saw.request(), self.works[0])
                yield from work(control.visit(mill, "x"), self.works[1])
                yield from work(drill.request(), self.works[2])

        for _ in range(self.cards):
            env.process(card())

    def truth(self):
        return mean_value_analysis(self.works, self.cards)[1]


class BlockedPair(Model):
    """Blocking: the flow time through two stations with one place between them."""

    rate, first, second, places = 0.5, 0.9, 1.0, 1

    def build(self, env, control, rng):
        press, welder = simpy.Resource(env), simpy.Resource(env)
        buffer = simpy.Store(env, self.places)

        def part():
            with control.timer("x"):
                with press.request() as turn:
                    yield turn
                    yield env.timeout(rng.expovariate(1 / self.first))
                    yield buffer.put("part")
                with welder.request() as turn:
                    yield turn
                    yield buffer.get()
                    yield env.timeout(rng.expovariate(1 / self.second))

        arrivals(env, rng, self.rate, part)

    def truth(self):
        def moves(state):
            raw, pressed = state
            if raw < LONGEST:
                yield self.rate, (raw + 1, pressed)
            # Besides the buffer, the welder holds a pressed part, and so does a blocked press.
            if raw and pressed < self.places + 2:
                yield 1 / self.first, (raw - 1, pressed + 1)
            if pressed:
                yield 1 / self.second, (raw, pressed - 1)

        return Chain((0, 0), moves).mean(sum) / self.rate


class TransferLine(Model):
    """Blocking: the time from the first of three machines to the end of a line never starved."""

    works, places = (1.1, 1.0, 1.0), 5

    def build(self, env, control, rng):
        before, after = simpy.Store(env, self.places), simpy.Store(env, self.places)

        def first():
            while True:
                yield env.timeout(rng.expovariate(1 / self.works[0]))
                yield before.put(env.now)

        def second():
            while True:
                made = yield before.get()
                yield env.timeout(rng.expovariate(1 / self.works[1]))
                yield after.put(made)

        def third():
            while True:
                made = yield after.get()
                yield env.timeout(rng.expovariate(1 / self.works[2]))
                control.observe("x", env.now - made)

        for machine in (first, second, third):
            env.process(machine())

    def truth(self):
        most = self.places + 2

        def moves(state):
            once, twice = state  # The parts that one machine has finished, and two.
            blocked = twice == most  # Then the second machine has no room for a new part.
            if once < most - blocked:
                yield 1 / self.works[0], (once + 1, twice)
            if once and not blocked:
                yield 1 / self.works[1], (once - 1, twice + 1)
            if twice:
                yield 1 / self.works[2], (once, twice - 1)

        chain = Chain((0, 0), moves)
        throughput = chain.mean(lambda state: state[1] > 0) / self.works[2]
        return chain.mean(sum) / throughput


class PaintAgain(Model):
    """Rework: the flow time at a booth where a part that fails joins the queue again."""

    rate, work, failing = 0.4, 1.0, 0.25

    def build(self, env, control, rng):
        booth = simpy.Resource(env)

        def part():
            with control.timer("x"):
                faulty = True
                while faulty:
                    with booth.request() as turn:
                        yield turn
                        yield env.timeout(rng.expovariate(1 / self.work))
                    faulty = rng.random() < self.failing

        arrivals(env, rng, self.rate, part)

    def truth(self):
        return 1 / ((1 - self.failing) / self.work - self.rate)


class MendingLoop(Model):
    """Rework: the flow time of boards that go round two testers and a bench, until they pass."""

    rate, test, mend, failing = 0.8, 1.0, 2.5, 0.2

    def build(self, env, control, rng):
        testers, bench = simpy.Resource(env, 2), simpy.Resource(env)

        def work(station, mean):
            with station.request() as turn:
                yield turn
                yield env.timeout(rng.expovariate(1 / mean))

        def board():
            with control.timer("x"):
                yield from work(testers, self.test)
                while rng.random() < self.failing:
                    yield from work(bench, self.mend)
                    yield from work(testers, self.test)

        arrivals(env, rng, self.rate, board)

    def truth(self):
        # By Jackson's theorem the stations hold as many as an M/M/2 and an M/M/1.
        tests = self.rate / (1 - self.failing)
        testers, bench = tests * self.test / 2, tests * self.failing * self.mend
        return (2 * testers / (1 - testers**2) + bench / (1 - bench)) / self.rate
