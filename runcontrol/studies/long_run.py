"""`LongRun`: a model that never ends, with its parameters."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Self, TypeVar

from runcontrol.adapters.base import Adapter, built
from runcontrol.core.report_builder import AnyReport
from runcontrol.core.settings import Settings
from runcontrol.engine.seeds import HasModel
from runcontrol.longrun.collect.collector import Collector

Result = TypeVar("Result")
AnySettings = TypeVar("AnySettings", bound=Settings)


@dataclass(init=False, eq=False)
class LongRun(HasModel):
    """A model that never ends, for `compare` and `choose`, which find its warm-up and its length.

    Parameters
    ----------
    model
        As for `run_pooled`: a function of an analyzer and a whole-number seed, which builds the
        model and returns its adapter without running it.
    **parameters
        Further arguments of that function. A grid replaces those that it names.

    Examples
    --------
    >>> def ward(analyzer, seed, beds=12): ...
    >>> LongRun(ward, beds=14).parameters
    {'beds': 14}
    """

    model: Callable[..., Adapter]
    parameters: dict[str, Any]

    def __init__(self, model: Callable[..., Adapter], /, **parameters: Any) -> None:
        if isinstance(model, LongRun):
            model, parameters = model.model, model.parameters | parameters
        if not callable(model):
            raise TypeError(f"LongRun takes a function of an analyzer and a seed, got {model!r}.")
        if parameters:
            _check_arguments(model, parameters)
        self.model, self.parameters = model, parameters

    @property
    def ends(self) -> bool:
        """A script may end by itself, and then stands for a function of random numbers."""
        return False

    def with_parameters(self, parameters: Mapping[str, Any]) -> Self:
        """The same model, with these in place of its own."""
        return type(self)(self.model, **{**self.parameters, **parameters})

    def default_importance(self) -> list[str] | None:
        """The rows that hold a study which names none. `None` stands for all."""
        return None

    def with_findings(self, report: AnyReport) -> AnyReport:
        """The final report on a study of it, with whatever only the model knows."""
        return report

    def drive(self, collector: Collector, seed: int, run: Callable[[Adapter], Result]) -> Result:
        """Build the model on that collector, and have `run` run its adapter."""
        return run(built(partial(self.model, **self.parameters), collector, seed))


def is_long_run(model: object) -> bool:
    return isinstance(model, LongRun) and not model.ends


def with_defaults_of(model: object, settings: AnySettings) -> AnySettings:
    """A script knows which of its rows should hold a study that names none."""
    if settings.importance is None and isinstance(model, LongRun):
        return settings.replace(importance=model.default_importance())
    return settings


def with_findings_of(model: object, report: AnyReport) -> AnyReport:
    return model.with_findings(report) if isinstance(model, LongRun) else report


def takes_analyzer_and_seed(model: Any) -> bool:
    """Whether the names of its first two arguments say so. Others get a hint when they fail."""
    try:
        signature = inspect.signature(model, follow_wrapped=False)
    except (TypeError, ValueError):  # Compiled code may have none.
        return False
    needed = [
        name
        for name, each in signature.parameters.items()
        if each.default is each.empty and each.kind <= each.POSITIONAL_OR_KEYWORD
    ]
    return len(needed) > 1 and (needed[0].startswith("analy") or needed[1] == "seed")


def _check_arguments(model: Callable[..., Any], parameters: Mapping[str, Any]) -> None:
    try:
        signature = inspect.signature(model)
    except (TypeError, ValueError):  # Compiled code may have none.
        return
    try:
        signature.bind_partial(None, None, **parameters)
    except TypeError as error:
        raise TypeError(
            "The model of a LongRun takes an analyzer, a seed, and then its parameters. This one "
            f"has the arguments {list(signature.parameters)}: {error}."
        ) from None
