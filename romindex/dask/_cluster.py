"""Which client to use, and which of its workers serves which shard."""

import sys
from collections.abc import Collection
from typing import Any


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
