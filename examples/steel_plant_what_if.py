"""Three questions to the steel plant: a faster bottleneck, another product mix, a better yield."""

from runcontrol import LongRun, compare
from runcontrol.models.steel_plant import plant

scenarios = {
    "today": LongRun(plant),
    "faster mill": LongRun(plant, mill_speed=1.1),
    "more hot band": LongRun(plant, hot_band=1.25),
    "better yield": LongRun(plant, galvanizing_scrap=0.01),
}

if __name__ == "__main__":
    report = compare(
        scenarios,
        tightness={"cycle time": 0.05, "revenue": 0.005},
        units={"cycle time": "hours"},
        time_unit="days",
        seed=1,
    )
    print(report)
