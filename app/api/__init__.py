"""The HTTP API."""

import threading
from functools import cache
from typing import Any

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi.routing import APIRoute

from app import __version__
from app.api import console, documentation, problems
from app.api.metrics import TimeCalls
from app.api.middleware import AnswerHead, NameUnknownParameters
from app.api.routes import BUSIEST, ROUTERS
from app.api.service import new_service
from app.config import Settings
from app.db.engine import Database

__all__ = ["create_app"]


def create_app(
    settings: Settings, database: Database, stopping: threading.Event | None = None, *, lane_processes: bool = False
) -> FastAPI:
    """The database must have this release's schema. Set `stopping` to release the calls that wait.

    With `lane_processes`, heavy calls run in child processes, which open the database that `settings` names.
    """
    app = FastAPI(
        title="swapdispatch",
        version=__version__,
        description=documentation.INTRODUCTION,
        docs_url=None,
        redoc_url=None,
        responses=documentation.FAILURE,
        generate_unique_id_function=lambda route: route.name,
        redirect_slashes=False,
        strict_content_type=False,  # that guards cookies against forged calls, and keys are not cookies
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
    )
    stopping = stopping or threading.Event()
    app.state.service = new_service(settings, database, stopping, create_app if lane_processes else None)
    problems.install(app)
    for middleware in (TimeCalls, NameUnknownParameters, AnswerHead):
        app.add_middleware(middleware)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=["*"],
            max_age=7200,
        )
    for router in sorted(ROUTERS, key=lambda router: not any(router is each for each in BUSIEST)):
        app.include_router(router)
    documentation.install(app)
    console.install(app, settings)
    derived = app.openapi

    @cache
    def openapi() -> dict[str, Any]:
        document = derived()
        order = [route.path for router in ROUTERS for route in router.routes if isinstance(route, APIRoute)]
        document["paths"] = {path: document["paths"][path] for path in order if path in document["paths"]}
        documentation.complete(document)
        return document

    app.openapi = openapi  # type: ignore[method-assign]
    return app
