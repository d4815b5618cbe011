"""Which client to use, which worker serves which shard, and what workers cannot say for themselves."""

import sys
import warnings
from collections.abc import Collection
from typing import Any

from .._errors import RecallWarning
from .._index import Index
from .._index.searching import is_reachable


def checked_client(client: Any) -> Any:
    distributed = sys.modules.get("distributed")
    if not (client is None or client is False or (distributed and isinstance(client, distributed.Client))):
        raise TypeError(f"client must be a distributed.Client, None or False, not {client!r}")
    return client


def chosen_client(client: Any) -> Any:
    """The client to work through, or None to work in this process."""
    if checked_client(client) is not None:
        return client or None
    try:
        return sys.modules["distributed"].Client.current()
    except (KeyError, ValueError):
        return None


def placed(n_shards: int, workers: Collection[str], before: dict[str, list[int]]) -> dict[str, list[int]]:
    """Even shares of the shards. Few move, since a worker must read a new shard whole to verify it."""
    least, n_larger = divmod(n_shards, len(workers))
    fullest_first = sorted(workers, key=lambda worker: (-len(before.get(worker, ())), worker))
    quotas = {worker: least + (rank < n_larger) for rank, worker in enumerate(fullest_first)}
    shares = {worker: before.get(worker, [])[:quota] for worker, quota in quotas.items()}
    homeless = sorted(set(range(n_shards)).difference(*shares.values()), reverse=True)
    for worker, share in shares.items():
        share.extend(homeless.pop() for _ in range(quotas[worker] - len(share)))
    return {worker: share for worker, share in shares.items() if share}


def recall_ceiling(index: Index, k: int) -> float:
    return index._state.calibration.ceiling(k)


def warn_if_unreachable(ceiling: float, k: int, recall: float, stacklevel: int) -> None:
    """A worker's own warning reaches only its log, so the client gives it again."""
    if not is_reachable(recall, ceiling):
        message = (
            f"recall {recall:g} is out of reach at k={k}: a shard reaches only about {ceiling:.3f}. "
            "Build with a wider store, such as store='float32'"
        )
        warnings.warn(message, RecallWarning, stacklevel=stacklevel + 1)
