"""Readers of users' vector files.

`_read` picks a reader and turns every fault into one line that names the file. A reader takes a
`Source` (the file, the options, a list of guesses) and returns vectors and ids. Files of named arrays
share `_arrays`; files of columns share `_columns`, which gives each column its role, and `_ids`.
"""

from ._read import read_vectors

__all__ = ["read_vectors"]
