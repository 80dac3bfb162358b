import pytest

from beamfocus_worker.stores.redis import RedisStore, connect
from beamfocus_worker.stores.sqlite import SqliteStore
from tests.cluster import Cluster


@pytest.fixture(scope="session")
def redis_url(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("redis"), "celery")
    cluster.commands["redis"] += ["--appendonly", "no"]
    cluster.start("redis")
    yield cluster.redis_url
    cluster.__exit__()


@pytest.fixture(params=["sqlite", "redis"])
def store(request, tmp_path):
    """Its clock is ahead by `skipped` seconds."""
    if request.param == "sqlite":
        store = SqliteStore(tmp_path)
    else:
        connect(url := request.getfixturevalue("redis_url")).flushall()
        store = RedisStore(url)
    real_now, store.skipped = store.now, 0
    store.now = lambda: real_now() + store.skipped
    yield store
    store.close()
