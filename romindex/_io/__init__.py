"""Readers of users' vector files.

`read` picks a reader and turns every fault into one line that names the file. A reader takes a
`Source` (the file, the options, a list of guesses) and returns vectors and ids. Files of named arrays
share `arrays`; files of columns share `columns`, which gives each column its role, and `ids`.
"""

from .read import read_vectors

__all__ = ["read_vectors"]
