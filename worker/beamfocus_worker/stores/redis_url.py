"""The one reading of BEAMFOCUS_REDIS_URL. The store and Celery both connect by what it returns."""

import re
import ssl
from collections.abc import Callable
from typing import Any
from urllib.parse import parse_qsl, unquote

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from beamfocus.errors import BeamfocusError
from beamfocus_worker.stores.base import TIMEOUT_S

# The credentials end at the last @ before the options, so a password may hold /, ;, # and @ as they are.
_URL = re.compile(
    r"""(?P<scheme>rediss?)://
    (?:(?P<username>[^:?]*)(?::(?P<password>[^?]*))?@)?
    (?:\[(?P<ipv6>[^]@]+)]|(?P<host>[^][:/?#@\s]*))
    (?::(?P<port>[0-9]{0,5}))?
    /*(?P<db>(?<=/)[0-9]{1,9})?/*
    (?:\?(?P<options>.*))?""",
    re.VERBOSE,
)


def _switch(text: str) -> bool:
    return ("0", "false", "no", "1", "true", "yes").index(text.lower()) > 2


def _whole(text: str) -> int:
    if (value := int(text)) < 0:
        raise ValueError
    return value


def _seconds(text: str) -> float:
    if not 0 < (value := float(text)) < 1e6:
        raise ValueError
    return value


def _verification(text: str) -> ssl.VerifyMode:
    """redis-py spells it `required`, and Celery `CERT_REQUIRED`."""
    return ssl.VerifyMode["CERT_" + text.upper().removeprefix("SSL.").removeprefix("CERT_")]


_OPTIONS: dict[str, Callable[[str], Any]] = {
    "db": _whole,
    "username": str,
    "password": str,
    "client_name": str,
    "health_check_interval": _whole,
    "max_connections": _whole,
    "socket_timeout": _seconds,
    "socket_connect_timeout": _seconds,
    "socket_keepalive": _switch,
    "retry_on_timeout": _switch,
    "protocol": _whole,
    "ssl_cert_reqs": _verification,
    "ssl_check_hostname": _switch,
    "ssl_ca_certs": str,
    "ssl_ca_path": str,
    "ssl_ca_data": str,
    "ssl_certfile": str,
    "ssl_keyfile": str,
    "ssl_password": str,
    "ssl_ciphers": str,
}
# The client fails fast: against a frozen server, retries would only multiply the wait.
_FIXED = {"protocol": 2, "retry_on_timeout": False, "retry": Retry(NoBackoff(), 0)}


def connection_options(url: str) -> dict[str, Any]:
    """The arguments of a redis-py connection pool. The URL holds a password, so errors quote none of it."""
    parts = _URL.fullmatch(url.strip())
    if parts is None or int(parts["port"] or 0) > 65535:
        raise _wrong("is not of the form redis://USER:PASSWORD@HOST:PORT/DB?OPTIONS")
    options: dict[str, Any] = {
        "host": parts["ipv6"] or unquote(parts["host"]) or "localhost",
        "port": int(parts["port"] or 6379),
        "db": int(parts["db"] or 0),
        "socket_timeout": TIMEOUT_S,
        "socket_connect_timeout": TIMEOUT_S,
    }
    options |= {name: unquote(parts[name]) for name in ("username", "password") if parts[name]}
    options |= _read_options(parts["options"] or "")
    if parts["scheme"] == "rediss":
        options["connection_class"] = redis.SSLConnection
        verifies = options.setdefault("ssl_cert_reqs", ssl.CERT_REQUIRED) != ssl.CERT_NONE
        options["ssl_check_hostname"] = verifies and options.get("ssl_check_hostname", True)
    elif any(name.startswith("ssl_") for name in options):
        raise _wrong("has ssl_ options, so it must start with rediss://")
    return options | _FIXED


def _read_options(query: str) -> dict[str, Any]:
    options = {}
    for name, text in parse_qsl(query, keep_blank_values=True):
        if name not in _OPTIONS:
            raise _wrong(f"has an unknown option. The known ones are {', '.join(_OPTIONS)}")
        try:
            options[name] = _OPTIONS[name](text)
        except (KeyError, ValueError):
            raise _wrong(f"gives {name} a value that it cannot take") from None
    return options


def _wrong(detail: str) -> BeamfocusError:
    return BeamfocusError(f"BEAMFOCUS_REDIS_URL {detail}. In a password, write ? as %3F and % as %25.")
