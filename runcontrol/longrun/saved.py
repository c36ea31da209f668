"""The versioned state of an analyzer, for pickles; and its file: that as JSON, with a checksum."""

import dataclasses
import hashlib
import json
from array import array
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, TypeAdapter

from runcontrol._moved import PickledState
from runcontrol.longrun.collect.run_data import RunData
from runcontrol.longrun.decide.decision import Decision
from runcontrol.tools.disk import FilePath, marked_encoding, write_atomically
from runcontrol.tools.stored import encoded

FORMAT = "runcontrol analyzer"
FORMAT_VERSION = 6
# Later versions added fields, whose defaults are right for the earlier ones, and dropped some that
# only saved working a thing out again.
_READABLE = (1, 2, 3, 4, 5, 6)

State = tuple[RunData, Decision]


@cache
def _adapters() -> tuple[TypeAdapter[RunData], TypeAdapter[Decision]]:
    return TypeAdapter(RunData), TypeAdapter(Decision)


def as_document(run: RunData, decision: Decision) -> dict[str, Any]:
    """The fields of both, side by side, as plain data that names no class."""
    for stream in run.streams.values():
        stream.flush()
    if run.inputs:
        run.inputs.catch_up()
    of_run, of_decision = _adapters()
    state = of_run.dump_python(run, mode="json") | of_decision.dump_python(decision, mode="json")
    state["settings"] = run.settings.to_dict()
    return {"format": FORMAT, "version": FORMAT_VERSION, "state": state}


def from_pickle(held: dict[str, Any] | PickledState) -> State:
    """The state that a pickle holds. The first release pickled the objects of version 1."""
    document = {"version": 1, "state": _plain(held)} if isinstance(held, PickledState) else held
    _check_version(document, "The pickle")
    return _restored(document, "The pickle")


def save_state(run: RunData, decision: Decision, path: FilePath) -> None:
    document = as_document(run, decision)
    state = document.pop("state")
    text = json.dumps({**document, "checksum": _checksum(state), "state": state}, allow_nan=False)
    write_atomically(path, text.encode() + b"\n")


def load_state(path: FilePath) -> State:
    raw = Path(path).read_bytes()
    try:
        document = json.loads(raw.decode(marked_encoding(raw)))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged, or is not a saved analyzer: {error}.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} is not a saved analyzer.")
    _check_version(document, path)
    if document.get("checksum") != _checksum(document.get("state")):
        raise ValueError(f"{path} is damaged: its content does not match its checksum.")
    return _restored(document, path)


def _check_version(document: Mapping[str, Any], source: object) -> None:
    version = document.get("version")
    if version not in _READABLE:
        raise ValueError(
            f"{source} has format version {version!r}, and this runcontrol reads up to "
            f"version {FORMAT_VERSION}. If a newer runcontrol saved it, upgrade."
        )


def _restored(document: Mapping[str, Any], source: object) -> State:
    try:
        of_run, of_decision = _adapters()
        state = document["state"]
        return of_run.validate_python(state), of_decision.validate_python(state)
    except (ValueError, KeyError) as error:
        raise ValueError(f"{source} is damaged: {error}") from None


def _checksum(state: object) -> str:
    return hashlib.sha256(
        json.dumps(state, separators=(",", ":"), sort_keys=True).encode()
    ).hexdigest()


def _plain(held: Any) -> Any:
    """Unpickled objects as a document's state. Fields that came later are unset, and left out."""
    if isinstance(held, PickledState):
        return _plain(vars(held))
    if dataclasses.is_dataclass(held):
        names = (field.name for field in dataclasses.fields(held) if hasattr(held, field.name))
        return {name: _plain(getattr(held, name)) for name in names}
    if isinstance(held, BaseModel):
        return held.model_dump(mode="json")
    if isinstance(held, Mapping):
        return {key: _plain(value) for key, value in held.items()}
    if isinstance(held, list | tuple | set | array):
        return [_plain(item) for item in held]
    return encoded(held) if isinstance(held, np.ndarray) else held
