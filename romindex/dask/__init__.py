"""One collection as many index files in a shared folder, built and searched on Dask. See docs/cluster.md.

`_building` writes the shards, `_sharded` searches them, and `_manifest` joins the two.
Dask does the scheduling and the recovery. That is safe because every task can be run again: none holds
anything but a cache, and each attempt at a shard writes a file of its own.
"""

from ._building import build
from ._sharded import ShardedIndex, load

__all__ = ["ShardedIndex", "build", "load"]
