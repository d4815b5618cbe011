from .._vectors import Array
from .router import ListsView, RouterView

def write_summaries(
    router: RouterView,
    lists: ListsView,
    summaries: ListsView,
    cells: Array,
    offsets: Array,
    spreads: Array,
    is_ip: bool,
) -> None: ...
