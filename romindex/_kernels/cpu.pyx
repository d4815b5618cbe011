"""Chooses the instruction set, once, at import."""

import os

cdef extern from "simd/level.h":
    bint rom_has_level(int level)

LEVELS = ("portable", "neon", "avx2", "avx512")


def available_levels():
    """The levels that this CPU can run, slowest first."""
    return [name for number, name in enumerate(LEVELS) if rom_has_level(number)]


def cap_level(name):
    """Use the best available level that is no higher than `name`."""
    global level
    if name not in LEVELS:
        raise ValueError(f"ROMINDEX_SIMD must be one of {', '.join(LEVELS)}, not {name!r}")
    level = max([number for number in range(LEVELS.index(name) + 1) if rom_has_level(number)])


def simd_level():
    """The instruction set in use: "portable", "neon", "avx2" or "avx512".

    The environment variable ``ROMINDEX_SIMD``, read at import, caps it.
    """
    return LEVELS[level]


cap_level(os.environ.get("ROMINDEX_SIMD", "").strip().lower() or "avx512")
