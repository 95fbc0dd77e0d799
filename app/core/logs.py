"""Logging for the service's processes: one line an event, with the request and job that it belongs to."""

import json
import logging
import re
import sys
from contextvars import ContextVar
from typing import Any

from app.core.settings import Settings
from app.core.times import format_moment, to_datetime

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
job_id: ContextVar[str | None] = ContextVar("job_id", default=None)

# The password of a URL, and a stored API key.
_SECRETS = [r"(?<=://)[^/@\s\"]*:[^@\s\"]*(?=@)", r"(?<=password=)[^\s&\"]+", r"fc_[0-9a-f]{12}_[\w-]+"]


class _Lines(logging.Formatter):
    def __init__(self, as_json: bool, api_key: str | None) -> None:
        super().__init__()
        self._as_json = as_json
        self._secret = re.compile("|".join([re.escape(api_key), *_SECRETS] if api_key else _SECRETS))

    def format(self, record: logging.LogRecord) -> str:
        event: dict[str, Any] = {
            "time": format_moment(to_datetime(record.created)),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            "request_id": request_id.get(),
            "job_id": job_id.get(),
            **getattr(record, "facts", {}),
            "exception": self.formatException(record.exc_info) if record.exc_info else None,
        }
        event = {
            name: self._secret.sub("***", value) if isinstance(value, str) else value
            for name, value in event.items()
            if value is not None
        }
        if self._as_json:
            return json.dumps(event)
        time, level, trace = event.pop("time"), event.pop("level"), event.pop("exception", None)
        del event["logger"]
        # JSON's escapes keep a caller's text from starting a line or steering the terminal.
        words = [json.dumps(event.pop("message"))[1:-1], *(f"{name}={json.dumps(it)}" for name, it in event.items())]
        return f"{time[:19]}Z {level} {' '.join(words)}" + (f"\n{trace}" if trace else "")


def configure_logging(settings: Settings) -> None:
    as_json = settings.log_format == "json" if settings.log_format else not sys.stderr.isatty()
    handler = logging.StreamHandler()
    handler.setFormatter(_Lines(as_json, settings.api_key.get_secret_value() if settings.api_key else None))
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    for ours in ("app", "workers"):
        logging.getLogger(ours).setLevel(settings.log_level.upper())
