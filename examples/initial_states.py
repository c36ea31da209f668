"""The bank's lunch hour does not start empty: draw each run's start from a pilot."""

from functools import partial

from runcontrol import replicate
from runcontrol.models import bank

mornings = replicate(partial(bank.day, minutes=180), runs=500, seed=1)
at_noon = [int(count) for count in mornings.values["inside"]]


def lunch_hour(rng):
    return bank.day(rng, minutes=60, present=rng.choice(at_noon))["delay"]


def empty_hour(rng):
    return bank.day(rng, minutes=60)["delay"]


for model in (lunch_hour, empty_hour):
    delay = replicate(model, tightness=0.1, seed=2)["value"]
    print(f"{model.__name__}: {delay.low:.2f} to {delay.high:.2f} minutes")
