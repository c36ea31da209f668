"""The check that a simulator still has the private attributes that its adapter uses."""

from collections.abc import Iterable, Mapping
from types import ModuleType


def require_attributes(
    library: ModuleType,
    tested_version: str,
    needed: Mapping[str, Iterable[str]],
    samples: Mapping[str, object],
) -> None:
    """Raise an error unless each sample has the attributes that are `needed` of its class.

    Both tables are keyed by the name of the class.
    """
    for kind, sample in samples.items():
        for attribute in needed[kind]:
            if not hasattr(sample, attribute):
                name = library.__name__
                version = getattr(library, "__version__", "of unknown version")
                raise RuntimeError(
                    f"{name} {version} has no {kind}.{attribute}, which runcontrol's adapter "
                    "needs. Upgrade runcontrol, or install a version that is known to work: "
                    f'pip install "{name}=={tested_version}"'
                )
