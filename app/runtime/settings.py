"""The service's settings. Each is a `KNICKPOINT_*` variable, and most are flags of `serve` too."""

import os
from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SecretStr
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from app.common.durations import DurationText

_CGROUP = Path("/sys/fs/cgroup")
_MEMORY_LIMITS = (_CGROUP / "memory.max", _CGROUP / "memory/memory.limit_in_bytes")


def _split(value: Any) -> Any:
    return value.replace(",", " ").split() if isinstance(value, str) else value


Words = Annotated[list[str], NoDecode, BeforeValidator(_split)]


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")


def _memory() -> int:
    """The machine's, or its container's limit."""
    size = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for limit in _MEMORY_LIMITS:
        with suppress(OSError, ValueError):  # no such file, or "max"
            size = min(size, int(limit.read_text()))
    return size


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="KNICKPOINT_", env_ignore_empty=True)

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=1, le=65_535)
    workers: int = Field(1, ge=1, le=256)
    redis_url: SecretStr | None = None
    data_dir: Path = Path("knickpoint-data")
    fsync: Literal["always", "everysec", "no"] = "everysec"
    rules: Path | None = None
    public_url: str | None = Field(None, pattern=r"^https?://[^\s/]+\S*$")
    log_format: Literal["plain", "json"] = "plain"

    token: SecretStr | None = None
    write_token: SecretStr | None = None
    read_token: SecretStr | None = None
    allow_unauthenticated: bool = False
    allowed_hosts: Words = []
    webhook_allow: Words = []
    webhook_retry_for: DurationText = "24h"

    max_streams: int = Field(1_000_000, ge=1)
    keep_alarms: int = Field(100_000, ge=1)
    cache_mb: int | None = Field(None, ge=0)

    @property
    def cache_bytes(self) -> int:
        """For each worker. Left to itself, the service may fill a third of the memory."""
        return _memory() // 3 // self.workers if self.cache_mb is None else self.cache_mb * 2**20

    @property
    def has_token(self) -> bool:
        return any((self.token, self.write_token, self.read_token))
