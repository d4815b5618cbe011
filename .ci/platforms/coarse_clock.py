"""The sitecustomize of Wine's Python: `time.time` moves in ticks, as it does on Windows before Python 3.13.

Wine's clock has no ticks, and Dask's scheduler starts only once it has read the same time five times.
"""

import time

TICKS_A_SECOND = 64  # Windows's default


def _time_in_ticks() -> float:
    return time.time_ns() * TICKS_A_SECOND // 10**9 / TICKS_A_SECOND


time.time = _time_in_ticks
