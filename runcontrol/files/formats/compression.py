"""Opening a file that may be compressed, and refusing formats that cannot be read."""

import bz2
import gzip
import io
import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from runcontrol.tools.extras import require

MAX_UNPACKED = 2_000_000_000
MARK_BYTES = 512
_STEP = 1 << 22
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_COMPRESSIONS = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ\0",
    "lzma": rb"\x5d\0\0[\0\x80]",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "zip": _ZIP + rb"|PK\x05\x06",
}
_UNPACK, _EXPORT = "Unpack it first.", "Export the table as CSV or Parquet."
_OTHER_FORMS = (
    (rb"(?s).{257}ustar[\0 ]", "a tar archive", _UNPACK),
    (rb"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a\x07", "a RAR archive", _UNPACK),
    (rb"\x04\x22\x4d\x18", "compressed with LZ4", _UNPACK),
    (rb"\x1f\x9d", "compressed with Unix compress", _UNPACK),
    (
        b"|".join(_COMPRESSIONS[name] for name in _COMPRESSIONS if name != "zip"),
        "compressed twice",
        _UNPACK,
    ),
    (rb"\x89HDF\r\n", "an HDF5 file", _EXPORT),
    (rb"CDF[\x01\x02\x05]", "a NetCDF file", _EXPORT),
    (rb"SQLite format 3\0", "an SQLite database", _EXPORT),
    (rb"(?s).{8}DUCK.\0", "a DuckDB database", _EXPORT),
    (rb"\0\x01\0\0Standard (Jet|ACE) DB", "an Access database", _EXPORT),
    (rb"\x93NUMPY", "a NumPy array", "Save it with numpy.savetxt."),
    (rb"\x80[\x02-\x05]", "a Python pickle", "Load it, and give the frame to analyze_file."),
    (rb"RD[AX][23]\n|X\n\0\0\0[\x02\x03]", "saved R data", "Save the table with write.csv."),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", "Save the table with writetable."),
    (rb"\$FL[23]@", "an SPSS file", _EXPORT),
    (rb"<stata_dta>", "a Stata file", _EXPORT),
    (rb"Obj\x01", "an Avro file", _EXPORT),
    (rb"ORC[\0-\x1f]{2}", "an ORC file", _EXPORT),
    (rb"(?s)\xff{4}..\0\0", "an Arrow stream", _EXPORT),
    (rb"%PDF-", "a PDF document", _EXPORT),
    (rb"\{\\rtf", "an RTF document", _EXPORT),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "a picture", _EXPORT),
    (rb"(?i)\s*<(!doctype html|html|table)\b", "a web page", _EXPORT),
    (rb"\s*<(\?xml|testResults)\b|\s*<\w[^<>]*>\s*\n\s*<\w", "XML", _EXPORT),
    (
        rb'\s*(\[\s*)*\{\s*"|\s*\[\s*[\["]|\s*\[\s*-?[\d.]+\s*,',
        "JSON",
        "Export the table as CSV, or load it into a frame and give that to analyze_file.",
    ),
    (
        rb"version \d\s+run ",
        "OMNeT++'s own result format",
        "Export it with: opp_scavetool export -F CSV-R",
    ),
)


def refuse_other_forms(head: bytes) -> None:
    for mark, form, remedy in _OTHER_FORMS:
        if re.match(mark, head):
            raise ValueError(f"It is {form}, which is not read. {remedy}")


def refuse_size(unpacked: int) -> None:
    if unpacked > MAX_UNPACKED:
        raise ValueError(
            f"It unpacks to more than {MAX_UNPACKED / 1e9:g} GB, which is the limit. "
            "Plain text has none: unpack it, or save it as CSV."
        )


def peek(stream: IO[bytes]) -> bytes:
    head = stream.read(MARK_BYTES)
    stream.seek(0)
    return head


