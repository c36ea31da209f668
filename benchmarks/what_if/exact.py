"""The long-run answer of each model in models.py, as a table by row."""

import math

import numpy as np
from scipy.special import gammaincc

from benchmarks.systems.exact import (
    LONGEST,
    Chain,
    birth_and_death,
    erlang_b,
    flow_time,
    mean_value_analysis,
)


def _erlang_c(servers, offered):
    """The share of arrivals that wait in M/M/c."""
    lost = erlang_b(servers, offered)
    return lost / (1 - offered / servers * (1 - lost))


def _wait(servers, work):
    return _erlang_c(servers, work) * work / (servers - work)


def line(works, servers):
    """By Burke's theorem each station is an M/M/c queue."""
    return {"flow": sum(w + _wait(c, w) for w, c in zip(works, servers, strict=True))}


def clinic(nurses, triage=0.6, care=2.1):
    return {"stay": line((triage, care), (1, nurses))["flow"]}


def booth(failing, work=0.5):
    load = work / (1 - failing)
    return dict.fromkeys(("flow", "parts"), load / (1 - load))


def two_machines(places, works=(1.0, 1.0), uptime=None, repair=2.0):
    def moves(state):
        # Besides the buffer, the welder holds a pressed part, and so does a blocked press.
        pressed, broken = state
        if pressed < places + 2:
            yield 1 / works[0], (pressed + 1, broken)
        if broken:
            yield 1 / repair, (pressed, False)
        elif pressed:
            yield 1 / works[1], (pressed - 1, False)
            if uptime:
                yield 1 / uptime, (pressed, True)

    return {"output": Chain((0, False), moves).mean(lambda s: s[0] < places + 2) / works[0]}


def call_centre(agents, talk, patience):
    def waiting(callers):
        return max(callers - agents, 0)

    def leaving(callers):
        return min(callers, agents) / talk + waiting(callers) / patience

    wait = birth_and_death(lambda _: 1, leaving).mean(waiting)
    return {"wait": wait, "lost": wait / patience}


def loss_ward(beds, stay, lost_cost=20):
    lost = erlang_b(beds, stay)
    return {"turned away": lost, "occupied": stay * (1 - lost), "cost": beds + lost_cost * lost}


def waiting_ward(beds, stay, wait_cost=4):
    """Those who wait do so for an exponential time."""
    waiting, rate = _erlang_c(beds, stay), (beds - stay) / stay
    return {
        "wait": waiting / rate,
        "cost": beds + wait_cost * waiting / rate,
        "wait <= 1": 1 - waiting * math.exp(-rate),
        "wait p90": max(math.log(waiting / 0.1) / rate, 0),
    }


def card_loop(cards, works, card_cost=0.5):
    lap = sum(mean_value_analysis(works, cards))
    return {"lap": lap, "output": cards / lap, "cost": lap * (5 / cards + card_cost)}


def paced_machine(work, phases):
    """By Spitzer's identity: the mean wait is the sum of E[max(S_n, 0)] / n."""
    parts = np.arange(1, 20_000)
    shape, limit = parts * phases, parts * phases / work
    excess = work * gammaincc(shape + 1, limit) - gammaincc(shape, limit)
    return {"flow": work + float(excess.sum())}


def checkout(work, help_at=None):
    def is_helped(customers):
        return help_at is not None and customers >= help_at

    def moves(state):
        customers, helped = state  # The speed is set when a customer's turn begins.
        if customers < LONGEST:
            yield 1, (customers + 1, helped)
        if customers:
            yield (2 if helped else 1) / work, (customers - 1, is_helped(customers - 1))

    found = {"flow": Chain((0, False), moves).mean(lambda state: state[0])}
    if help_at is None:
        found["flow p90"] = math.log(10) * work / (1 - work)
    return found


def lathe(work, uptime, repair):
    """M/G/1, where a job's time includes the repairs that interrupt it."""
    stretch = 1 + repair / uptime
    second = 2 * (work * stretch) ** 2 + work / uptime * 2 * repair**2
    return {"flow": flow_time(1, (1, work * stretch, second))}


def two_classes(urgent_first, work=0.7):
    return {"wait": _wait(1, work)}
