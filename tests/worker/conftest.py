import pytest

from beamfocus_worker.runner import Runner
from beamfocus_worker.stores.redis import RedisStore, connect
from beamfocus_worker.stores.sqlite import SqliteStore
from tests.cluster import Cluster
from tests.scenes import ROOT
from tests.worker.steps import jobs_in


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
        store = RedisStore(url, accepts_loss=True)
    real_now, store.skipped = store.now, 0
    store.now = lambda: real_now() + store.skipped
    yield store
    store.close()


@pytest.fixture
def jobs(store):
    return jobs_in(store, drain_s=0)


@pytest.fixture
def runner(jobs, monkeypatch):
    """For one job at a time, with a solver that does what the request tells it to."""
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setattr("beamfocus_worker.runner._RENEW_EVERY_S", 0.02)
    monkeypatch.setattr("beamfocus_worker.runner._KILL_AFTER_LIMIT_S", 0.1)
    runner = Runner(jobs, 1, "tests.worker.fake_solver")
    runner.pool.start()
    yield runner
    runner.pool.close()
