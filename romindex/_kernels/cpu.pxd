# The instruction set in use, as a ROM_LEVEL_* value of simd/level.h.
cdef int level
