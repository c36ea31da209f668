"""Stands for a simulator in any language: it prints `product,value` lines for ever."""

import random

rng, wait = random.Random(1), 0.0
print("A queue at load 0.5")
while True:
    service = rng.expovariate(2)
    print(f"{rng.choice(['coil', 'sheet'])},{wait + service:.4f}")
    wait = max(wait + service - rng.expovariate(1), 0.0)
