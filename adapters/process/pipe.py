"""Lines from a pipe, without ever blocking whoever reads them."""

import codecs
import os
import queue
import threading
from collections import deque

from runcontrol.tools.disk import marked_encoding

MAX_LINE = 100_000
_SMALLEST_BUFFER = 512


class PipeReader:
    """A thread reads the descriptor a little ahead, and `fetch` splits what it read into lines.

    `ready` has the whole lines, and `unfinished` a last line whose end has not come.
    """

    def __init__(self, descriptor: int) -> None:
        self.ready: deque[str] = deque()
        self.ended = False
        self.unfinished = ""
        self._size = 0
        self._waited = False
        self._chunks: queue.Queue[bytes] = queue.Queue(maxsize=4)
        self._discard = threading.Event()
        self._decoder: codecs.IncrementalDecoder | None = None
        threading.Thread(target=self._read, args=(os.dup(descriptor),), daemon=True).start()

    def fetch(self, wait: float) -> bool:
        """Add to `ready` what comes within `wait` seconds. False if nothing did."""
        try:
            chunk = self._chunks.get(timeout=wait)
        except queue.Empty:
            self._waited = True
            return False
        self._size += len(chunk)
        self.ended = not chunk
        if self._decoder is None:
            self._decoder = codecs.getincrementaldecoder(marked_encoding(chunk))("backslashreplace")
        text = self.unfinished + self._decoder.decode(chunk, self.ended)
        *whole, rest = text.replace("\r", "\n").split("\n")
        self.unfinished = rest[: MAX_LINE + 1]
        self.ready.extend(whole)
        return True

    def seems_held_back(self) -> bool:
        """Whether the writer seems not to flush: we waited, and got nothing or whole buffers."""
        whole_buffers = self._size % _SMALLEST_BUFFER == 0 and (self.unfinished or not self._size)
        return bool(self._waited and whole_buffers and not self.ended)

    def discard(self) -> None:
        """Drop all further output, so that a writer that is closing down is never held up."""
        self._discard.set()
        while not self._chunks.empty():
            self._chunks.get()

    def _read(self, descriptor: int) -> None:
        try:
            while chunk := os.read(descriptor, 1 << 16):
                if not self._discard.is_set():
                    self._chunks.put(chunk)
        except OSError:  # A terminal that has closed: the output ends here.
            pass
        finally:
            os.close(descriptor)
            self._chunks.put(b"")
