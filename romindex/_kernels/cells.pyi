from .._vectors import Array
from .finder import FinderView
from .plan import Plan
from .router import ListsView, RouterView

class CellScan(FinderView):
    def __init__(
        self,
        rotation: Plan,
        router: RouterView,
        lists: ListsView,
        summaries: ListsView,
        offsets: Array,
        spreads: Array,
        copies: int,
        is_ip: bool,
    ) -> None: ...
