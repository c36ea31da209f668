"""Reading settings files, and writing files so that a crash never leaves half of one."""

import codecs
import glob
import os
import re
import shutil
import time
import tomllib
import uuid
from pathlib import Path
from typing import Any

FilePath = str | os.PathLike[str]

MAX_SETTINGS_BYTES = 10_000_000
_RETRY_SECONDS = (0.01, 0.05, 0.2, 0.7)

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def marked_encoding(head: bytes) -> str:
    """The encoding that a file's byte-order mark names, or UTF-8."""
    return next((name for mark, name in _MARKS if head.startswith(mark)), "utf-8-sig")


def matching(path: FilePath) -> list[Path]:
    """The file itself, or those that fit a pattern, which the shells of Windows leave as it is."""
    name = os.fspath(path)
    if os.path.exists(name) or not re.search(r"[*?]", name):
        return [Path(name)]
    if not (found := glob.glob(name)):
        raise FileNotFoundError(f"No file matches {name}.")
    # Padded, so that run2 comes before run10.
    found.sort(key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), file))
    return [Path(file) for file in found]


def read_toml(path: FilePath) -> dict[str, Any]:
    """Read a TOML file, also as Windows editors save it."""
    with open(path, "rb") as file:
        raw = file.read(MAX_SETTINGS_BYTES + 1)
    if len(raw) > MAX_SETTINGS_BYTES:
        raise ValueError(f"{path} is over 10 MB, the limit for a settings file.")
    try:
        text = raw.decode(marked_encoding(raw))
        if not text.strip():
            raise ValueError(f"{path} is empty.")
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ValueError(f"{path}, line {line}: not UTF-8 text. Save the file as UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None


def write_atomically(path: FilePath, content: bytes) -> None:
    """Replace the file at `path` whole, or leave it as it was."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        # A device or a pipe cannot be replaced, and a folder raises the usual error.
        target.write_bytes(content)
        return
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        _replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def _replace(draft: Path, target: Path) -> None:
    """Windows refuses while either file is open, as a virus scanner has a new one for a moment."""
    for pause in _RETRY_SECONDS:
        try:
            draft.replace(target)
            return
        except PermissionError:
            time.sleep(pause)
    draft.replace(target)
