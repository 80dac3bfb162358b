"""Runs the gateway under uvicorn."""

import asyncio
import gc
import ipaddress
import logging
import socket
import sys

import uvicorn

from beamfocus.errors import BeamfocusError
from beamfocus_service.app import create_app
from beamfocus_service.connections import KEEP_ALIVE_S, raise_descriptor_limit, watchful_protocol
from beamfocus_service.gateway import Gateway
from beamfocus_worker.backend import open_backend
from beamfocus_worker.settings import Settings

# Each call into the store gives up the interpreter's lock. By default, getting it back may take 5 ms, which
# is as long as a solve, and a stream's next fix then supersedes one that a worker was about
# to take.
_SWITCH_S = 1e-4
# On a stop, requests get so long to finish.
_GRACE_S = 4

logger = logging.getLogger(__name__)


class _Server(uvicorn.Server):
    gateway: Gateway

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self.gateway.waiters.close()
        # A request that uvicorn cuts off would get a 500. Without its helper it gets a 503, and is retried.
        loop = asyncio.get_running_loop()
        loop.call_later(_GRACE_S - 1, loop.run_in_executor, None, self.gateway.stop_helpers)
        await super().shutdown(sockets)


def serve(settings: Settings, host: str, port: int, workers: int) -> None:
    """Returns after SIGTERM or SIGINT, once running jobs have finished or been requeued."""
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=2048
        )
    except (OSError, OverflowError) as error:
        raise BeamfocusError(
            f"Cannot listen on {host}, port {port}: {error}. Choose another --host or --port."
        ) from None
    address, port = listener.getsockname()[:2]
    if not settings.api_keys and not ipaddress.ip_address(address).is_loopback:
        logger.warning(
            "Listening beyond loopback with no API key: anyone who can connect can use it. Set "
            "BEAMFOCUS_API_KEYS."
        )
    settings = settings.model_copy(update={"allowed_hosts": [*settings.allowed_hosts, host]})
    raise_descriptor_limit()
    gateway = Gateway(settings, open_backend(settings, workers))
    config = uvicorn.Config(
        create_app(settings, gateway),
        http=watchful_protocol(settings.request_timeout_s),
        ws="none",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=KEEP_ALIVE_S,
        timeout_graceful_shutdown=_GRACE_S,
    )
    server = _Server(config)
    server.gateway = gateway
    mode = (
        "in Redis, for `beamfocus worker`"
        if settings.redis_url
        else f"in {settings.data_dir}, for {workers} solver process(es)"
    )
    logger.info("Serving on http://%s:%d with jobs %s", f"[{host}]" if ":" in host else host, port, mode)
    sys.setswitchinterval(_SWITCH_S)
    gc.freeze()  # a collection would otherwise walk everything imported, in the middle of a request
    server.run([listener])