def is_workbook(stream: IO[bytes]) -> bool:
    head = peek(stream)
    if not head.startswith(_ZIP):
        return head.startswith(_OLD_EXCEL)
    try:
        with zipfile.ZipFile(stream) as archive:
            members = archive.infolist()
    except zipfile.BadZipFile as error:
        raise ValueError(f"It is a damaged zip archive or workbook: {error}.") from None
    stream.seek(0)
    book = any(re.match(r"xl[/\\]|content\.xml$", member.filename) for member in members)
    if book:
        refuse_size(sum(member.file_size for member in members))
    return book


class InputFile:
    """A file that can be opened again, even if it is a pipe."""

    def __init__(self, path: Path) -> None:
        if path.is_dir():
            raise ValueError(f"It is a folder. Name its files, as in {path / '*.csv'}.")
        self._path = path
        self._piped = None if path.is_file() else path.read_bytes()
        self.compression = ""

    @contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        with ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(
                self._path.open("rb") if self._piped is None else io.BytesIO(self._piped)
            )
            head = peek(stream)
            compression = next(
                (name for name, mark in _COMPRESSIONS.items() if re.match(mark, head)), ""
            )
            if compression and not is_workbook(stream):
                # Unpacked whole first, so that the limit is met before any row takes memory.
                copy = stack.enter_context(tempfile.SpooledTemporaryFile(_STEP))
                _unpack(stream, compression, copy)
                stream, self.compression = copy, compression
            yield stream


def _unpack(stream: IO[bytes], compression: str, copy: IO[bytes]) -> None:
    faults: tuple[type[Exception], ...] = (OSError, EOFError, RuntimeError, zlib.error)
    faults += (lzma.LZMAError, zipfile.BadZipFile)
    if compression == "zstd":
        faults += (require("zstandard", "files").ZstdError,)
    try:
        for piece in _pieces(stream, compression):
            refuse_size(copy.tell() + len(piece))
            copy.write(piece)
    except faults as error:
        raise ValueError(
            f"It is compressed with {compression}, and cannot be unpacked: {error}"
        ) from None
    copy.seek(0)


def _pieces(stream: IO[bytes], compression: str) -> Iterator[bytes]:
    if compression in ("gzip", "zip"):
        with gzip.open(stream) if compression == "gzip" else _only_member(stream) as unpacked:
            while piece := unpacked.read(_STEP):
                yield piece
        return
    # A file may be several compressed parts, with padding between. They are unpacked one by one,
    # since the libraries' own readers stop without an error at a damaged part.
    part: Any = None
    # Reads are small, as zstd cannot bound its output, and a few bytes can stand for 128 kB.
    while packed := stream.read(2048):
        while packed:
            if part is None or part.eof:
                packed = packed.lstrip(b"\0")
                if not packed:
                    break
                part = _unpacker(compression)
            if compression == "zstd":
                yield part.decompress(packed)
            else:
                yield part.decompress(packed, _STEP)
                while not (part.eof or part.needs_input):
                    yield part.decompress(b"", _STEP)
            packed = part.unused_data
    if part is None or not part.eof:
        raise EOFError("it ends too early.")


def _unpacker(compression: str) -> Any:
    if compression == "zstd":
        return require("zstandard", "files").ZstdDecompressor().decompressobj()
    return bz2.BZ2Decompressor() if compression == "bzip2" else lzma.LZMADecompressor()


def _only_member(stream: IO[bytes]) -> IO[bytes]:
    archive = zipfile.ZipFile(stream)
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not re.search(r"^__MACOSX/|\.DS_Store$", member.filename)
    ]
    names = [member.filename for member in members]
    if "word/document.xml" in names:
        raise ValueError(f"It is a Word document, which is not read. {_EXPORT}")
    if names and all(name.endswith(".npy") for name in names):
        raise ValueError("It holds NumPy arrays, which are not read. Use numpy.savetxt.")
    if len(members) != 1:
        raise ValueError(
            f"It is a zip archive of {len(members):,} files. Unpack it, and name those to read."
        )
    refuse_size(members[0].file_size)
    return archive.open(members[0])
