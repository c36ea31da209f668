"""Writes pilot.csv: forty runs of the small factory, with a row for each hour."""

import csv

from runcontrol.models import small_factory
from runcontrol.replications import collect

with open("pilot.csv", "w", newline="") as file:
    writer = csv.writer(file)
    writer.writerow(["run", "hour", "parts"])
    for run, hours in enumerate(collect(small_factory.hourly_output, 40, seed=1), 1):
        writer.writerows((run, hour, parts) for hour, parts in enumerate(hours, 1))
