from .._vectors import Array
from .router import ListsView

def group_entries(lists: ListsView, cells: Array, counts: Array, least: int) -> None: ...
