"""The FEEDERCAST_* environment variables."""

from pathlib import Path

from pydantic import Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from app.errors import SetupError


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


def load_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        faults = "; ".join(f"FEEDERCAST_{str(fault['loc'][0]).upper()}: {fault['msg']}" for fault in error.errors())
        raise SetupError(f"{faults}. Correct or unset the variable.") from None
