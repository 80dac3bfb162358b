"""The one reading of BEAMFOCUS_REDIS_URL. The store and Celery both connect by what it returns."""

import re
from typing import Any
from urllib.parse import parse_qsl, quote, urlsplit

import redis
from redis.backoff import NoBackoff
from redis.connection import parse_url
from redis.retry import Retry

from beamfocus.errors import BeamfocusError
from beamfocus_worker.stores.base import TIMEOUT_S

# They end at the last @ before the options, so a password may hold /, ;, # and @ as they are.
_CREDENTIALS = re.compile(r"(?<=://)[^?]*(?=@)")
_DEFAULTS = {"host": "localhost", "socket_timeout": TIMEOUT_S, "socket_connect_timeout": TIMEOUT_S}
# The client fails fast: against a frozen server, retries would only multiply the wait.
_FIXED = {"protocol": 2, "retry_on_timeout": False, "retry": Retry(NoBackoff(), 0)}


def connection_options(url: str) -> dict[str, Any]:
    """The arguments of a redis-py connection pool. The URL holds a password, so errors quote none of it."""
    url = _CREDENTIALS.sub(lambda found: quote(found[0], safe=":%"), url.strip(), count=1)
    try:
        options: dict[str, Any] = _DEFAULTS | parse_url(url) | _FIXED  # type: ignore[no-untyped-call]
        # redis-py passes over a wrong database, and over the rest of a password that holds a ?.
        parts = urlsplit(url)
        parse_qsl(parts.query, strict_parsing=bool(parts.query))
        options.setdefault("db", int(parts.path.strip("/") or 0))
        if "ssl_cert_reqs" in options:  # Celery spells it CERT_REQUIRED
            options["ssl_cert_reqs"] = options["ssl_cert_reqs"].lower().rpartition("cert_")[2]
        redis.ConnectionPool(**options).make_connection()  # checks the options, and connects to nothing
    except (ValueError, TypeError, redis.RedisError):
        raise BeamfocusError(
            "BEAMFOCUS_REDIS_URL is not of the form redis://USER:PASSWORD@HOST:PORT/DB?OPTIONS, with options "
            "that redis-py takes. Those that start with ssl_ need rediss://. In a password, write ? as %3F "
            "and % as %25."
        ) from None
    return options
