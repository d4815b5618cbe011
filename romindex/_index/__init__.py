"""The index.

    vectors -> check -> centre and rotate -> a finder proposes a shortlist -> the store rescores it -> ids

An `Index` holds one `State`: the ids, the store, a finder and its calibration. A state never changes.
An update makes a new one that shares the old one's arrays and writes only past their ends, so a search
always sees a whole state and a failed update leaves no trace. Kinds differ only in their finder.
"""

from .answers import Neighbors
from .evaluation import Evaluation
from .hamming import hamming
from .index import Index, load

__all__ = ["Evaluation", "Index", "Neighbors", "hamming", "load"]
