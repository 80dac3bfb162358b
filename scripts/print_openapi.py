"""Prints the service's OpenAPI document."""

import json

from beamfocus_service.app import create_app
from beamfocus_worker.settings import Settings

print(json.dumps(create_app(Settings()).openapi(), indent=1, ensure_ascii=False))
