"""Logging for the service's processes: one line an event, with the request and job that it belongs to."""

import json
import logging
import os
import re
import sys
from contextvars import ContextVar
from logging.handlers import WatchedFileHandler
from pathlib import Path
from typing import Any

from app.core.settings import Settings
from app.core.times import format_moment, to_datetime

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
job_id: ContextVar[str | None] = ContextVar("job_id", default=None)

FULL_LOG_VARIABLE = "FEEDERCAST_FULL_LOG"  # how a supervisor tells its roles
LONGEST_BRIEF_LINE = 400

_FRAME = {"time", "level", "logger", "message", "exception"}
# The password of a URL, and a stored API key.
_SECRETS = [r"(?<=://)[^/@\s\"]*:[^@\s\"]*(?=@)", r"(?<=password=)[^\s&\"]+", r"fc_[0-9a-f]{12}_[\w-]+"]


class _Lines(logging.Formatter):
    def __init__(self, form: str, api_key: str | None) -> None:
        super().__init__()
        self._form = form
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
        if self._form == "json":
            return json.dumps(event)
        if self._form == "brief":
            return _brief_line(event, record.created)
        time, level, trace = event.pop("time"), event.pop("level"), event.pop("exception", None)
        del event["logger"]
        # JSON's escapes keep a caller's text from starting a line or steering the terminal.
        words = [json.dumps(event.pop("message"))[1:-1], *(f"{name}={json.dumps(it)}" for name, it in event.items())]
        return f"{time[:19]}Z {level} {' '.join(words)}" + (f"\n{trace}" if trace else "")


def _brief_line(event: dict[str, Any], created_s: float) -> str:
    """Of a traceback only the last line, which names the error."""
    words = [" ".join(event["message"].split())]
    words += [f"{name}={value}" for name, value in event.items() if name not in _FRAME]
    words += [f"({line})" for line in event.get("exception", "").splitlines()[-1:]]
    text = printable(" ".join(words))
    cut = text if len(text) <= LONGEST_BRIEF_LINE else f"{text[:LONGEST_BRIEF_LINE]} ..."
    return f"{line_eraser()}{to_datetime(created_s).astimezone():%H:%M:%S} {event['level']}: {cut}"


def printable(text: str) -> str:
    """With escapes for whatever could start a line or steer a terminal."""
    return "".join(it if it.isprintable() else it.encode("unicode_escape").decode() for it in text)


def line_eraser() -> str:
    """Clears a line of progress. Empty where there is no terminal that could."""
    return "\r\x1b[K" if sys.stderr.isatty() and os.environ.get("TERM") != "dumb" else ""


def configure_logging(settings: Settings) -> None:
    if logging.root.handlers:  # a fork has those of its parent
        _set_levels(settings)
    else:
        _install_handlers(settings)


def log_briefly(settings: Settings, full_log: Path) -> None:
    """From now on this process and those that it starts show only warnings and errors, and file every event."""
    os.environ.update({"FEEDERCAST_LOG_FORMAT": "brief", FULL_LOG_VARIABLE: str(full_log)})
    _install_handlers(settings.model_copy(update={"log_format": "brief"}))


def _install_handlers(settings: Settings) -> None:
    form = settings.log_format or ("text" if sys.stderr.isatty() else "json")
    api_key = settings.api_key.get_secret_value() if settings.api_key else None
    handlers: list[logging.Handler] = [logging.StreamHandler()]
    handlers[0].setFormatter(_Lines(form, api_key))
    if form == "brief":
        handlers[0].setLevel(logging.WARNING)
        logging.captureWarnings(True)
        if full_log := os.environ.get(FULL_LOG_VARIABLE):
            handlers.append(WatchedFileHandler(full_log, encoding="utf-8", delay=True))
            handlers[1].setFormatter(_Lines("json", api_key))
    logging.basicConfig(level=logging.WARNING, handlers=handlers, force=True)
    _set_levels(settings)


def _set_levels(settings: Settings) -> None:
    for ours in ("app", "workers"):
        logging.getLogger(ours).setLevel(settings.log_level.upper())
