"""Stored rows, as the kernels see them."""

import numpy as np

from libc.stdint cimport int64_t

from .native cimport view_growing, rom_int4_levels, rom_prefetch_row

FORMATS = ("int4", "trellis", "int8", "float16", "float32", "float64")
INT4_LEVELS = tuple([rom_int4_levels[nibble] for nibble in range(16)])


cdef class StoreView:
    def __init__(self, format, codes, scales, anchor_of, const float[:, ::1] anchors,
                 const float[:, ::1] coded_anchors, bint scaled):
        """`coded_anchors` are the anchors in the codes' coordinates."""
        self.owners = (codes, scales, anchor_of, anchors, coded_anchors)
        self.rows.format, self.rows.scaled, self.rows.inverse_unit = FORMATS.index(format), scaled, 1
        self.rows.n_rows, self.rows.n_anchors, self.rows.width = len(codes), len(anchors), anchors.shape[1]
        self.rows.codes, self.rows.scales = view_growing(codes), view_growing(scales)
        self.rows.anchor_of, self.rows.anchors = view_growing(anchor_of), &coded_anchors[0, 0]
        self.rows.plain_anchors = &anchors[0, 0]

    def decode(self, const int64_t[::1] rows):
        """These rows, in float32."""
        decoded = np.empty((len(rows), self.rows.width), np.float32)
        cdef float[:, ::1] out = decoded
        cdef int64_t i, n = len(rows)
        for i in range(n):
            if not 0 <= rows[i] < self.rows.n_rows:
                raise IndexError(f"the store has no row {rows[i]}")
        with nogil:
            for i in range(n):
                if i + 4 < n:
                    rom_prefetch_row(&self.rows, rows[i + 4])
                decode_row(&self.rows, rows[i], &out[i, 0])
        return decoded
