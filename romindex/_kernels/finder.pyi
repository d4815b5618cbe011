class FinderView:
    n_cells: int
    copies: int
    scan_work: float
    block_share: float
