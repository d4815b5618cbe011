"""Compiled kernels.

Cython holds the loops, which run without the GIL on a range of rows. The innermost vector code is
C, in simd/, compiled for every instruction set and chosen at run time. Kernels trust their
arguments: the Python layers above check them.

The modules declare that they need no GIL at all. So a kernel keeps no state between calls but what its
constructor set, or a dict, whose single operations are atomic. One that does, as `IdTable`, needs a lock
in its caller. (The spare blocks of arena.h hold no data.) C's `long` has 32 bits on Windows:
give every integer a type of stated width.
"""

try:
    from .cpu import simd_level
except ModuleNotFoundError as error:
    raise ImportError(
        "romindex's kernels are not compiled for this Python. In the source folder, run "
        "`pip install -e .` (or `make`, which builds into its own .venv). After a plain "
        "`pip install .`, start Python from another folder."
    ) from error

__all__ = ["simd_level"]
