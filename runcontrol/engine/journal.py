"""A file of finished runs, from which a study can resume.

It is JSON Lines: a header, then a line for each run with a checksum. A line is written whole
as soon as its run is accepted, so a kill can tear only the last one, which is then made again.
"""

import json
import sys
import zlib
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from runcontrol.engine.fingerprint import fingerprint
from runcontrol.engine.seeds import Model, checked_seed
from runcontrol.tools.disk import FilePath, marked_encoding, write_atomically

FORMAT = "runcontrol journal"
FORMAT_VERSION = 2

_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
_PRINTS = ("fingerprint", "first", "last")
_TRUST = "If its results are the same, give trust_journal=True. If not, use another path."


class Journal:
    """Opens the journal at `path`, or begins it. With no `seed`, it supplies its own.

    `settings` are those that a study must share with the one that began it, where one that the
    file lacks counts as in `defaults`. The `models` must look the same too, unless `trusted`.
    """

    def __init__(
        self,
        path: FilePath,
        models: Mapping[str, Model],
        seed: int | None,
        settings: Mapping[str, Any],
        defaults: Mapping[str, Any],
        *,
        trusted: bool = False,
    ) -> None:
        self.path, self.models = Path(path), models
        self.known: dict[int, Mapping[str, Any]] = {}
        self.warnings: list[str] = []
        self._at_start, self._settled = self._parts(), False
        self._unknown: list[str] = []
        self.header: dict[str, Any] = {
            "format": FORMAT,
            "version": FORMAT_VERSION,
            "seed": checked_seed(seed),
            "scenarios": list(models),
            "models": list(map(_name, models.values())),
            "python": _PYTHON,
            "fingerprint": dict(self._at_start),
            "settings": dict(settings),
        }
        raw = self.path.read_bytes() if self.path.exists() else b""
        if raw:
            self._resume(self._decode(raw), defaults, any_seed=seed is None, trusted=trusted)
        self.seed: int = self.header["seed"]
        # Written afresh if it differs, so that no new line is added to a torn one.
        if self._content() != raw:
            self._rewrite()

    def keep(self, run: int, result: Mapping[str, Any]) -> None:
        if run in self.known:
            return
        if not self._settled:
            self.settle()
        self.known[run] = result
        with self.path.open("ab") as file:
            file.write(_line(run, result).encode())

    def forget(self, run: int) -> None:
        """Drop a run that was refused, so that it is made again."""
        if self.known.pop(run, None) is not None:
            self._rewrite()

    def settle(self) -> None:
        """Blank the parts that runs change, such as a list of calls, so that a study can resume.

        Their `first` and `last` states are kept. The same model comes back in the first if its
        program starts again, and in the last if that goes on.
        """
        self._settled, saved, now = True, self.header.get("fingerprint"), self._parts()
        changed = {*_differing(self._at_start, now)} - {*self._unknown}
        if not saved or not changed:
            return
        for label in sorted(changed):
            self.header.setdefault("first", {}).setdefault(label, saved.get(label))
            self.header.setdefault("last", {})[label] = now.get(label)
            saved[label] = None
        self._rewrite()

    def _parts(self) -> dict[str, str]:
        prints = (fingerprint(model, name or "model") for name, model in self.models.items())
        return {label: text for parts in prints for label, text in parts.items()}

    def _content(self) -> bytes:
        lines = map(_line, self.known, self.known.values())
        return "".join([json.dumps(self.header) + "\n", *lines]).encode()

    def _rewrite(self) -> None:
        write_atomically(self.path, self._content())

    def _resume(
        self, text: str, defaults: Mapping[str, Any], *, any_seed: bool, trusted: bool
    ) -> None:
        first, *lines = text.split("\n")
        theirs = self._read_header(first)
        self._read_runs([line for line in lines if line.strip()], torn=bool(lines[-1:] != [""]))
        if not self.known:  # Nothing to lose, as when the first run failed.
            return
        self._same_study({**defaults, **theirs, **theirs["settings"]}, any_seed=any_seed)
        for name, value in theirs["settings"].items():
            if name not in defaults and value is not None:
                raise ValueError(
                    f"{self.path} is from another kind of study: it has {name}={value!r}. "
                    "Use another path."
                )
        if trusted:
            self.header["seed"] = theirs["seed"]
        else:
            self._same_models(theirs)
            self.header = {**theirs, "version": FORMAT_VERSION}

    def _decode(self, raw: bytes) -> str:
        text = raw.decode(marked_encoding(raw), errors="replace")
        return text.replace("\r\n", "\n").replace("\r", "\n")

    def _read_header(self, line: str) -> dict[str, Any]:
        theirs = _parsed(line)
        if theirs.get("format") != FORMAT:
            raise ValueError(f"{self.path} exists and is not a journal. Choose another path.")
        if theirs.get("version") not in range(1, FORMAT_VERSION + 1):
            raise ValueError(
                f"{self.path} has format version {theirs.get('version')!r}, and this runcontrol "
                f"reads up to version {FORMAT_VERSION}. If a newer runcontrol wrote it, upgrade."
            )
        tables = (theirs.get("settings"), *(theirs.get(name, {}) for name in _PRINTS))
        if not all(isinstance(t, dict) for t in tables) or type(theirs.get("seed")) is not int:
            raise ValueError(f"{self.path} is damaged: its first line is incomplete.")
        return theirs

    def _same_study(self, saved: Mapping[str, Any], *, any_seed: bool) -> None:
        ours = self.header
        wanted = {"scenarios": ours["scenarios"], **ours["settings"]}
        for name, value in (wanted if any_seed else {"seed": ours["seed"], **wanted}).items():
            if saved.get(name) != value:
                raise ValueError(
                    f"{self.path} is from another study: it has {name}={saved.get(name)!r}, and "
                    f"this one has {value!r}. Use its settings, or another path."
                )

    def _same_models(self, theirs: Mapping[str, Any]) -> None:
        if theirs.get("python") != _PYTHON or not (saved := theirs.get("fingerprint")):
            self.warnings.append(
                f"The journal was begun with the model {theirs.get('models')}, under another "
                "version of runcontrol or of Python, so it cannot tell whether this "
                f"{self.header['models']} is the same. {_TRUST}"
            )
        elif labels := [n for n in _differing(saved, self._at_start) if saved.get(n, "?")]:
            changes = (_change(n, saved.get(n), self._at_start.get(n)) for n in labels[:3])
            raise ValueError(f"{self.path} is from another model: {'; '.join(changes)}. {_TRUST}")
        else:
            self._same_blanks(*(theirs.get(name, {}) for name in _PRINTS))

    def _same_blanks(
        self, saved: Mapping[str, Any], first: Mapping[str, Any], last: Mapping[str, Any]
    ) -> None:
        self._unknown = [
            label
            for label, text in saved.items()
            if text is None and self._at_start.get(label) not in (first.get(label), last.get(label))
        ]
        if self._unknown:
            self.warnings.append(
                f"The journal may be from another model: {', '.join(self._unknown[:3])} is not as "
                "its runs found it or left it. The runs write to that, so the journal cannot tell "
                f"whether it matters. {_TRUST}"
            )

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


def _name(model: Any) -> str:
    inner = model.func if isinstance(model, partial) else model
    return str(getattr(inner, "__name__", type(inner).__name__))


def _differing(then: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    return [label for label in {**then, **now} if then.get(label) != now.get(label)]


def _change(label: str, then: str | None, now: str | None) -> str:
    if then and now and "#" not in then + now:
        return f"{label} was {then} and is {now}"
    return f"{label} has changed"


def _parsed(line: str) -> dict[str, Any]:
    try:
        entry = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return entry if isinstance(entry, dict) else {}


def _check(run: object, values: object) -> int:
    return zlib.crc32(json.dumps([run, values]).encode())


def _line(run: int, values: Mapping[str, Any]) -> str:
    return json.dumps({"run": run, "values": values, "check": _check(run, values)}) + "\n"
