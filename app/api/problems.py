"""Every failure as an RFC 9457 problem document."""

import json
import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ConfigDict, Field
from starlette.exceptions import HTTPException

from app import errors
from app.api.bodies import RefusedBodyError
from app.errors import FieldProblem, InvalidInputError, ServiceError
from app.fields import field_problem

log = logging.getLogger(__name__)
MEDIA_TYPE = "application/problem+json"
_STATUSES: dict[type[ServiceError], int] = {
    errors.UnauthenticatedError: 401,
    errors.ForbiddenError: 403,
    errors.NotFoundError: 404,
    errors.ConflictError: 409,
    errors.TooLargeError: 413,
    errors.InvalidInputError: 422,
    errors.UnavailableError: 503,
}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "2"}}


class Problem(BaseModel):
    """RFC 9457. A conflict may add members, such as the `state` of a request."""

    model_config = ConfigDict(extra="allow")

    type: str
    title: str
    status: int
    detail: str
    errors: list[dict[str, Any]] = Field(default=[], description="The first 20, each with `field` and `message`.")


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None, /, **extra: Any) -> Response:
    document = {**extra, "type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, "detail": detail}
    # ASCII, since a message may quote a lone surrogate, which has no UTF-8.
    body = json.dumps(document, ensure_ascii=True, default=str)
    return Response(body, status, headers or _HEADERS.get(status), MEDIA_TYPE)


def install(app: FastAPI) -> None:
    @app.exception_handler(ServiceError)
    async def explained(_: Request, error: ServiceError) -> Response:
        status = next((_STATUSES[kind] for kind in type(error).__mro__ if kind in _STATUSES), 500)
        if status >= 500 and error.extra.get("reason") != "busy":  # shed calls are many, and the metrics count them
            log.warning("call failed", extra={"cause": error.with_cause})
        return problem(status, error.detail, None, **error.extra)

    @app.exception_handler(RequestValidationError)
    async def invalid(request: Request, error: RequestValidationError) -> Response:
        if isinstance(error.body, bytes):
            return problem(415, "the body must be JSON, sent with `Content-Type: application/json`")
        return await explained(request, InvalidInputError.of([_field_problem(found) for found in error.errors()]))

    @app.exception_handler(RefusedBodyError)
    async def invalid_and_large(request: Request, error: RefusedBodyError) -> Response:
        return await invalid(request, RequestValidationError(error.errors))

    @app.exception_handler(HTTPException)
    async def refused(_: Request, error: HTTPException) -> Response:
        hints = {404: "there is no such route; see /docs", 405: "this route does not take that method; see /docs"}
        return problem(error.status_code, hints.get(error.status_code, error.detail), error.headers)

    @app.exception_handler(Exception)
    async def unexpected(_: Request, error: Exception) -> Response:
        return problem(500, "something failed that should not have; the server's log has the cause")


def _field_problem(error: Any) -> FieldProblem:
    if error["type"] == "json_invalid":
        return FieldProblem("body", f"not JSON at character {error['loc'][-1]}: {error['ctx']['error']}")
    return field_problem(error | {"loc": error["loc"][1:]})
