"""Compressed files and pipes."""

import os
import threading

import pytest

from runcontrol.files import analyze_file
from runcontrol.files.formats import compression
from tests.files.formats.samples import NAMED, WAITS, values


@pytest.mark.parametrize("form", ["gzip", "bzip2", "xz", "zip", "zstd, two frames", "Parquet"])
def test_the_unpacked_size_is_limited(saved, monkeypatch, form):
    monkeypatch.setattr(compression, "MAX_UNPACKED", 50)
    with pytest.raises(ValueError, match="5e-08 GB"):
        analyze_file(saved(NAMED[form]), value="wait")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[NAMED["gzip"]], daemon=True).start()
    assert values(pipe, value="wait") == [WAITS.tolist()]
