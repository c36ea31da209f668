"""One file or frame, of whatever form, as blocks of cells that can be read again."""

import io
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import IO

import numpy as np

from runcontrol.files.formats import decoding, frames, runs_across
from runcontrol.files.formats.blocks import CellBlock
from runcontrol.files.formats.compression import InputFile, is_workbook, peek, refuse_other_forms
from runcontrol.files.formats.text import first_lines, text_blocks
from runcontrol.files.formats.workbook import sheet_text
from runcontrol.files.layout import Layout
from runcontrol.tools.disk import matching

MAX_FILES = 10_000


class TableSource:
    """One file or frame. Messages call it by `name`, and count its `unit`: lines or rows."""

    def __init__(self, given: object, name: str, layout: Layout) -> None:
        self.name, self.unit, self._layout = name, "line", layout
        self.warnings: dict[str, None] = {}
        self.path = given if isinstance(given, Path) else None
        self._frame = None if self.path else frames.as_frame(given)
        self._file: InputFile | None = None

    def blocks(self) -> Iterator[CellBlock]:
        if self._frame:
            yield from self._frame_blocks(frames.frame_blocks(*self._frame))
            return
        assert self.path
        self._file = self._file or InputFile(self.path)
        with self._file.opened() as stream:
            compression = self._file.compression
            suffix = f", compressed with {compression}" if compression else ""
            for block in self._read(stream):
                yield replace(block, form=block.form + suffix)

    def _read(self, stream: IO[bytes]) -> Iterator[CellBlock]:
        head, layout = peek(stream), self._layout
        for mark, form in frames.FRAME_FILE_MARKS.items():
            if head.startswith(mark) and b"\0" in head:
                return self._frame_blocks(frames.frame_file_blocks(stream, form))
        if is_workbook(stream):
            sheet, text = sheet_text(stream, layout, self.warnings.setdefault)
            return self._text_blocks(iter([text]), f"sheet {sheet!r} of a workbook")
        refuse_other_forms(head)
        chunks = decoding.text_chunks(stream, layout.encoding, self.warnings.setdefault)
        return self._text_blocks(chunks, None)

    def _text_blocks(self, chunks: Iterator[bytes], form: str | None) -> Iterator[CellBlock]:
        head = next(chunks, b"")
        across = runs_across.find_run_columns(first_lines(head), self._layout)
        chunks = chain([head], chunks)
        if across:
            lines = b"".join(chunks).decode().split("\n")
            chunks = iter([runs_across.stacked(lines, across, self._layout)])
            self.unit, form = "stacked row", f"{form or 'text'}, with a column for each run"
        for block in text_blocks(chunks, self._layout):
            yield replace(block, form=form or block.form)

    def _frame_blocks(self, blocks: Iterator[CellBlock]) -> Iterator[CellBlock]:
        self.unit = "row"
        first = next(blocks)
        blocks = chain([first], blocks)
        if not runs_across.run_columns(first.names, self._layout):
            return blocks
        return self._text_blocks(iter([frames.as_csv(blocks)]), first.form)


def list_sources(given: object, layout: Layout) -> list[TableSource]:
    """From a path, a pattern such as "runs/*.csv", a frame, or a list of those."""
    single = frames.is_frame(given) or isinstance(given, str | bytes | dict | io.IOBase)
    single |= isinstance(given, np.ndarray) and given.dtype.kind in "biuf"
    items = list(given) if isinstance(given, Iterable) and not single else [given]
    found: list[TableSource] = []
    for number, item in enumerate(items, 1):
        if frames.is_frame(item):
            name = f"frame {number}" if len(items) > 1 else "The frame"
            found.append(TableSource(item, name, layout))
        elif isinstance(item, str | os.PathLike):
            found += [TableSource(path, str(path), layout) for path in matching(item)]
        else:
            raise TypeError(
                "Give a path, a pandas or polars frame, or a list of them; "
                f"got {type(item).__name__}."
            )
        if len(found) > MAX_FILES:
            raise ValueError(f"That is more than {MAX_FILES:,} files, which is the limit.")
    if not found:
        raise ValueError("The list of files is empty.")
    _refuse_repeats(found)
    return found


def _refuse_repeats(found: list[TableSource]) -> None:
    seen: set[Path] = set()
    for path in (source.path for source in found if source.path):
        if path.resolve() in seen:
            raise ValueError(f"{path} is given twice, and would count as two runs.")
        seen.add(path.resolve())
