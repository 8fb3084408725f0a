"""Logs as one JSON object a line, on standard error. JSON also keeps a user's text from forging a line."""

from __future__ import annotations

import json
import logging
from datetime import UTC, datetime

from app.errors import UnavailableError

_STANDARD = {*vars(logging.makeLogRecord({})), "message", "color_message"}


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "at": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **{name: value for name, value in vars(record).items() if name not in _STANDARD},
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


def configure_logging(level: str) -> None:
    """Other libraries' logs can hold URLs with secrets, so only their warnings pass."""
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("app").setLevel(level.upper())


def log_failure(log: logging.Logger, message: str, error: Exception, **facts: str) -> None:
    """For work in the background. What is merely unavailable needs no traceback."""
    if isinstance(error, UnavailableError):
        log.warning(message, extra={**facts, "cause": error.detail})
    else:
        log.error(message, extra=facts, exc_info=error)
