"""Makes a silent radio print its ranges, without switching a working one off.

A DWM1001's `lec` and `les` toggle, so only a silence that no working radio keeps allows typing.
"""

from collections.abc import Iterator

SILENCE = 12.0  # seconds: a still DWM1001 reports every 10
_SILENCE_AFTER_RANGES = 65.0  # it can be set to report once a minute
_PROMPT = b"dwm>"


class Shell:
    """Is told what the device prints, and says what to type. Times are in seconds."""

    def __init__(self, command: str, now: float) -> None:
        # AT commands end with CR LF, and their modules have no shell to open.
        self._is_at = command.upper().startswith("AT")
        self._line = command.encode() + (b"\r\n" if self._is_at else b"\r")
        self._printed, self._open = b"", False
        self._steps, self._due = self._attempts(), now + SILENCE

    def on_output(self, data: bytes) -> None:
        self._printed = self._printed[-len(_PROMPT) :] + data
        self._open |= _PROMPT in self._printed

    def on_ranges(self, now: float) -> None:
        self._steps, self._due = self._attempts(), now + _SILENCE_AFTER_RANGES

    def keys(self, now: float) -> bytes:
        if now < self._due:
            return b""
        keys, wait = next(self._steps)
        self._due = now + wait
        return keys

    def _attempts(self) -> Iterator[tuple[bytes, float]]:
        """What to type, and how long to wait after it."""
        while True:
            # The command comes first: in an open shell, a bare Enter may repeat the last one.
            self._printed, self._open = b"", False
            yield self._line, 1.5
            if not (self._open or self._is_at):
                # Two Enters within a second open the shell. A sleeping module misses the first.
                for _ in range(3):
                    yield b"" if self._open else b"\r", 0.3
                yield b"", 1.0
                yield self._line, 0.0
            yield b"", SILENCE
