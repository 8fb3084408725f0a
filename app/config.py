"""The server's settings, read from `SWAPDISPATCH_*` environment variables."""

import re
from ipaddress import IPv4Network, IPv6Network, ip_network
from typing import Annotated, Any, Literal

from platformdirs import user_data_path
from pydantic import BeforeValidator, Field, HttpUrl, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from app.errors import InvalidInputError

ENV_PREFIX = "SWAPDISPATCH_"
_ORIGIN = re.compile(r"[a-z][a-z0-9+.-]*://[a-z0-9.:\[\]-]+")
_TILE_ORIGIN = re.compile(r"https?://[A-Za-z0-9.-]+(:[0-9]+)?/")


class SettingsError(InvalidInputError):
    """A setting cannot be used. The message never holds its value, which may be a secret."""


def _default_database_url() -> SecretStr:
    return SecretStr(f"sqlite:///{user_data_path('swapdispatch') / 'swapdispatch.db'}")


def _entries(text: str) -> list[str]:
    return [entry.strip() for entry in text.split(",") if entry.strip()]


def _read_ranges(given: Any) -> Any:
    try:
        return [ip_network(entry) for entry in _entries(given)] if isinstance(given, str) else given
    except ValueError:
        raise ValueError("must be addresses or ranges with commas between, such as 10.1.0.0/16,127.0.0.1") from None


def _read_urls_by_network(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    urls = {}
    for entry in _entries(given):
        network, _, address = ("*", "", entry) if entry.startswith(("http://", "https://")) else entry.partition("=")
        try:
            url = HttpUrl(address.strip())
        except ValidationError:
            raise ValueError("must be a URL, or entries such as paris=http://osrm:5000 with commas between") from None
        if url.query is not None or url.fragment is not None:
            raise ValueError("a URL cannot have a query or a fragment")
        if network.strip() in urls:
            raise ValueError("names a network twice, or has two URLs for all networks")
        urls[network.strip()] = str(url)
    return urls


def _read_origins(given: Any) -> Any:
    origins = [entry.rstrip("/").lower() for entry in _entries(given)] if isinstance(given, str) else given
    if not all(origin == "*" or _ORIGIN.fullmatch(origin) for origin in origins):
        raise ValueError("must be origins with commas between, such as https://app.example.org, each without a path")
    return origins


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=ENV_PREFIX, env_ignore_empty=True, frozen=True, allow_inf_nan=False)

    database_url: SecretStr = Field(default_factory=_default_database_url)
    database_connections: int = Field(default=10, ge=1, le=500)
    database_timeout_seconds: float = Field(default=15, gt=0, le=600)
    admin_key: SecretStr | None = Field(default=None, min_length=16)
    max_body_bytes: int = Field(default=16 * 2**20, ge=1024)
    calls_per_second: float = Field(default=500, gt=0)
    admin_calls_per_second: float | None = Field(default=None, gt=0)
    poll_seconds: float = Field(default=0.1, gt=0, le=60)
    claim_seconds: float = Field(default=8, gt=0, le=3600)
    upkeep_seconds: float = Field(default=300, gt=0, le=86_400)
    worker_threads: int = Field(default=4, ge=1, le=64)
    planning_wait_seconds: float = Field(default=1, ge=0, le=60)
    cors_origins: Annotated[list[str], NoDecode, BeforeValidator(_read_origins)] = []
    tile_url: str | None = None
    tile_attribution: str = ""
    max_streams: int = Field(default=10_000, ge=1)
    stream_keep_alive_seconds: float = Field(default=15, gt=0, le=3600)
    webhook_allowed_ranges: Annotated[list[IPv4Network | IPv6Network], NoDecode, BeforeValidator(_read_ranges)] = []
    webhook_timeout_seconds: float = Field(default=15, gt=0, le=300)
    webhook_retry_seconds: float = Field(default=1, gt=0, le=3600)
    webhook_give_up_seconds: float = Field(default=3 * 86_400, gt=0, le=365 * 86_400)
    webhook_log_seconds: float = Field(default=7 * 86_400, gt=0, le=365 * 86_400)
    osrm_urls: Annotated[dict[str, SecretStr], NoDecode, BeforeValidator(_read_urls_by_network)] = {}
    osrm_deadline_seconds: float = Field(default=2, gt=0, le=60)
    osrm_retry_seconds: float = Field(default=10, ge=0, le=3600)
    osrm_cache_seconds: float = Field(default=600, ge=0, le=86_400)
    osrm_snap_metres: float = Field(default=300, gt=0, le=100_000)
    osrm_top_speed_kmh: float = Field(default=90, ge=1, le=500)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("tile_url")
    @classmethod
    def _is_tile_template(cls, url: str | None) -> str | None:
        """Its origin goes into a content security policy, where a stray character would change the meaning."""
        if url is not None and not (_TILE_ORIGIN.match(url) and all(part in url for part in ("{z}", "{x}", "{y}"))):
            raise ValueError("must look like https://tiles.example.org/{z}/{x}/{y}.png, with one host and no password")
        return url


def load_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        problems = (f"{ENV_PREFIX}{str(found['loc'][0]).upper()}: {found['msg']}" for found in error.errors())
        raise SettingsError("; ".join(problems)) from None
