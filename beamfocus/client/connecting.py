"""Opens the httpx client: directly to this machine, and elsewhere through the environment's proxy."""

import re
import urllib.request
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import httpx

from beamfocus.errors import BeamfocusError

Http = TypeVar("Http", httpx.Client, httpx.AsyncClient)
_THIS_MACHINE = re.compile(r"(.*\.)?localhost\.?|(::ffff:)?127\.[\d.]+|0\.0\.0\.0|::1?")
_UNUSABLE = (ImportError, ValueError, httpx.InvalidURL)


def connect(client: type[Http], transport: Callable[..., object], url: httpx.URL) -> Http:
    proxy = None
    if not _THIS_MACHINE.fullmatch(url.host):
        # httpx sets up every proxy in the environment, and so fails on one that this address never uses.
        with suppress(*_UNUSABLE):
            return client()
        proxy = _proxy_for(url)
    try:
        return client(transport=transport(proxy=proxy))  # type: ignore[arg-type]
    except _UNUSABLE as error:
        # The proxy's address is not quoted, since it can hold a password.
        advice = "Install httpx[socks]" if isinstance(error, ImportError) else "Give it as http://HOST:PORT"
        raise BeamfocusError(
            f"The proxy in {url.scheme}_proxy or all_proxy cannot be used. {advice}, "
            f"or add {url.host} to no_proxy."
        ) from None


def _proxy_for(url: httpx.URL) -> str | None:
    proxies = urllib.request.getproxies()
    proxy = proxies.get(url.scheme) or proxies.get("all")
    if not proxy or urllib.request.proxy_bypass(url.netloc.decode()):
        return None
    return proxy if "://" in proxy else f"http://{proxy}"
