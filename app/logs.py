"""Logs as one JSON object a line, on standard error. JSON also keeps a user's text from forging a line."""

import logging
from typing import Any

from pythonjsonlogger.core import RESERVED_ATTRS
from pythonjsonlogger.json import JsonFormatter

from app.errors import UnavailableError


class _Formatter(JsonFormatter):
    def process_log_record(self, line: dict[str, Any]) -> dict[str, Any]:
        return {"at": line.pop("at").isoformat(timespec="milliseconds"), "level": line.pop("levelname").lower(), **line}


def configure_logging(level: str) -> None:
    """Other libraries' logs can hold URLs with secrets, so only their warnings pass."""
    handler = logging.StreamHandler()
    names, hidden = {"name": "logger", "exc_info": "exception"}, [*RESERVED_ATTRS, "color_message"]
    handler.setFormatter(
        _Formatter(["levelname", "name", "message"], timestamp="at", rename_fields=names, reserved_attrs=hidden)
    )
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("app").setLevel(level.upper())


def log_failure(log: logging.Logger, message: str, error: Exception, **facts: str) -> None:
    """For work in the background. What is merely unavailable needs no traceback."""
    if isinstance(error, UnavailableError):
        log.warning(message, extra={**facts, "cause": error.with_cause})
    else:
        log.error(message, extra=facts, exc_info=error)
