"""A file of finished runs, from which a study can resume.

It is JSON Lines: a header, then a line for each run with a checksum. A line is written whole
as soon as its run is in, so a kill can tear only the last one, which is then made again.
"""

import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from runcontrol.engine.seeds import checked_seed
from runcontrol.tools.disk import FilePath, marked_encoding, write_atomically

FORMAT = "runcontrol journal"
FORMAT_VERSION = 1


class Journal:
    """Opens the journal at `path`, or begins it. With no `seed`, it supplies its own.

    `settings` are those that a study must share with the one that began it.
    """

    def __init__(
        self,
        path: FilePath,
        settings: Mapping[str, Any],
        seed: int | None,
        models: Mapping[str, str],
    ) -> None:
        self.path = Path(path)
        self.known: dict[int, dict[str, float]] = {}
        self.warnings: list[str] = []
        raw = self.path.read_bytes() if self.path.exists() else b""
        header: dict[str, Any] = {
            "format": FORMAT,
            "version": FORMAT_VERSION,
            "seed": checked_seed(seed),
            "scenarios": list(models),
            "models": list(models.values()),
            "settings": dict(settings),
        }
        if raw:
            first, *lines = self._decode(raw).split("\n")
            header = self._same_study(first, header, any_seed=seed is None)
            self._read_runs([line for line in lines if line.strip()], torn=bool(lines[-1:] != [""]))
        self.seed: int = header["seed"]
        # Written afresh if it differs, so that no new line is added to a torn one.
        tidy = "".join([json.dumps(header) + "\n", *map(_line, self.known, self.known.values())])
        if tidy.encode() != raw:
            write_atomically(self.path, tidy.encode())

    def keep(self, run: int, result: Any) -> None:
        if isinstance(result, dict):
            with self.path.open("ab") as file:
                file.write(_line(run, result).encode())

    def _decode(self, raw: bytes) -> str:
        text = raw.decode(marked_encoding(raw), errors="replace")
        return text.replace("\r\n", "\n").replace("\r", "\n")

    def _same_study(self, line: str, ours: dict[str, Any], *, any_seed: bool) -> dict[str, Any]:
        theirs = _parsed(line)
        if theirs.get("format") != FORMAT:
            raise ValueError(f"{self.path} exists and is not a journal. Choose another path.")
        if theirs.get("version") != FORMAT_VERSION:
            raise ValueError(
                f"{self.path} has format version {theirs.get('version')!r}, and this runcontrol "
                f"reads version {FORMAT_VERSION}. If a newer runcontrol wrote it, upgrade."
            )
        if not isinstance(theirs.get("settings"), dict) or type(theirs.get("seed")) is not int:
            raise ValueError(f"{self.path} is damaged: its first line is incomplete.")
        saved = {**theirs, **theirs["settings"]}
        wanted = {"scenarios": ours["scenarios"], **ours["settings"]}
        for name, value in (wanted if any_seed else {"seed": ours["seed"], **wanted}).items():
            if saved.get(name) != value:
                raise ValueError(
                    f"{self.path} is from another study: it has {name}={saved.get(name)!r}, and "
                    f"this one has {value!r}. Use its settings, or another path."
                )
        if theirs.get("models") != ours["models"]:
            self.warnings.append(
                f"The journal was begun with the model {theirs.get('models')}, and this is "
                f"{ours['models']}. If they differ in more than name, start a new journal."
            )
        return theirs

    def _read_runs(self, lines: list[str], *, torn: bool) -> None:
        for number, line in enumerate(lines, 2):
            entry = _parsed(line)
            if entry.get("check") == _check(entry.get("run"), entry.get("values")):
                self.known[entry["run"]] = entry["values"]
            elif not (torn and number == len(lines) + 1):
                raise ValueError(
                    f"{self.path} is damaged at line {number}. "
                    "Delete that line, and its run will be made again."
                )


def _parsed(line: str) -> dict[str, Any]:
    try:
        entry = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return entry if isinstance(entry, dict) else {}


def _check(run: object, values: object) -> int:
    return zlib.crc32(json.dumps([run, values]).encode())


def _line(run: int, values: Mapping[str, float]) -> str:
    return json.dumps({"run": run, "values": values, "check": _check(run, values)}) + "\n"
