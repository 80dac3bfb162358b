import pytest
from hypothesis import settings

import beamfocus
from tests.cluster import MODES, Cluster

pytest.register_assert_rewrite("tests.physics")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def kernels():
    beamfocus.warm_up()


@pytest.fixture(scope="session")
def clusters(tmp_path_factory):
    """One service in each mode, started on first use, for tests that break nothing."""
    started = {}

    def get(mode):
        if mode not in started:
            started[mode] = Cluster(tmp_path_factory.mktemp(mode), mode).__enter__()
        return started[mode]

    yield get
    for cluster in started.values():
        cluster.__exit__()


@pytest.fixture(params=MODES)
def mode(request):
    return request.param


@pytest.fixture
def service(clusters, mode):
    return clusters(mode)


@pytest.fixture
def embedded(clusters):
    return clusters("embedded")
