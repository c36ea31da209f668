"""From the results of the runs so far to a decision and a report."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from runcontrol.core import notes
from runcontrol.core.advice import advice
from runcontrol.core.report import Check, Course, Ending, Estimate, Status, StudyReport
from runcontrol.core.rows import read_row
from runcontrol.core.verdict import Finding
from runcontrol.engine.results import IF_UNIMPORTANT, as_numbers
from runcontrol.holds.base import Shortage
from runcontrol.stats.arrays import Floats
from runcontrol.studies.replications import seed_checks as sameness
from runcontrol.studies.replications.control_variates import FEWEST_RUNS, ControlVariates
from runcontrol.studies.replications.mean import Measure, floor, has_no_target, judge, out_of_reach
from runcontrol.studies.replications.output import Derived, own_advice, why_no_value
from runcontrol.studies.replications.rare_events import Tally
from runcontrol.studies.replications.result_checks import Numerals, ShortSeries
from runcontrol.studies.replications.settings import StudySettings
from runcontrol.tools.checks import MAX_PRODUCTS, suggestion
from runcontrol.tools.stored import Growing

_COURSE_POINTS = 500
_MOST_NAMES = 5
_IF_CONSTANT = "If it is a constant, leave it out of `importance`."


class SequentialProcedure:
    """The results of a study, in the order of the runs' numbers."""

    def __init__(self, settings: StudySettings, seed: int | None) -> None:
        self.settings, self.seed = settings, seed
        self.columns: dict[str, Growing] = {}
        self.seen: dict[str, None] = {}
        self.runs = 0
        self.trace: list[Check] = []
        self.warnings: list[str] = []
        self._due = floor(settings)
        self._held_by = ""
        self._unmet: list[Measure] = []
        self._numerals, self._series = Numerals(), ShortSeries()
        self.derived = Derived(settings) if settings.derives else None
        self._needed = 0.0

    @property
    def most_runs(self) -> int:
        return self.settings.most_runs

    def add(self, results: Mapping[str, Any]) -> None:
        """Take one run's `Value`, or one array of several runs, for each measure."""
        self._numerals.check(results)
        given = {name: value for name, value in as_numbers(results).items() if value is not None}
        # A series without parts has no mean, and is an answer all the same.
        present = self.derived and [n for n, v in results.items() if n in given or type(v) is dict]
        self._check_names(present or list(given))
        if self.derived:
            self._derive(self.derived, results)
        self.seen |= dict.fromkeys(results)
        self._series.add(results)
        added = 1
        for name in present or given:
            if name not in self.columns:
                self.columns[name] = Growing()
        for name, value in given.items():
            self.columns[name].extend(values := np.atleast_1d(value))
            added = max(added, len(values))
        self.runs += added

    def _check_names(self, columns: list[str]) -> None:
        if not self.columns:
            self._check_first(self.names_in(columns))
        elif self.columns.keys() != set(columns):
            self._check_later(self.names_in(columns))

    def _derive(self, derived: Derived, results: Mapping[str, Any]) -> None:
        for name in self.names_in(results):
            for column in self.by_scenario(name).values():
                # Arrays have lost their gaps, so whoever gives them fills the samples.
                if isinstance(results[column], float | int | dict):
                    derived.add(column, name, results[column], self.runs + 1)

    def row_names(self) -> list[str]:
        """The measures and what is derived from them, as the settings name them."""
        names = self.names_in(self.columns)
        return names + self.derived.names(names) if self.derived else names

    def names_in(self, columns: Collection[str]) -> list[str]:
        """The measures, as the settings name them, that these columns are about."""
        return list(columns)

    def column_of(self, name: str) -> str:
        return name

    def by_scenario(self, name: str) -> dict[str, str]:
        """The columns of a measure."""
        return {"": name}

    def _check_controls(self, names: list[str]) -> None:
        if missing := sorted({*(self.settings.controls or ())} - {*names}):
            raise ValueError(
                f"Every run must have a number for the control {missing[0]!r}, but the measures "
                f"are {names}.{suggestion(missing[0], names)}"
            )

    def _check_first(self, names: list[str]) -> None:
        if not names:
            raise ValueError("None of the measures is a number.")
        self._check_controls(names)
        if self.derived:
            self.derived.check_sources(names)
            names = names + self.derived.names(names)
        for name, important in (self.settings.importance or {}).items():
            if important and name not in names:
                raise ValueError(
                    f"{name!r} is important, but the measures are {names}.{_hint(name, names)}"
                )
        if not any(map(self.settings.is_important, names)):
            raise ValueError(
                f"The measures {names} are all events or controls, so none is important. "
                "Name those that you want to know in `importance`."
            )

    def _check_later(self, names: list[str]) -> None:
        self._check_controls(names)
        before = self.names_in(self.columns)
        if odd := sorted(filter(self.settings.is_needed, {*names} ^ {*before})):
            raise ValueError(
                f"It gave {names}, but the first run {before}, and every run must have a number "
                f"for {odd[0]!r}. {IF_UNIMPORTANT}"
            )
        if len({*names, *before}) > MAX_PRODUCTS:
            raise ValueError(f"The runs have named over {MAX_PRODUCTS:,} measures, the limit.")

    def measures(self, *, every: bool = True) -> Iterator[Measure]:
        """The rows. Unless `every` is wanted, derived ones that are not important are left out."""
        important = sum(map(self.settings.is_important, self.row_names()))
        luck = self.luck()
        for name in self.columns:
            goal, own = self.settings.goal(name, important), self.luck_for(name, luck)
            yield Measure(
                name, self._results(name), self.settings.is_important(name), goal, None, own
            )
        for name in self.derived_names(every=every):
            assert self.derived
            statistic = self.derived.statistic(name, self.runs)
            yield self.derived.measure(name, "", statistic, self.settings.goal(name, important))

    def derived_names(self, *, every: bool) -> list[str]:
        names = self.derived.names(self.names_in(self.columns)) if self.derived else []
        return names if every else list(filter(self.settings.is_important, names))

    def _results(self, column: str) -> Floats:
        return self.columns[column].values[: self.runs] if self.columns else np.empty(0)

    def luck(self) -> ControlVariates | None:
        """That of the controls, where the rule uses them."""
        if (
            not (known := self.settings.controls)
            or self.settings.rule == "classic"
            or not self.runs
        ):
            return None
        return ControlVariates(known, {name: self._results(self.column_of(name)) for name in known})

    def luck_for(self, name: str, luck: ControlVariates | None) -> ControlVariates | None:
        """A control's own row stays plain, to be compared with its stated mean."""
        return None if self.settings.is_control(name) else luck

    def _tally(self) -> Tally:
        wanted = self.settings.events or {}
        counts = {
            name: {s: self._results(column) for s, column in self.by_scenario(name).items()}
            for name in wanted
        }
        return Tally(wanted, counts)

    def rarities(self) -> list[Shortage]:
        """The events that hold the study, the furthest off first."""
        if not self.settings.events:
            return []
        return self._tally().rarities(self.names_in(self.seen), self.runs)

    def findings(self, estimates: Mapping[str, Estimate]) -> tuple[str, ...]:
        return ()

    def ending(self) -> Ending | None:
        """Checks after each run up to 100, and then after each 1% more."""
        fixed, last = self.settings.runs, self.runs >= self.most_runs
        if self.runs >= self._due or last:
            self._due = self.runs + 1 + self.runs // 100
            met = self.check()
            if self.derived:  # A check may sort all parts, so they come less often.
                far = min(int(self._needed - self.runs) // 2, self.runs // 4)
                self._due += max(self.runs // 50, far)
            if met and (last or not fixed):
                return Ending.DECLINED if self.ignores_seed() else Ending.CONVERGED
            if not fixed and self._in_vain():
                return Ending.DECLINED
        return Ending.DECLINED if fixed and last else None

    def _in_vain(self) -> bool:
        """Whether all that held the last check is beyond the reach of more runs."""
        hopeless = (out_of_reach(measure, self.settings) for measure in self._unmet)
        return all(hopeless) and not self.rarities()

    def check(self) -> bool:
        """Whether every important measure meets its target now, and no event is awaited."""
        self._unmet, self._needed = [], 0.0
        for measure in self.measures(every=False):
            if measure.important:
                finding = judge(measure, self.settings)
                self.trace.append(finding.check(measure.name, measure.goal, len(measure.values)))
                if not finding.status.met:
                    self._unmet.append(measure)
                    self._needed = max(self._needed, finding.needed or 0.0)
        met, rarities = not self._unmet, self.rarities()
        if not met:
            self._held_by = ""
        elif rarities and not self.settings.runs:
            self._held_by = rarities[0].name
        return met and not rarities

    def report(self, *, ending: Ending | None = None) -> StudyReport:
        measures, estimates, warnings = _grouped(self.measures()), {}, self._warnings()
        refused, rarities, gains = self.ignores_seed(), self.rarities(), {}
        for measure in measures:
            finding = judge(measure, self.settings)
            if refused:
                finding = Finding(Status.TOO_FEW, finding.mean)
            estimate, gains[measure.name] = self._estimate(measure, finding), finding.gain
            if rarities and measure.important:
                estimate = notes.held(estimate, rarities, self.runs, "study")
            estimates[measure.name] = (
                replace(estimate, advice=sameness.REMEDY) if refused else estimate
            )
            if measure.important and finding.doubt and finding.trusted:
                warnings.append(f"{measure.name!r}: {finding.doubt}")
        important = [e for e in estimates.values() if e.important]
        converged = bool(important) and all(e.status.met for e in important)
        return StudyReport(
            estimates=tuple(estimates.values()),
            converged=converged,
            confidence=self.settings.level(len(important)),
            joint_confidence=self.settings.joint_level(len(important)),
            rule=self.settings.rule,
            settings=self.settings.model_dump(mode="json"),
            unit="runs",
            findings=self.findings(estimates),
            warnings=tuple(warnings),
            waiting_for=tuple(rarity.name for rarity in rarities),
            held_by=self._held_by if converged else "",
            notes=tuple(self._notes(important, rarities, gains, converged=converged)),
            length=self.runs,
            seed=self.seed,
            trace=tuple(self.trace),
            courses={m.name: self._course(m) for m in measures if not m.fields},
            values={m.name: tuple(m.values.tolist()) for m in measures if not m.fields},
            ending=ending,
            ending_note=self._ending_note(ending),
        )

    def important_estimates(self) -> dict[str, Estimate]:
        """Those rows alone, which is much quicker than a report."""
        rows = (measure for measure in self.measures(every=False) if measure.important)
        return {m.name: self._estimate(m, judge(m, self.settings)) for m in rows}

    def _notes(
        self,
        important: list[Estimate],
        rarities: list[Shortage],
        gains: Mapping[str, float],
        *,
        converged: bool,
    ) -> Iterator[str]:
        yield from notes.rarity_notes(rarities, "study")
        yield from notes.correction_notes(important, gains, "study")
        yield from self.derived.notes() if self.derived else ()
        if self.settings.rule == "classic":
            return
        if self.settings.controls and self.runs < FEWEST_RUNS:
            yield f"The controls are not used under {FEWEST_RUNS} runs."
        elif self.settings.controls and all(e.plain_mean is None for e in important):
            yield "The controls have not helped, so the important means are plain averages."
        if converged:
            yield notes.blind_spot(important, "study")

    def reviewed(self, name: str) -> bool:
        return name in self.settings.review

    def _table(self) -> dict[str, Floats]:
        return {name: column.values for name, column in self.columns.items() if column.size}

    def _important_table(self) -> dict[str, Floats]:
        names, table = filter(self.settings.is_needed, self.names_in(self.columns)), self._table()
        return {c: table[c] for n in names for c in self.by_scenario(n).values() if c in table}

    def ignores_seed(self) -> bool:
        return sameness.ignores_seed(self._table(), self._important_table())

    def sameness_warnings(self) -> list[str]:
        return sameness.warnings(self._table(), self._important_table())

    def sameness_notes(self) -> list[str]:
        return sameness.ending_notes(self._important_table(), self.runs)

    def _remedies(self, ending: Ending | None) -> Iterator[str]:
        """What to change, for a study that has ended short of its targets."""
        unmet = self._unmet if ending else []
        void = {
            m.name: m.fields for m in unmet if m.fields and judge(m, self.settings).mean is None
        }
        zeros = [m for m in unmet if has_no_target(m) and m.name not in void]
        hopeless = len(zeros) + len(void)
        if ending is Ending.CAP and (not hopeless or hopeless < len(unmet) or self.rarities()):
            yield f"The budget of {self.most_runs:,} runs is used up: raise `budget`."
        for name, fields in list(void.items())[:1]:
            why = why_no_value(ratio=fields["statistic"] == "ratio")
            yield f"{name!r} has no value after {self.runs:,} runs: {why}."
        means = [measure for measure in unmet if not measure.fields]
        if zeros:
            zero = "is 0 after" if zeros[0].fields else "was 0 in all"
            yield (
                f"The target of {zeros[0].name!r} is a share of what {zero} {self.runs:,} "
                "runs: give it a `tolerance`, or leave it out of `importance`."
            )
        elif same := [m.name for m in means if sameness.all_identical({m.name: m.values})]:
            yield f"{same[0]!r} has not varied. {_IF_CONSTANT}"

    def _ending_note(self, ending: Ending | None) -> str:
        said = list(self._remedies(ending))
        said += self.sameness_notes()
        if mixed := next(iter(self._series.suspects()), None):
            said.append(f"{mixed!r} may be an average of different measures: see the warning.")
        return " ".join(said)

    def _warnings(self) -> list[str]:
        stray = self.settings.stray_names(self.row_names()) if self.columns else []
        stray += self.derived.stray_ratios(self.names_in(self.columns)) if self.derived else []
        found = [*self.warnings, *self.sameness_warnings(), *stray, *self._gaps()]
        found += list(self._series.suspects().values())[:_MOST_NAMES]
        if luck := self.luck():
            found += luck.warnings()
        elif self.settings.controls and self.settings.rule == "classic":
            found.append('The classic rule does not use `controls`. Give rule="guarded".')
        return [*found, *self._tally().warnings()]

    def _gaps(self) -> list[str]:
        counts = {name: column.size for name, column in self.columns.items()}
        gaps = [
            f"{name!r} in {missing:,}"
            for name in self.names_in(self.seen)
            if (missing := self.runs - counts.get(self.column_of(name), 0))
            and not (self.settings.is_important(name) and name in counts)
        ]
        if not gaps:
            return []
        more = f", and {len(gaps) - _MOST_NAMES:,} more" * (len(gaps) > _MOST_NAMES)
        return [
            f"Of the {self.runs:,} runs, some gave no number for a measure: "
            f"{', '.join(gaps[:_MOST_NAMES])}{more}. Those were skipped, so an interval for such "
            "a measure is only about the runs that had it."
        ]

    def _estimate(self, measure: Measure, finding: Finding) -> Estimate:
        needed, runs = None, len(measure.values)
        if finding.needed and finding.short_of_data:
            needed = max(round(finding.needed), runs + 1)
        words = advice(finding, measure.goal, needed and needed - runs, "runs")
        if measure.fields:
            words = own_advice(measure, finding, needed and needed - runs) or words
        elif measure.important and runs > 1 and not (finding.spread or finding.status.met):
            words += f" {_IF_CONSTANT}"
        return finding.estimate(
            measure.goal,
            name=measure.name,
            important=measure.important,
            advice=words,
            observations=runs,
            needed=needed,
            **(measure.fields or {}),
        )

    def _course(self, measure: Measure) -> Course:
        step = -(-self.runs // _COURSE_POINTS) or 1
        return Course(
            axis="runs",
            positions=tuple(range(1, len(measure.values) + 1, step)),
            means=tuple(measure.values[::step].tolist()),
            sample=tuple(measure.values.tolist()) if self.reviewed(measure.name) else (),
            distribution=self.derived.distribution(measure.name, self.runs, measure.goal.confidence)
            if self.derived
            else None,
        )


def _hint(name: str, names: list[str]) -> str:
    if (row := read_row(name)) and row.product in names:
        return f" For that row, give {row.setting}=[{row.at:.15g}]."
    return suggestion(name, names)


def _grouped(measures: Iterable[Measure]) -> list[Measure]:
    """With each percentile and share after the mean of its measure."""
    groups: dict[str, list[Measure]] = {}
    for measure in measures:
        groups.setdefault((measure.fields or {}).get("product", measure.name), []).append(measure)
    return [measure for group in groups.values() for measure in group]
