from .._vectors import Array
from .finder import FinderView
from .plan import Plan
from .router import ListsView, RouterView

MISFIT_RATIO: float

class CellScan(FinderView):
    def __init__(
        self,
        head: Plan,
        router: RouterView,
        lists: ListsView,
        spreads: Array,
        usual_gaps: Array,
        strain: Array,
        copies: int,
        lifted: bool,
    ) -> None: ...
