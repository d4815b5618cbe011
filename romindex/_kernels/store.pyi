from typing import Any

from .._vectors import Array

FORMATS: tuple[str, ...]
INT4_LEVELS: tuple[int, ...]

class StoreView:
    def __init__(
        self,
        format: str,
        codes: Any,
        scales: Any,
        anchor_of: Any,
        anchors: Array,
        coded_anchors: Array,
        scaled: bool,
    ) -> None: ...
    def decode(self, rows: Array) -> Array: ...
