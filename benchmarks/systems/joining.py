"""Assembly and batch service."""

import simpy

from benchmarks.systems.exact import LONGEST, Chain
from benchmarks.systems.model import Model, arrivals


class ForkJoin(Model):
    """Assembly: the time until both halves of an order are made, each at its own machine."""

    rate, work = 0.55, 1.0

    def build(self, env, control, rng):
        machines = simpy.Resource(env), simpy.Resource(env)

        def half(machine):
            with machine.request() as turn:
                yield turn
                yield env.timeout(rng.expovariate(1 / self.work))

        def order():
            with control.timer("x"):
                yield env.all_of([env.process(half(machine)) for machine in machines])

        arrivals(env, rng, self.rate, order)

    def truth(self):
        # Nelson and Tantawi's formula, which is exact for two machines.
        load = self.rate * self.work
        return (12 - load) / 8 * self.work / (1 - load)


class Kitting(Model):
    """Assembly: the lead time of orders that need a part from each of two small bins."""

    rate, feeds, work, places = 0.4, (1.0, 1.2), 0.8, 2

    def build(self, env, control, rng):
        bench = simpy.Resource(env)
        frames, motors = simpy.Store(env, self.places), simpy.Store(env, self.places)

        def feeder(parts, mean):
            while True:
                yield env.timeout(rng.expovariate(1 / mean))
                yield parts.put("part")

        def order():
            with control.visit(bench, "x") as turn:
                yield turn
                yield frames.get() & motors.get()
                yield env.timeout(rng.expovariate(1 / self.work))

        env.process(feeder(frames, self.feeds[0]))
        env.process(feeder(motors, self.feeds[1]))
        arrivals(env, rng, self.rate, order)

    def truth(self):
        def moves(state):
            orders, frames, motors = state  # A part counts until its order is finished.
            # A blocked feeder holds one part, and so does an order at the bench.
            most = self.places + 1 + (orders > 0)
            if orders < LONGEST:
                yield self.rate, (orders + 1, frames, motors)
            if frames < most:
                yield 1 / self.feeds[0], (orders, frames + 1, motors)
            if motors < most:
                yield 1 / self.feeds[1], (orders, frames, motors + 1)
            if orders and frames and motors:
                yield 1 / self.work, (orders - 1, frames - 1, motors - 1)

        return Chain((0, 0, 0), moves).mean(lambda state: state[0]) / self.rate


class Oven(Model):
    """Batch service: the flow time at an oven that starts with what is there, up to four."""

    rate, size, bake = 1.0, 4, 1.8

    def build(self, env, control, rng):
        rack = simpy.Store(env)

        def tray():
            with control.timer("x"):
                baked = env.event()
                rack.put(baked)
                yield baked

        def oven():
            while True:
                batch = [(yield rack.get())]
                while rack.items and len(batch) < self.size:
                    batch.append((yield rack.get()))
                yield env.timeout(rng.expovariate(1 / self.bake))
                for baked in batch:
                    baked.succeed()

        env.process(oven())
        arrivals(env, rng, self.rate, tray)

    def truth(self):
        def moves(state):
            waiting, inside = state
            if not inside:
                yield self.rate, (0, 1)
                return
            if waiting < LONGEST:
                yield self.rate, (waiting + 1, inside)
            batch = min(waiting, self.size)
            yield 1 / self.bake, (waiting - batch, batch)

        return Chain((0, 0), moves).mean(sum) / self.rate


class Kilns(Model):
    """Batch service: the flow time at two kilns that fire only full loads of five."""

    rate, size, kilns, firing = 1.0, 5, 2, 6.0

    def build(self, env, control, rng):
        kilns, shelf = simpy.Resource(env, self.kilns), []

        def fire(batch):
            with kilns.request() as turn:
                yield turn
                yield env.timeout(rng.expovariate(1 / self.firing))
            for fired in batch:
                fired.succeed()

        def pot():
            with control.timer("x"):
                fired = env.event()
                shelf.append(fired)
                if len(shelf) == self.size:
                    env.process(fire(shelf.copy()))
                    shelf.clear()
                yield fired

        arrivals(env, rng, self.rate, pot)

    def truth(self):
        def moves(pots):
            loads = pots // self.size
            if loads < LONGEST:
                yield self.rate, pots + 1
            yield min(loads, self.kilns) / self.firing, pots - self.size

        return Chain(0, moves).mean(lambda pots: pots) / self.rate
