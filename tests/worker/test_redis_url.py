import ssl

import pytest

import beamfocus
from beamfocus_worker.stores.redis_url import connection_options


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("redis://", {"host": "localhost", "port": 6379, "db": 0}),
        ("redis://db.lab:7000/3/", {"host": "db.lab", "port": 7000, "db": 3}),
        ("redis://[::1]:7000?db=3", {"host": "::1", "db": 3}),
        (
            "redis://h/0?health_check_interval=30&socket_timeout=5",
            {"health_check_interval": 30, "socket_timeout": 5},
        ),
        (
            "redis://me:a;b/c#d@e:f%3F@h/1",
            {"username": "me", "password": "a;b/c#d@e:f?", "host": "h", "db": 1},
        ),
        ("redis://h/1?password=a@b", {"password": "a@b", "host": "h"}),
        ("rediss://h", {"ssl_cert_reqs": ssl.CERT_REQUIRED, "ssl_check_hostname": True}),
        ("rediss://h?ssl_cert_reqs=CERT_REQUIRED", {"ssl_cert_reqs": ssl.CERT_REQUIRED}),
        ("rediss://h?ssl_cert_reqs=none", {"ssl_cert_reqs": ssl.CERT_NONE, "ssl_check_hostname": False}),
    ],
)
def test_spellings(url, expected):
    assert expected.items() <= connection_options(url).items()


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("redis://:secret?secret@h/0", "not of the form"),
        ("redis://me:12?secret@h/0", "unknown option"),
        ("redis://:secret@h:99999", "not of the form"),
        ("redis://:secret@h/first", "not of the form"),
        ("redis://:secret@h?socket_timeout=secret", "socket_timeout a value"),
        ("redis://:secret@h?ssl_cert_reqs=required", "rediss://"),
    ],
)
def test_a_mistake_is_named_without_the_password(url, words):
    with pytest.raises(beamfocus.BeamfocusError, match=words) as caught:
        connection_options(url)
    assert "secret" not in str(caught.value)
