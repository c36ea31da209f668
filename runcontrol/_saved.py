"""The file that an analyzer is saved to: JSON, with a format version and a checksum."""

import hashlib
import json
from functools import cache
from pathlib import Path

from pydantic import TypeAdapter

from runcontrol._disk import FilePath, marked_encoding, write_atomically
from runcontrol._run import Run

FORMAT = "runcontrol analyzer"
FORMAT_VERSION = 1


@cache
def _adapter() -> TypeAdapter[Run]:
    return TypeAdapter(Run)


def _checksum(state: object) -> str:
    return hashlib.sha256(
        json.dumps(state, separators=(",", ":"), sort_keys=True).encode()
    ).hexdigest()


def save_run(run: Run, path: FilePath) -> None:
    for stream in run.streams.values():
        stream.flush()
    state = _adapter().dump_python(run, mode="json")
    head = {"format": FORMAT, "version": FORMAT_VERSION, "checksum": _checksum(state)}
    write_atomically(path, json.dumps({**head, "state": state}, allow_nan=False).encode() + b"\n")


def load_run(path: FilePath) -> Run:
    raw = Path(path).read_bytes()
    try:
        document = json.loads(raw.decode(marked_encoding(raw)))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged, or is not a saved analyzer: {error}.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} is not a saved analyzer.")
    if (version := document.get("version")) != FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version!r}, and this runcontrol reads version "
            f"{FORMAT_VERSION}. If a newer runcontrol saved it, upgrade."
        )
    if document.get("checksum") != _checksum(document.get("state")):
        raise ValueError(f"{path} is damaged: its content does not match its checksum.")
    try:
        return _adapter().validate_python(document["state"])
    except (ValueError, KeyError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
