"""Bytes from a pipe or a device, with their times of arrival. Ctrl-C can end them like a file."""

import io
import os
import time
from collections import deque
from contextlib import suppress
from math import inf
from queue import Empty, Queue
from threading import Event, Thread
from typing import Any

CHUNK = 1 << 16  # bytes
_QUEUED = 16 * CHUNK  # bytes that are read ahead
# A pipe that ends, or brings so many bytes, within so many seconds carries a file and no radio.
_FILE_BYTES, _WATCH = 2 * CHUNK, 0.25
_POLL = 0.1  # seconds between looks at whether the pipe was ended
_open: list["Pipe"] = []


def end_pipes() -> bool:
    """Ends all pipes after what they have brought so far. Returns whether one was being read."""
    ended = [pipe for pipe in _open if not pipe.was_cut]
    for pipe in ended:
        pipe.was_cut = True
    return bool(ended)


class Pipe(io.RawIOBase):
    """A thread reads ahead, so that `arrival` (seconds since 1970) does not hang on our pace."""

    def __init__(self, descriptor: int) -> None:
        self.arrival, self.was_cut = 0.0, False
        self._epoch = time.time() - time.monotonic()
        self._queue: Queue[tuple[float, bytes | OSError]] = Queue()
        self._received = self._given = 0  # bytes
        self._room = Event()
        self._taken: deque[tuple[float, bytes | OSError]] = deque()
        self._is_live: bool | None = None
        self._end_at = inf  # the byte before which it ends
        Thread(target=self._receive, args=(os.dup(descriptor),), daemon=True).start()
        _open.append(self)

    @property
    def is_live(self) -> bool:
        """Whether the bytes come as a radio makes them. It is known after the first read."""
        return bool(self._is_live)

    @property
    def age(self) -> float:
        """Seconds since the `arrival`."""
        return self._epoch + time.monotonic() - self.arrival

    def is_idle(self, patience: float) -> bool:
        """Whether nothing more comes within so many seconds."""
        if not self._taken:
            with suppress(Empty):
                self._taken.append(self._queue.get(timeout=patience))
        return not self._taken

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while self.is_idle(_POLL) and not self.was_cut:
            pass
        if self._taken and self._is_live is None:
            self._is_live = self._watch()
        if self.was_cut:
            self._end_at = min(self._end_at, self._received + CHUNK)
        if not self._taken or self._given >= self._end_at:
            return self._end()
        self.arrival, data = self._taken[0]
        if isinstance(data, OSError):
            raise data
        if not data:
            return self._end()
        self._taken.popleft()
        if len(data) > len(buffer):
            self._taken.appendleft((self.arrival, data[len(buffer) :]))
        count = min(len(data), len(buffer))
        buffer[:count] = data[:count]
        self._given += count
        self._room.set()
        return count

    def close(self) -> None:
        self._end()
        super().close()

    def _end(self) -> int:
        self._end_at = 0
        if self in _open:
            _open.remove(self)
        return 0

    def _watch(self) -> bool:
        deadline, size = time.monotonic() + _WATCH, 0
        while isinstance(data := self._taken[-1][1], bytes) and data:
            if (size := size + len(data)) > _FILE_BYTES:
                break
            try:
                self._taken.append(self._queue.get(timeout=max(deadline - time.monotonic(), 0)))
            except Empty:
                return True
        return False

    def _receive(self, descriptor: int) -> None:
        epoch = self._epoch
        try:
            while data := os.read(descriptor, CHUNK):
                self._received += len(data)
                self._queue.put((epoch + time.monotonic(), data))
                while self._received - self._given > _QUEUED:
                    self._room.wait(_POLL)
                    self._room.clear()
            self._queue.put((epoch + time.monotonic(), b""))
        except OSError as error:
            self._queue.put((epoch + time.monotonic(), error))
        finally:
            os.close(descriptor)
