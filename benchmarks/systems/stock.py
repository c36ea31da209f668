"""Stock control."""

from statistics import fmean

import simpy

from benchmarks.systems.exact import LONGEST, Chain, compound_poisson
from benchmarks.systems.model import Model, arrivals


class BaseStock(Model):
    """Stock: the level on hand, where each sale orders one more from a single machine."""

    rate, work, base = 0.7, 1.0, 4

    def build(self, env, control, rng):
        machine, stock = simpy.Resource(env), simpy.Container(env, init=self.base)

        def replace():
            with machine.request() as turn:
                yield turn
                yield env.timeout(rng.expovariate(1 / self.work))
            yield stock.put(1)
            control.observe_level("x", stock.level)

        def customer():
            env.process(replace())
            sale = stock.get(1)
            control.observe_level("x", stock.level)
            yield sale

        control.observe_level("x", stock.level)
        arrivals(env, rng, self.rate, customer)

    def truth(self):
        # The open orders are an M/M/1 queue.
        load = self.rate * self.work
        return sum((self.base - count) * (1 - load) * load**count for count in range(self.base))


class LostSales(Model):
    """Stock: the fill rate under (r, Q), with lost sales and a random lead time."""

    rate, sizes, reorder, quantity, lead = 1.0, (1, 2, 3, 4), 10, 24, 9.0

    def build(self, env, control, rng):
        stock = simpy.Container(env, init=self.quantity)

        def delivery():
            yield env.timeout(rng.expovariate(1 / self.lead))
            yield stock.put(self.quantity)

        def customer():
            wanted = rng.choice(self.sizes)
            sold = min(wanted, stock.level)
            control.observe_ratio("x", sold, wanted)
            if stock.level - sold <= self.reorder < stock.level:
                env.process(delivery())
            if sold:
                yield stock.get(sold)

        arrivals(env, rng, self.rate, customer)

    def truth(self):
        def moves(level):
            for size in self.sizes:
                yield self.rate / len(self.sizes), max(level - size, 0)
            # A delivery lifts the stock above the reorder point, so at most one is on its way.
            if level <= self.reorder:
                yield 1 / self.lead, level + self.quantity

        def sold(level):
            return fmean(min(size, level) for size in self.sizes)

        return Chain(self.quantity, moves).mean(sold) / fmean(self.sizes)


class Backorders(Model):
    """Stock: a customer's wait under (r, Q), with backorders and a fixed lead time."""

    rate, reorder, quantity, lead = 1.0, 3, 6, 7.0

    def build(self, env, control, rng):
        position = self.reorder + self.quantity
        stock = simpy.Container(env, init=position)

        def delivery():
            yield env.timeout(self.lead)
            yield stock.put(self.quantity)

        def customer():
            nonlocal position
            position -= 1
            if position == self.reorder:
                position += self.quantity
                env.process(delivery())
            with control.timer("x"):
                yield stock.get(1)

        arrivals(env, rng, self.rate, customer)

    def truth(self):
        # The position is uniform, and independent of the demand in the lead time that follows.
        chances = compound_poisson(self.rate * self.lead, [1], LONGEST)
        positions = range(self.reorder + 1, self.reorder + self.quantity + 1)
        return fmean(shortage(chances, position) for position in positions) / self.rate


class ShelfRound(Model):
    """Stock: the share of demand that is lost at a shelf which is topped up once a period."""

    rate, sizes, period, full = 1.0, (1, 2, 3), 6.0, 11

    def build(self, env, control, rng):
        shelf = simpy.Container(env, self.full, init=self.full)

        def top_up():
            while True:
                yield env.timeout(self.period)
                if shelf.level < self.full:
                    yield shelf.put(self.full - shelf.level)

        def shopper():
            wanted = rng.choice(self.sizes)
            sold = min(wanted, shelf.level)
            control.observe_ratio("x", wanted - sold, wanted)
            if sold:
                yield shelf.get(sold)

        env.process(top_up())
        arrivals(env, rng, self.rate, shopper)

    def truth(self):
        shoppers = self.rate * self.period
        chances = compound_poisson(shoppers, self.sizes, LONGEST)
        return shortage(chances, self.full) / (shoppers * fmean(self.sizes))


def shortage(chances, stock):
    """By how much a demand with these chances exceeds the stock, on average."""
    return sum(chance * max(demand - stock, 0) for demand, chance in enumerate(chances))
