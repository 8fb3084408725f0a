from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST

from app.api import metrics
from app.api.calls import AnyCall
from app.api.guard import VIEWER, guarded_router
from app.api.service import service_of
from app.db import schema
from app.errors import UnavailableError
from app.fields import Output

router = APIRouter(tags=["Health"])
metrics_router = guarded_router("Health", "")


class Health(Output):
    status: Literal["ok"] = "ok"


@router.get("/healthz")
async def check_alive() -> Health:
    """The process answers. Needs no key."""
    return Health()


@router.get("/readyz")
def check_ready(request: Request) -> Health:
    """The database answers, has this release's schema and takes writes; otherwise a 503. Needs no key."""
    service = service_of(request)
    if service.stopping.is_set():
        raise UnavailableError("the server is stopping")
    schema.require_current(service.database)
    service.database.require_writable()
    return Health()


@metrics_router.get("/metrics", openapi_extra=VIEWER, response_class=PlainTextResponse)
def get_metrics(call: AnyCall) -> Response:
    """For Prometheus."""
    with call.service.database.read() as tx:
        return Response(metrics.exposition(tx, call.key.network), media_type=CONTENT_TYPE_LATEST)
