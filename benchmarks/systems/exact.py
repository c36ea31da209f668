"""Long-run answers: a solver of Markov chains, and formulas of queueing theory."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

# Where a chain cuts off a queue that has no limit. At the loads here, that changes no mean by
# as much as a millionth.
LONGEST = 80


class Chain:
    """The steady state of a finite Markov chain in continuous time.

    `moves(state)` yields pairs of a rate and the next state. The chain must return to `start`.
    """

    def __init__(self, start, moves):
        self.states, places, entries = [start], {start: 0}, []
        for source, state in enumerate(self.states):  # The list grows as states are found.
            for rate, following in moves(state):
                if rate == 0:
                    continue
                if following not in places:
                    places[following] = len(self.states)
                    self.states.append(following)
                entries += [(rate, places[following], source), (-rate, source, source)]
        rates, rows, columns = zip(*entries, strict=True)
        balance = sparse.csc_array((rates, (rows, columns)), dtype=float)
        # One equation follows from the others. Fixing the start's weight at 1 takes its place.
        others = spsolve(balance[1:, 1:], -balance[1:, [0]].toarray().ravel())
        weights = np.append(1, others)
        self.shares = weights / weights.sum()

    def mean(self, value):
        """The average over time of `value(state)`."""
        return float(self.shares @ [value(state) for state in self.states])


def birth_and_death(up, down):
    """The chain of a count from 0, with the rates `up(count)` and `down(count)`."""

    def moves(count):
        if count < LONGEST:
            yield up(count), count + 1
        if count > 0:
            yield down(count), count - 1

    return Chain(0, moves)


def erlang_b(servers, offered):
    """The share of arrivals that find every server busy, where nobody waits."""
    lost = 1.0
    for count in range(1, servers + 1):
        lost = offered * lost / (count + offered * lost)
    return lost


def mean_value_analysis(works, jobs):
    """The mean time at each station in a closed loop of single exponential servers."""
    queues = np.zeros(len(works))
    for count in range(1, jobs + 1):
        times = np.multiply(works, 1 + queues)
        queues = count * times / times.sum()
    return times.tolist()


def wait_moments(rate, moments):
    """Moments of the M/G/1 wait by Takács's recursion, from those of the work. Both start at 0."""
    waits = [1.0]
    for k in range(1, len(moments) - 1):
        terms = (math.comb(k, i) * moments[i + 1] / (i + 1) * waits[k - i] for i in range(1, k + 1))
        waits.append(rate / (1 - rate * moments[1]) * sum(terms))
    return waits


def flow_time(rate, moments):
    """The mean time in M/G/1, by Pollaczek and Khinchine."""
    return moments[1] + wait_moments(rate, moments)[1]


def flow_time_variance(rate, moments):
    """The limit of n Var(mean of n flow times) in M/G/1, from moments 0 to 4 of the work."""
    _, s1, s2, s3, _ = moments
    _, w1, w2, w3 = wait_moments(rate, moments)
    # a (w² + 2 w / rate) solves Poisson's equation for the waits. That makes the sum of flow times
    # a martingale, whose step is the surprise in this function plus the surprise in the work.
    a = rate / (2 * (1 - rate * s1))
    of_wait = 4 * (1 / rate - s1) * w3 + (4 / rate**2 - 4 * s1**2 - 2 * s2) * w2
    of_wait -= 4 * s1 * s2 * w1 + s2**2
    of_work = s2 - s1**2
    shared = 2 * w1 * of_work + s3 - s1 * s2
    return a**2 * of_wait + 2 * a * shared + of_work


def compound_poisson(orders, sizes, count):
    """The chances of a demand of 0 to `count` - 1, by Panjer's recursion.

    There are `orders` on average, and each of the `sizes` is equally likely.
    """
    chances = [math.exp(-orders)]
    for total in range(1, count):
        terms = (size * chances[total - size] for size in sizes if size <= total)
        chances.append(orders / total * sum(terms) / len(sizes))
    return chances
