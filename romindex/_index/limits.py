"""The limits of one index. Past them, input is refused before any work is done."""

MAX_WIDTH = 65_536
MAX_ROWS = 500_000_000  # with second cells and spare room, slots still fit 32 bits
MAX_K = 10_000_000
MAX_ID = 2**63 - 1
MAX_ID_BYTES = 65_535
MAX_ANCHORS = 65_536
