"""Every setting. Each is read from the environment variable BEAMFOCUS_<NAME>."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

import platformdirs
from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    ValidationError,
    field_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from beamfocus.errors import BeamfocusError
from beamfocus.schema.limits import Limits


def _split(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    parts = [part.strip() for part in value.split(",") if part.strip()]
    if not parts:
        raise ValueError("holds only separators; give a comma-separated list, or unset it")
    return parts


CommaSeparated = Annotated[list[str], NoDecode, BeforeValidator(_split)]


class Settings(BaseSettings, Limits):
    model_config = SettingsConfigDict(env_prefix="BEAMFOCUS_", env_ignore_empty=True)

    data_dir: Path = Field(default_factory=lambda: platformdirs.user_data_path("beamfocus"))
    redis_url: str | None = Field(default=None, repr=False)
    api_keys: CommaSeparated = Field(default=[], repr=False)
    allowed_origins: CommaSeparated = Field(default=[])
    allowed_hosts: CommaSeparated = Field(default=[])
    accept_job_loss: bool = False
    root_path: str = ""
    max_queue: PositiveInt = 1000
    max_wait_s: PositiveFloat = 300
    retention_s: PositiveFloat = 24 * 3600
    min_retention_s: NonNegativeFloat = 30
    max_finished_jobs: PositiveInt = 10_000
    max_sites: PositiveInt = 256
    max_store_bytes: PositiveInt = 1 << 30
    lease_s: float = Field(default=5, ge=1)
    drain_s: NonNegativeFloat = 3
    request_timeout_s: PositiveFloat = 10
    log_level: Annotated[Literal["DEBUG", "INFO", "WARNING", "ERROR"], BeforeValidator(str.upper)] = "INFO"

    @field_validator("redis_url")
    @classmethod
    def _is_redis(cls, url: str | None) -> str | None:
        if url and not url.startswith(("redis://", "rediss://")):
            raise ValueError("must start with redis:// or rediss://")
        return url

    @field_validator("root_path")
    @classmethod
    def _is_prefix(cls, path: str) -> str:
        path = f"/{path.strip('/')}".rstrip("/")
        # A proxy may pass the prefix on or strip it, so it must not look like one of the service's folders.
        if not re.fullmatch(r"(?!/(jobs|static)(/|$))(/[A-Za-z0-9._~-]+)*", path):
            raise ValueError("must be a plain path such as /lab/beamfocus, and not under /jobs or /static")
        return path

    @classmethod
    def from_environment(cls) -> "Settings":
        """Names a wrong variable without showing its value, which may be a secret."""
        try:
            return cls()
        except ValidationError as error:
            found = [f"BEAMFOCUS_{str(each['loc'][0]).upper()}: {each['msg']}" for each in error.errors()]
            raise BeamfocusError("; ".join(found)) from None

    @property
    def limits(self) -> Limits:
        return Limits(**{name: getattr(self, name) for name in Limits.model_fields})
