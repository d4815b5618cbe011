"""Compiled kernels.

Cython holds the loops, which run without the GIL on a range of rows. The innermost vector code is
C, in simd/, compiled for every instruction set and chosen at run time. Kernels trust their
arguments: the Python layers above check them.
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
