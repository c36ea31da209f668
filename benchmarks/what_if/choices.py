"""How often `choose` is right on long runs. Writes to docs/evidence/what-if.md."""

from benchmarks.common import cached, generator, publish, runs_and_cache, table
from benchmarks.what_if.changes import CHOICES, FEWEST_BEDS
from runcontrol import LongRun, choose

RUNS = 60


def outcome(name, choice, right, run, **aims):
    scenarios = {key: LongRun(choice.model, **own) for key, own in choice.scenarios.items()}
    seed = int(generator(f"choice {name}", run).integers(2**32))
    report = choose(scenarios, seed=seed, **choice.settings, **aims)
    return report.choice == right, len({copy.scenario for copy in report.copies}), report.length


def the_best(name, run):
    """The hardest case: the best leads by just the tolerance."""
    choice = CHOICES[name]
    best, second = sorted(choice.truths, key=choice.truths.get)[:2]
    lead = choice.truths[second] - choice.truths[best]
    return outcome(name, choice, best, run, minimize=choice.row, tolerance=lead)


def the_fewest(run):
    level = FEWEST_BEDS.settings["at_least"][FEWEST_BEDS.row]
    first = next(name for name, truth in FEWEST_BEDS.truths.items() if truth >= level)
    return outcome("fewest", FEWEST_BEDS, first, run, monotone=True)


def main():
    arguments = runs_and_cache(__doc__, RUNS, "another number only prints", "what-if")
    runs, cache = arguments.runs, arguments.cache
    found = {c.about: cached(cache / name, the_best, runs, name) for name, c in CHOICES.items()}
    found[FEWEST_BEDS.about] = cached(cache / "fewest", the_fewest, runs // 3)
    rows = []
    for about, own in found.items():
        right, tried, length = own.T
        rows.append(
            [about, f"{right.sum():.0f} of {len(own)}", int(tried.max()), f"{length.mean():,.0f}"]
        )
    text = table(["choice", "right", "scenarios tried, at most", "length"], rows)
    publish("evidence/what-if.md", "choices", text, runs == RUNS)


if __name__ == "__main__":
    main()
