"""What holds for every route: `HEAD` works wherever `GET` does, and a mistyped query parameter is pointed out."""

from collections.abc import Iterator
from urllib.parse import quote

from fastapi.dependencies.models import Dependant
from fastapi.routing import APIRoute
from pydantic import BaseModel
from starlette.datastructures import MutableHeaders, QueryParams
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_MOST_NAMED, _LONGEST_NAME = 10, 100  # proxies refuse an answer with more than 4 kB of headers


class AnswerHead:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def headers_only(message: Message) -> None:
            """Ending the answer tells a stream that its caller has gone."""
            if message["type"] == "http.response.start":
                await send(message)
                await send({"type": "http.response.body"})

        if scope.get("method") == "HEAD":
            await self._app({**scope, "method": "GET"}, receive, headers_only)
        else:
            await self._app(scope, receive, send)


class NameUnknownParameters:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._known: dict[str, set[str]] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def noted(message: Message) -> None:
            if message["type"] == "http.response.start" and isinstance(route := scope.get("route"), APIRoute):
                if route.name not in self._known:
                    self._known[route.name] = set(_query_names(route.dependant))
                unknown = [name for name in QueryParams(scope["query_string"]) if name not in self._known[route.name]]
                if unknown:
                    names = (quote(name, safe="")[:_LONGEST_NAME] for name in unknown[:_MOST_NAMED])
                    MutableHeaders(scope=message)["Unknown-Parameters"] = ", ".join(names)
            await send(message)

        await self._app(scope, receive, noted if scope.get("query_string") else send)


def _query_names(dependant: Dependant) -> Iterator[str]:
    for parameter in dependant.query_params:
        kind = parameter.field_info.annotation
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            yield from (field.alias or name for name, field in kind.model_fields.items())
        else:
            yield parameter.alias
    for dependency in dependant.dependencies:
        yield from _query_names(dependency)
