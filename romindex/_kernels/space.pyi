from .._vectors import Array

METRICS: tuple[str, ...]
MAX_LENGTH: float

class SpaceView:
    def __init__(
        self, metric: str, origin: Array | None, center: Array, unit: float, query_length: float
    ) -> None: ...
    def ingest(self, block: Array) -> tuple[Array, Array]: ...
    def points(self, rows: Array) -> tuple[Array, Array, Array]: ...
