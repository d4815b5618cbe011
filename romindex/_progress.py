"""A one-line progress bar on standard error."""

import contextlib
import sys
import threading
import time

_PATIENCE_SECONDS = 1.0
_REDRAW_SECONDS = 0.1
_BAR_WIDTH = 24
_NO_STREAM = AttributeError, OSError, ValueError  # a missing or closed stream must not end the work


def _is_watched() -> bool:
    try:
        return "ipykernel" in sys.modules or sys.stderr.isatty()
    except _NO_STREAM:
        return False


class Progress:
    """Shows one stage at a time. `show=None` means on a terminal or in a notebook, once work is long."""

    def __init__(self, show: bool | None = False) -> None:
        self._enabled = _is_watched() if show is None else bool(show)
        self._next_draw = time.monotonic() + (_PATIENCE_SECONDS if show is None else 0)
        self._lock = threading.Lock()
        self._label, self._done, self._total, self._drawn = "", 0, 1, False

    def stage(self, label: str, total: int) -> None:
        self._label, self._done, self._total = label, 0, max(total, 1)
        self.advance(0)

    def advance(self, amount: int = 1) -> None:
        with self._lock:
            self._done += amount
            if self._enabled and time.monotonic() >= self._next_draw:
                self._draw(min(self._done / self._total, 1.0))

    def _draw(self, share: float, end: str = "") -> None:
        bar = "#" * round(share * _BAR_WIDTH)
        with contextlib.suppress(*_NO_STREAM):
            sys.stderr.write(f"\r{self._label:<22} [{bar:<{_BAR_WIDTH}}] {share:4.0%}{end}")
            sys.stderr.flush()
        self._next_draw, self._drawn = time.monotonic() + _REDRAW_SECONDS, True

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, error_type: object, *details: object) -> None:
        if self._drawn:
            self._draw(1.0 if error_type is None else min(self._done / self._total, 1.0), end="\n")
