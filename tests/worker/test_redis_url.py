import ssl

import pytest
import redis

import beamfocus
from beamfocus_worker.stores.redis_url import connection_options

VERIFIED = {"cert_reqs": ssl.CERT_REQUIRED, "check_hostname": True}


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
        ("rediss://h", VERIFIED),
        ("rediss://h?ssl_cert_reqs=CERT_REQUIRED", VERIFIED),
        ("rediss://h?ssl_cert_reqs=none", {"cert_reqs": ssl.CERT_NONE, "check_hostname": False}),
    ],
)
def test_spellings(url, expected):
    connection = redis.ConnectionPool(**connection_options(url)).make_connection()
    assert {name: getattr(connection, name) for name in expected} == expected


@pytest.mark.parametrize(
    "url",
    [
        "redis://:secret?secret@h/0",
        "redis://me:12?secret@h/0",
        "redis://:secret@h:99999",
        "redis://:secret@h/first",
        "redis://:secret@h?socket_timeout=secret",
        "redis://:secret@h?secret=1",
        "redis://:secret@h?ssl_cert_reqs=required",
        "rediss://:secret@h?ssl_cert_reqs=secret",
    ],
)
def test_a_mistake_is_refused_without_the_password(url):
    with pytest.raises(beamfocus.BeamfocusError, match="not of the form") as caught:
        connection_options(url)
    assert "secret" not in str(caught.value)
