"""From bytes in any usual encoding to UTF-8."""

import io
import re
from collections.abc import Callable, Iterator
from typing import IO

from runcontrol.files.formats.compression import peek
from runcontrol.tools.disk import marked_encoding

CHUNK_SIZE = 4_000_000
_PART = re.compile(r"[,;\t|.]|\d[eE][-+]\d\d")
_UNDECODED = re.compile("[\udc80-\udcff]")


def text_chunks(
    stream: IO[bytes], encoding: str | None, warn: Callable[[str], None]
) -> Iterator[bytes]:
    """The text in chunks of whole lines. Every line ends in a bare line feed."""
    name = encoding or _detect_encoding(peek(stream))
    lines, warned = 0, False
    for chunk in _decoded(stream, name):
        stray = None if chunk.isascii() else _UNDECODED.search(chunk)
        if stray:
            line = lines + chunk.count("\n", 0, stray.start()) + 1
            if encoding or name != "utf-8-sig":
                raise ValueError(f"Line {line} is not {name} text.")
            if not warned:
                warn(f"Line {line} is not UTF-8, so cp1252 was assumed. If not, give --encoding.")
            # Bytes that are not UTF-8 can only be in names, so no number depends on this guess.
            chunk, warned = _UNDECODED.sub(_as_windows_text, chunk), True
        lines += chunk.count("\n")
        if not chunk.endswith("\n"):
            if _is_cut_short(chunk):
                warn(f"Line {lines + 1}, the last, seems cut short. If it is, delete it.")
            chunk += "\n"
        # Files that were joined end to end have a byte order mark at each joint.
        yield chunk.replace("\ufeff", "").encode()


def _is_cut_short(text: str) -> bool:
    """Whether the last line ends in a number, with fewer parts than each of those before it."""
    *above, last = (len(_PART.findall(line)) for line in text.rsplit("\n", 6)[1:] or [""])
    return last < min(above, default=0) and bool(re.search(r"\d[.eE+-]*$", text[-4:]))


def _detect_encoding(head: bytes) -> str:
    found = marked_encoding(head)
    if found != "utf-8-sig":
        return found
    if re.match(rb"([\t-~]\0){3}", head):
        return "utf-16-le"
    if re.match(rb"(\0[\t-~]){3}", head):
        return "utf-16-be"
    if len(re.findall(rb"[\0-\x08\x0e-\x1a]", head)) > len(head) / 20:
        raise ValueError(
            f"It is no text, but a binary file that begins with {head[:8].hex(' ')}. "
            "Export the table as CSV or Parquet."
        )
    return found


def _decoded(stream: IO[bytes], encoding: str) -> Iterator[str]:
    try:
        with io.TextIOWrapper(stream, encoding, errors="surrogateescape") as text:
            while block := text.read(CHUNK_SIZE) + text.readline():
                yield block
    except LookupError:
        raise ValueError(f"There is no encoding called {encoding!r}.") from None
    except UnicodeError:
        raise ValueError(f"It is not {encoding} text.") from None


def _as_windows_text(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")
