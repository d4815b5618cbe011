"""How hard a search works."""

import math
from typing import NamedTuple


class Settings(NamedTuple):
    """The defaults ask for an exhaustive search.

    The reach, the margins and the budget decide when a query is done; _kernels/cells.pyx and
    _kernels/rescoring.pxd have the rules. `probes` and `size` only say how much suits most queries.
    """

    probes: float = math.inf  # cells in a usual first round
    reach: float = 0.0  # the most cells in a first round; at 0, it takes `probes`
    size: int = 1 << 40  # of the shortlist, which grows if it proves too short
    least_rescored: int = 0  # entries of the shortlist that its first step takes
    block_share: float = 1.0  # the most of its cells' blocks that a first round scans; at 1, none is skipped
    cell_margin: float = -math.inf  # in deviations of the scores within a cell
    extra_cell_margin: float = 0.0  # added in full for a query of caution 1, and under a filter
    miss_budget: float = math.inf  # neighbours expected in the cells not probed, for a query of caution 1
    row_margin: float = -math.inf  # in deviations of the estimates' error
    extra_row_margin: float = 0.0  # added in full for a query of caution 1
    # A query's caution is 0 from the low misfit to the high, and rises to 1 at the least and at the most.
    least_misfit: float = 0.0
    low_misfit: float = 0.0
    high_misfit: float = 0.0
    most_misfit: float = 0.0
    rounding_allowance: float = 1.0  # the recall that the store's rounding may cost before a warning
