"""Who may ask: API keys, foreign names, and writes from other sites."""

import hashlib
import hmac
import ipaddress
import socket
from contextlib import suppress
from fnmatch import fnmatchcase

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from beamfocus.schema.replies.problem import Problem
from beamfocus_service.problems import problem_response
from beamfocus_worker.settings import Settings

PUBLIC_PATHS = frozenset({"/", "/healthz", "/readyz", "/docs", "/openapi.json"})
_PUBLIC_FOLDERS = ("/static/", "/static-offline-docs/")
# No public name server answers for these.
_LOCAL_NAMES = ("*.local", "*.localhost")


class Guard:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        # Digests all have one length, so the comparison's time shows nothing of a key.
        self._keys = [hashlib.sha256(key.encode()).digest() for key in settings.api_keys]
        self._origins = allowed_origins(settings)
        own = [] if self._keys else [socket.gethostname(), socket.getfqdn()]
        self._hosts = [_host_name(host) for host in (*_LOCAL_NAMES, *own, *settings.allowed_hosts)]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = self._refusal(scope) if scope["type"] == "http" else None
        await (problem_response(refusal) if refusal else self._app)(scope, receive, send)

    def _refusal(self, scope: Scope) -> Problem | None:
        headers = Headers(scope=scope)
        path = scope["path"].removeprefix(scope.get("root_path", ""))
        # A page can point its own site's name at this machine, and its browser then lets it read and write.
        if not self._keys and not self._is_ours(_host_name(headers.get("host", ""))):
            return Problem.of(
                "foreign_host",
                "A service without keys does not answer under this name. Use its address, add the name to "
                "BEAMFOCUS_ALLOWED_HOSTS, or set BEAMFOCUS_API_KEYS.",
            )
        # Any content type is accepted, so a browser would let any page post here without asking first.
        if scope["method"] not in ("GET", "HEAD", "OPTIONS") and not self._may_write(
            scope["method"], headers
        ):
            return Problem.of(
                "foreign_origin",
                "Pages of other sites may not write here. Add the site to BEAMFOCUS_ALLOWED_ORIGINS.",
            )
        if (
            self._keys
            and path not in PUBLIC_PATHS
            and not path.startswith(_PUBLIC_FOLDERS)
            and not self._has_key(headers)
        ):
            return Problem.of(
                "unauthorized", "Send one of the service's API keys as `Authorization: Bearer KEY`."
            )
        return None

    def _is_ours(self, name: str) -> bool:
        if "." not in name or any(fnmatchcase(name, pattern) for pattern in self._hosts):
            return True
        with suppress(ValueError):
            return ipaddress.ip_address(name) is not None
        return False

    def _may_write(self, method: str, headers: Headers) -> bool:
        origin = headers.get("origin", "").lower()
        if "origin" not in headers or origin in self._origins or "*" in self._origins:
            return True
        site = origin.partition("://")[2]
        host = headers.get("host", "?").lower()
        # Browsers set this themselves, but only for https and localhost.
        if site == host or headers.get("sec-fetch-site") == "same-origin":
            return True
        # A proxy may drop the port from Host. A page on another port must ask before it sends JSON or a
        # DELETE, and is refused then; so such a request from this host is our own page's.
        had_to_ask = method != "POST" or headers.get("content-type", "").lower().startswith(
            "application/json"
        )
        return had_to_ask and site.rpartition(":")[0] == host and "sec-fetch-site" not in headers

    def _has_key(self, headers: Headers) -> bool:
        scheme, _, key = headers.get("authorization", "").partition(" ")
        digest = hashlib.sha256(key.strip().encode("latin-1")).digest()
        matches = [hmac.compare_digest(digest, known) for known in self._keys]
        return scheme.lower() == "bearer" and any(matches)


def _host_name(host: str) -> str:
    """A host's name, without a scheme, a port, an address's brackets or a final dot."""
    host = host.lower().rpartition("://")[2].rstrip("/")
    return host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0].removesuffix(".")


def allowed_origins(settings: Settings) -> list[str]:
    return [origin.lower().rstrip("/") for origin in settings.allowed_origins]
