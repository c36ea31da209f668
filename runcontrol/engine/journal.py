"""A file of finished runs, from which a study can resume.

It is JSON Lines: a header, then a line for each run with a checksum. A line is written whole
as soon as its run is accepted, so a kill can cut short only the last line. That run is made again.
"""

import json
import sys
import zlib
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from runcontrol.engine.fingerprint import fingerprint
from runcontrol.engine.seeds import checked_seed
from runcontrol.tools.disk import FilePath, marked_encoding, write_atomically

FORMAT = "runcontrol journal"
FORMAT_VERSION = 3

_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
_FINGERPRINT_KEYS = ("fingerprint", "first", "last")
_TRUST = "If its results are the same, give trust_journal=True. If not, use another path."


class Journal:
    """Opens the journal at `path`, or begins it. With no `seed`, it supplies its own.

    Parameters
    ----------
    settings, defaults
        The settings that a study must share with the one that began the journal. One that the
        file lacks has its value in `defaults`.
    trusted
        Resume even if the fingerprints of the `models` differ from those in the file.
    versions
        Further settings, each the present version of something that the runs hold. A journal with
        any version from 1 up to that resumes, and gets the present one. A journal with a later
        version is refused, and so is one with none, which is from another kind of study.
    """

    def __init__(
        self,
        path: FilePath,
        models: Mapping[str, object],
        seed: int | None,
        settings: Mapping[str, Any],
        defaults: Mapping[str, Any],
        *,
        trusted: bool = False,
        versions: Mapping[str, int] | None = None,
    ) -> None:
        self.path, self.models = Path(path), models
        self.known: dict[int, Mapping[str, Any]] = {}
        self.warnings: list[str] = []
        self._versions = dict(versions or {})
        self._at_start = self._fingerprint()
        self._mutable_parts_noted = False
        self._unverified: list[str] = []
        self.header: dict[str, Any] = {
            "format": FORMAT,
            "version": FORMAT_VERSION,
            "seed": checked_seed(seed),
            "scenarios": list(models),
            "models": list(map(_name, models.values())),
            "python": _PYTHON,
            "fingerprint": dict(self._at_start),
            "settings": {**self._versions, **settings},
        }
        raw = self.path.read_bytes() if self.path.exists() else b""
        if raw:
            self._resume(_decoded(raw), defaults, any_seed=seed is None, trusted=trusted)
        self.seed: int = self.header["seed"]
        # This also drops an incomplete last line, to which the next run would be appended.
        if self._content() != raw:
            self._rewrite()

    def keep(self, run: int, result: Mapping[str, Any]) -> None:
        if run in self.known:
            return
        if not self._mutable_parts_noted:
            self.note_mutable_parts()
        self.known[run] = result
        with self.path.open("ab") as file:
            file.write(_line(run, result).encode())

    def forget(self, run: int) -> None:
        """Drop a run that was refused, so that it is made again."""
        if self.known.pop(run, None) is not None:
            self._rewrite()

    def note_mutable_parts(self) -> None:
        """Take out of the fingerprint the parts that runs change, such as a list of calls.

        Otherwise the study could not resume. The header keeps the "first" and the "last" state of
        each. The same model has the first if its program starts again, and the last if it goes on.
        """
        self._mutable_parts_noted = True
        saved, now = self.header.get("fingerprint"), self._fingerprint()
        changed = set(_differing(self._at_start, now)) - set(self._unverified)
        if not saved or not changed:
            return
        for label in sorted(changed):
            self.header.setdefault("first", {}).setdefault(label, saved.get(label))
            self.header.setdefault("last", {})[label] = now.get(label)
            saved[label] = None
        self._rewrite()

    def _fingerprint(self) -> dict[str, str]:
        parts: dict[str, str] = {}
        for name, model in self.models.items():
            parts |= fingerprint(model, name or "model")
        return parts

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
        theirs["settings"] = self._upgraded(theirs["settings"])
        self._read_runs([line for line in lines if line.strip()], cut_short=text[-1:] != "\n")
        if not self.known:  # There is nothing to lose, as when the first run failed.
            return
        self._check_study(theirs, defaults, any_seed=any_seed)
        if trusted:
            self.header["seed"] = theirs["seed"]
        else:
            self._check_models(theirs)
            self.header = {**theirs, "version": FORMAT_VERSION}

    def _read_header(self, line: str) -> dict[str, Any]:
        theirs = _parsed(line)
        if theirs.get("format") != FORMAT:
            raise ValueError(f"{self.path} exists and is not a journal. Choose another path.")
        if theirs.get("version") not in range(1, FORMAT_VERSION + 1):
            raise ValueError(
                f"{self.path} has format version {theirs.get('version')!r}, and this runcontrol "
                f"reads up to version {FORMAT_VERSION}. If a newer runcontrol wrote it, upgrade."
            )
        tables = [theirs.get("settings"), *(theirs.get(key, {}) for key in _FINGERPRINT_KEYS)]
        if not all(isinstance(t, dict) for t in tables) or type(theirs.get("seed")) is not int:
            raise ValueError(f"{self.path} is damaged: its first line is incomplete.")
        return theirs

    def _upgraded(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """The saved settings, with the present version in place of each earlier one."""
        upgraded = dict(settings)
        for name, present in self._versions.items():
            saved = settings.get(name)
            if type(saved) is not int or saved < 1:
                continue  # It is no version, so `_check_study` refuses it.
            if saved > present:
                raise ValueError(
                    f"{self.path} has {name}={saved}, and this runcontrol reads up to "
                    f"{name}={present}. If a newer runcontrol wrote it, upgrade."
                )
            upgraded[name] = present
        return upgraded

    def _check_study(
        self, theirs: Mapping[str, Any], defaults: Mapping[str, Any], *, any_seed: bool
    ) -> None:
        saved = {**defaults, **theirs, **theirs["settings"]}
        wanted = {"scenarios": self.header["scenarios"], **self.header["settings"]}
        if not any_seed:
            wanted = {"seed": self.header["seed"], **wanted}
        for name, value in wanted.items():
            if saved.get(name) != value:
                raise ValueError(
                    f"{self.path} is from another study: it has {name}={saved.get(name)!r}, and "
                    f"this one has {value!r}. Use its settings, or another path."
                )
        for name, value in theirs["settings"].items():
            if name not in defaults and name not in self._versions and value is not None:
                raise ValueError(
                    f"{self.path} is from another kind of study: it has {name}={value!r}. "
                    "Use another path."
                )

    def _check_models(self, theirs: Mapping[str, Any]) -> None:
        saved, first, last = (theirs.get(key, {}) for key in _FINGERPRINT_KEYS)
        if theirs.get("python") != _PYTHON or not saved:
            self.warnings.append(
                f"The journal was begun with the model {theirs.get('models')}, under another "
                "version of runcontrol or of Python, so it cannot tell whether this "
                f"{self.header['models']} is the same. {_TRUST}"
            )
            return
        now = self._at_start
        mutable = [label for label, text in saved.items() if text is None]
        changed = [label for label in _differing(saved, now) if label not in mutable]
        if changed:
            changes = (_change(label, saved.get(label), now.get(label)) for label in changed[:3])
            raise ValueError(f"{self.path} is from another model: {'; '.join(changes)}. {_TRUST}")
        self._unverified = [
            label for label in mutable if now.get(label) not in (first.get(label), last.get(label))
        ]
        if self._unverified:
            labels = ", ".join(self._unverified[:3])
            self.warnings.append(
                f"The journal may be from another model: {labels} is not as its runs found it or "
                "left it. The runs write to that, so the journal cannot tell whether it matters. "
                f"{_TRUST}"
            )

    def _read_runs(self, lines: list[str], *, cut_short: bool) -> None:
        for number, line in enumerate(lines, 2):
            entry = _parsed(line)
            if entry.get("check") == _checksum(entry.get("run"), entry.get("values")):
                self.known[entry["run"]] = entry["values"]
            elif not (cut_short and number == len(lines) + 1):
                raise ValueError(
                    f"{self.path} is damaged at line {number}. "
                    "Delete that line, and its run will be made again."
                )


def _decoded(raw: bytes) -> str:
    text = raw.decode(marked_encoding(raw), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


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


def _checksum(run: object, values: object) -> int:
    return zlib.crc32(json.dumps([run, values]).encode())


def _line(run: int, values: Mapping[str, Any]) -> str:
    return json.dumps({"run": run, "values": values, "check": _checksum(run, values)}) + "\n"
