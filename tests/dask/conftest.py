import contextlib
import functools
from pathlib import Path

import dask
import pytest
from distributed import Client, LocalCluster

_SETTINGS = {
    # By default a cluster gives up for good on a worker that is away 15 seconds after any of its deaths.
    "distributed.deploy.lost-worker-timeout": "1h",
    # Under Wine, a cluster that watches itself and its memory has little time for anything else.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.interval": "1h",
    "distributed.admin.tick.interval": "1s",
}
_running = contextlib.ExitStack()


@functools.cache
def _started_client():
    _running.enter_context(dask.config.set(_SETTINGS))
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, memory_limit=0, host="127.0.0.1", dashboard_address=None
    )
    _running.callback(_started_client.cache_clear)
    return _running.enter_context(Client(_running.enter_context(cluster), set_as_default=False))


@pytest.fixture
def client():
    """Two worker processes. It is not the default client, so tests that do not ask for it run locally."""
    _started_client().wait_for_workers(2, timeout=300)
    return _started_client()


@pytest.fixture(params=["local", "cluster"])
def where(request):
    return request.getfixturevalue("client") if request.param == "cluster" else False


def pytest_runtest_teardown(nextitem):
    """One cluster serves this folder. A session's fixture would leave its threads among tests that fork."""
    if nextitem is None or nextitem.path.parent != Path(__file__).parent:
        _running.close()
