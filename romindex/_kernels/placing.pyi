from .._vectors import Array
from .router import ListsView, RouterView

def nearest_cells(
    router: RouterView, points: Array, want: int, breadth: int, proposed: Array | None = None
) -> tuple[Array, Array]: ...
def place_points(
    router: RouterView, points: Array, want: int, breadth: int, proposed: Array | None, spill_threshold: float
) -> tuple[Array, Array, Array]: ...
def count_misfits(misfits: Array, spreads: Array, cells: Array, squares: Array, is_ip: bool) -> Array: ...
def measure_cells(router: RouterView, points: Array, places: Array, cells: Array) -> Array: ...
def write_codes(
    router: RouterView,
    lists: ListsView,
    points: Array,
    extras: Array,
    rows: Array,
    cells: Array,
    slots: Array,
) -> None: ...
