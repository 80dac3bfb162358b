"""Clients for a beamfocus service. They import no solver."""

from beamfocus.client.asynchronous import AsyncClient
from beamfocus.client.synchronous import Client

__all__ = ["AsyncClient", "Client"]
