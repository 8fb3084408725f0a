"""Large JSON bodies. They are parsed and checked on a thread, one at a time, so that other calls go on meanwhile."""

import asyncio
import json
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from fastapi import HTTPException, Request

# Parsed, a value can take 40 times its bytes. The largest problem that may be posted has about 2,200,000.
MAX_KEYS_AND_VALUES = 2_500_000
_LARGE_BYTES, _HUGE_BYTES = 2**16, 2**20
_READER = ThreadPoolExecutor(1, thread_name_prefix="bodies")


class RefusedBodyError(HTTPException):
    """With pydantic's errors. FastAPI lets nothing but an `HTTPException` out of reading a body."""

    def __init__(self, errors: list[dict[str, Any]]) -> None:
        super().__init__(422)
        self.errors = errors


class JsonRequest(Request):
    async def json(self) -> Any:
        """A large body comes back as the route's model, which FastAPI then takes as it is."""
        body = await self.body()
        if len(body) < _LARGE_BYTES:
            return await super().json()
        return await asyncio.wrap_future(_READER.submit(_checked, body, self.state.route.body_field))


def _checked(body: bytes, field: Any) -> Any:
    marks = (b",", b"[", b"{", b'":') if len(body) > MAX_KEYS_AND_VALUES else ()
    if sum(map(body.count, marks)) > MAX_KEYS_AND_VALUES:
        raise HTTPException(413, f"the body may have {MAX_KEYS_AND_VALUES:,} keys and values at most")
    # The parser keeps Python's lock to itself, except while it calls a hook.
    hook = (lambda parsed: parsed) if len(body) > _HUGE_BYTES else None
    value, errors = field.validate(json.loads(body, object_hook=hook), loc=("body",))
    for error in errors:
        error["input"] = None  # or the traceback would keep the parsed body alive
    if errors:
        raise RefusedBodyError(errors)
    return value
