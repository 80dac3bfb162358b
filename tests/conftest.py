from contextlib import ExitStack, suppress
from functools import cache

import httpx
import pytest
from hypothesis import settings

import beamfocus
from tests.cluster import SLOWER_ON_CELERY, Cluster

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: not item.get_closest_marker("longest"))


@pytest.fixture(scope="session", autouse=True)
def kernels():
    beamfocus.warm_up()


def one_for_each_mode(folders, **settings):
    """Each is started on first use."""
    with ExitStack() as stack:
        yield cache(lambda mode: stack.enter_context(Cluster(folders.mktemp(mode), mode, **settings)))


@pytest.fixture(scope="session")
def clusters(tmp_path_factory):
    """For tests that break nothing."""
    yield from one_for_each_mode(tmp_path_factory)


@pytest.fixture(scope="session")
def impatient_clusters(tmp_path_factory):
    yield from one_for_each_mode(tmp_path_factory, lease_s=2, request_timeout_s=1)


@pytest.fixture
def breakable(impatient_clusters):
    """Gives a service to break, with short leases."""
    used = []
    yield lambda mode: used.append(impatient_clusters(mode).reset()) or used[-1]
    for cluster in used:
        print(cluster.logs()[-3000:])
        with suppress(httpx.HTTPError, KeyError):  # a job left running would take a core from other tests
            cluster.cancel_all()


@pytest.fixture
def scaled(breakable):
    return breakable("celery")


@pytest.fixture(params=SLOWER_ON_CELERY)
def mode(request):
    return request.param


@pytest.fixture
def service(clusters, mode):
    return clusters(mode)


@pytest.fixture
def embedded(clusters):
    return clusters("embedded")
