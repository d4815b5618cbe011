from typing import Any

from .._vectors import Array
from .store import StoreView

class ListsView:
    def __init__(self, blocks: Any, rows: Any, starts: Array, counts: Array) -> None: ...

class RouterView:
    def __init__(
        self,
        centroids: StoreView,
        bias: Array,
        local: bool,
        parent: RouterView | None,
        groups: ListsView | None,
    ) -> None: ...
