"""The steel plant with a manager's changes, against its exact revenue."""

import math

import numpy as np
import pytest

from runcontrol import OutputAnalyzer
from runcontrol.models import steel_plant as steel


def test_revenue_follows_the_mix_and_the_yield():
    kept = [1 - station.scrap for station in steel.STATIONS[:-1]] + [0.7]
    worth = [
        price * math.prod(kept[place] for place in route)
        for price, route in zip((1.0, 1.3, 1.35, 1.5), steel.ROUTES, strict=True)
    ]
    orders = steel.MIX * np.where(steel.ROUTE_OF == 0, 3, 1)
    exact = 120 * np.average(np.take(worth, steel.ROUTE_OF), weights=orders)
    analyzer = OutputAnalyzer(["revenue"], tightness=0.015, confidence=0.99)
    row = steel.plant(analyzer, 1, hot_band=3, galvanizing_scrap=0.3).run(500)["revenue"]
    assert row.low < exact < row.high


def test_a_faster_mill_saves_at_least_its_own_rolling_time():
    def hours(speed):
        control = steel.plant(OutputAnalyzer(), 1, mill_speed=speed, hot_band=1e6)
        return control.run(20, stop="never", extend="never")["cycle time"].mean

    assert hours(1) - hours(2) > steel.STATIONS[0].work / 2 / 60


@pytest.mark.parametrize("name", ["mill_speed", "hot_band", "galvanizing_scrap"])
def test_impossible_changes_are_named(name):
    with pytest.raises(ValueError, match=name):
        steel.plant(OutputAnalyzer(), 1, **{name: -1})
