"""Stations as objects, parameters in a nested dict and in a file, records in a list of dicts."""
import json
import logging
import pathlib

import numpy as np
import simpy

logging.basicConfig(level=logging.INFO)
CONFIG = {"gap": 2.0, "stations": {"saw": 1.0, "drill": 1.2}, "shift": {"hours": 8}}
EXTRA = json.loads(pathlib.Path(__file__).with_name("shop.json").read_text())
rng = np.random.RandomState()
rng.seed(5)
log = []


class Station:
    def __init__(self, env, mean):
        self.env, self.mean = env, mean
        self.server = simpy.Resource(env, capacity=1)

    def serve(self):
        with self.server.request() as turn:
            yield turn
            yield self.env.timeout(rng.exponential(self.mean))


def order(env, stations):
    came = env.now
    for station in stations.values():
        yield from station.serve()
    yield env.timeout(EXTRA["packing"]["minutes"])
    logging.info("done at %s", env.now)
    log.append({"id": len(log), "finished": env.now, "lead": env.now - came})


def orders(env, stations):
    while True:
        yield env.timeout(rng.exponential(CONFIG["gap"]))
        env.process(order(env, stations))


def main():
    env = simpy.Environment()
    stations = {}
    for name, mean in CONFIG["stations"].items():
        station = Station(env, mean)
        stations[name] = station
    env.process(orders(env, stations))
    for day in range(1, 6):
        env.run(until=day * CONFIG["shift"]["hours"] * 60)
        print("day", day, len(log))
    pathlib.Path("shop.out").write_text(str(len(log)))


if __name__ == "__main__":
    main()
