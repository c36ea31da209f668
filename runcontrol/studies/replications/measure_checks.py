"""Whether the measures that a run returns are those that the settings and the other runs have."""

from runcontrol.core.rows import requested_row
from runcontrol.engine.results import IF_UNIMPORTANT
from runcontrol.studies.replications.rows import derived_keys
from runcontrol.studies.replications.settings import StudySettings
from runcontrol.tools.checks import MAX_PRODUCTS, suggestion


def check_first_run(measures: list[str], settings: StudySettings) -> None:
    if not measures:
        raise ValueError("None of the measures is a number.")
    _check_controls(measures, settings)
    for setting, row, source in settings.sources():
        if source not in measures and settings.is_important(row):
            raise ValueError(
                f"`{setting}` names {source!r}, but the measures are {measures}."
                f"{suggestion(source, measures)}"
            )
    names = measures + [key.name for key in derived_keys(settings, measures)]
    for name, important in (settings.importance or {}).items():
        if important and name not in names:
            raise ValueError(
                f"{name!r} is important, but the measures are {names}.{_hint(name, names)}"
            )
    if not any(map(settings.is_important, names)):
        raise ValueError(
            f"The measures {names} are all events or controls, so none is important. "
            "Name those that you want to know in `importance`."
        )


def check_later_run(measures: list[str], before: list[str], settings: StudySettings) -> None:
    _check_controls(measures, settings)
    odd = sorted(filter(settings.is_needed, {*measures} ^ {*before}))
    if odd:
        raise ValueError(
            f"It gave {measures}, but the first run {before}, and every run must have a number "
            f"for {odd[0]!r}. {IF_UNIMPORTANT}"
        )
    if len({*measures, *before}) > MAX_PRODUCTS:
        raise ValueError(f"The runs have named over {MAX_PRODUCTS:,} measures, the limit.")


def _check_controls(measures: list[str], settings: StudySettings) -> None:
    missing = sorted({*(settings.controls or ())} - {*measures})
    if missing:
        raise ValueError(
            f"Every run must have a number for the control {missing[0]!r}, but the measures "
            f"are {measures}.{suggestion(missing[0], measures)}"
        )


def _hint(name: str, names: list[str]) -> str:
    meant = requested_row(name)
    if meant and meant.product in names:
        return f" For that row, give {meant.setting}=[{meant.at:.15g}]."
    return suggestion(name, names)
