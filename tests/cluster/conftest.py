import logging

import dask
import pytest
from distributed import Client, LocalCluster


@pytest.fixture(scope="module")
def client():
    """Of a real scheduler with two workers, on loopback. A worker that dies is started again."""
    addresses = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "300s"}),  # a busy machine restarts it slowly
        LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=logging.CRITICAL, **addresses) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def scheduler(client):
    client.wait_for_workers(2, timeout=120)
    return client.scheduler.address
