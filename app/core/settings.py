"""The FEEDERCAST_* environment variables."""

import ipaddress
import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from app.core.errors import InvalidInputError, SetupError

Days = Annotated[float, Field(gt=0, le=36_500)]
Origin = Annotated[str, Field(pattern=r"^https?://[^/*\s]+$")]
ProviderName = Literal["open-meteo"]


def _bare_host(text: str) -> str:
    host = text.lower()
    with suppress(ValueError):
        ipaddress.ip_address(address := host.strip("[]"))
        return address
    if not re.fullmatch(r"[a-z0-9_.-]+", host):
        raise ValueError("list host names in ASCII or addresses, without scheme, port or wildcard")
    return host


Host = Annotated[str, AfterValidator(_bare_host)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="FEEDERCAST_", env_ignore_empty=True)

    database_url: SecretStr | None = None
    redis_url: SecretStr | None = None
    data_dir: Path | None = None
    api_key: SecretStr | None = None

    job_lease_s: float = Field(default=20, gt=0)
    job_time_limit_s: float = Field(default=3_600, gt=0)
    job_max_attempts: int = Field(default=3, ge=1)
    sweep_every_s: float = Field(default=5, gt=0)
    fold_every_s: float = Field(default=3_600, gt=0)
    score_every_s: float = Field(default=300, gt=0)
    # Accepted and ignored: messages are acknowledged on receipt, and the sweep resends lost jobs.
    broker_visibility_s: float = Field(default=3_600, gt=0)
    max_queued_jobs: int = Field(default=1_000, ge=1)

    keep_jobs_days: Days = 7
    keep_forecasts_days: Days = 7
    keep_events_days: Days = 7
    keep_audit_days: Days | None = None
    keep_readings_days: Annotated[int, Field(ge=1, le=36_500)] | None = None
    keep_weather_versions_days: Annotated[int, Field(ge=30, le=36_500)] | None = None

    webhook_hosts: Annotated[tuple[Host, ...], NoDecode] = ()
    webhook_timeout_s: float = Field(default=15, gt=0, le=300)

    weather_providers: Annotated[tuple[ProviderName, ...], NoDecode] = get_args(ProviderName)
    weather_timeout_s: float = Field(default=30, gt=0, le=300)
    open_meteo_url: Annotated[str, Field(pattern=r"^https?://[^/?#\s]+(/[^?#\s]*)?$")] | None = None
    open_meteo_key: SecretStr | None = None
    open_meteo_calls_per_day: int = Field(default=10_000, ge=1_000)

    cors_origins: Annotated[tuple[Origin, ...], NoDecode] = ()
    log_level: Literal["debug", "info", "warning"] = "info"
    log_format: Literal["json", "text", "brief"] | None = None

    @field_validator("cors_origins", "webhook_hosts", mode="before")
    @classmethod
    def _split(cls, listed: Any) -> Any:
        return listed.replace(",", " ").split() if isinstance(listed, str) else listed

    @field_validator("weather_providers", mode="before")
    @classmethod
    def _split_providers(cls, listed: Any) -> Any:
        if not isinstance(listed, str):
            return listed
        return () if listed.strip().lower() == "none" else listed.replace(",", " ").split()

    def require_weather_provider(self, name: str | None) -> None:
        if name and name not in self.weather_providers:
            raise InvalidInputError(
                f"FEEDERCAST_WEATHER_PROVIDERS forbids the weather provider {name!r}. "
                "Add it to that setting, or supply the weather yourself."
            )


def load_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        faults = "; ".join(f"FEEDERCAST_{str(fault['loc'][0]).upper()}: {fault['msg']}" for fault in error.errors())
        raise SetupError(f"{faults}. Correct or unset the variable.") from None
