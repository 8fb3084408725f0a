"""A webhook's URL may hold a token, so bodies that can name one are kept out of the audit trail."""

from typing import Annotated

from fastapi import Depends, Path, Response

from app.api.calls import MAY_CREATE, InNetwork, Paged, note_created
from app.api.guard import ADMIN, guarded_router
from app.db.paging import Page
from app.events.webhooks import deliveries, registry
from app.events.webhooks.deliveries import Delivery, Queued, Redelivery, Status, WebhookKey
from app.events.webhooks.registry import NewSecret, Rotation, SavedWebhook, Webhook, WebhookChanges, WebhookSpec
from app.fields import Id, patched

router = guarded_router("Webhooks")


async def _key(call: InNetwork, webhook: Annotated[Id, Path(examples=["driver-app"])]) -> WebhookKey:
    return WebhookKey(call.network_id, webhook)


Named = Annotated[WebhookKey, Depends(_key)]


@router.put("/webhooks/{webhook}", openapi_extra=ADMIN, responses=MAY_CREATE)
def put_webhook(call: InNetwork, key: Named, spec: WebhookSpec, response: Response) -> SavedWebhook:
    """Have the network's events from now on posted to a URL, as signed CloudEvents. Keep the `secret` of the answer.

    Replacing a webhook keeps its secret and its queue. The example is paused, so it sends nothing.
    """
    with call.write(with_body=False) as (tx, _):
        saved = registry.put(tx, key, spec, call.service.settings.webhook_allowed_ranges)
    note_created(response, saved.secret is not None)
    return saved


@router.get("/webhooks", openapi_extra=ADMIN)
def list_webhooks(call: InNetwork, paging: Paged) -> Page[Webhook]:
    """In order of id."""
    with call.read() as (tx, network):
        return registry.page(tx, network.id, paging)


@router.get("/webhooks/{webhook}", openapi_extra=ADMIN)
def get_webhook(call: InNetwork, key: Named) -> Webhook:
    """Its settings, how many events wait for it, and whether its receiver is down."""
    with call.read() as (tx, _):
        return registry.get(tx, key)


@router.patch("/webhooks/{webhook}", openapi_extra=ADMIN)
def change_webhook(call: InNetwork, key: Named, changes: WebhookChanges) -> Webhook:
    """Change the fields named. A receiver that was down is tried again at once."""
    with call.write(with_body="url" not in changes.model_fields_set) as (tx, _):
        spec = patched(WebhookSpec, registry.get(tx, key), changes)
        registry.put(tx, key, spec, call.service.settings.webhook_allowed_ranges)
        return registry.get(tx, key)


@router.post("/webhooks/{webhook}/secret", openapi_extra=ADMIN)
def rotate_webhook_secret(call: InNetwork, key: Named, rotation: Rotation) -> NewSecret:
    """Make a new secret. For a while each delivery has both signatures, so the receiver can change over."""
    with call.write() as (tx, _):
        return registry.rotate_secret(tx, key, rotation)


@router.get("/webhooks/{webhook}/deliveries", openapi_extra=ADMIN)
def list_deliveries(call: InNetwork, key: Named, paging: Paged, status: Status | None = None) -> Page[Delivery]:
    """What became of each event, newest first."""
    with call.read() as (tx, _):
        registry.fetch(tx, key)
        return deliveries.page(tx, key, paging, status)


@router.post("/webhooks/{webhook}/redeliveries", openapi_extra=ADMIN, status_code=202)
def redeliver(call: InNetwork, key: Named, asked: Redelivery) -> Queued:
    """Send a range of events again, up to 10,000 of the webhook's types. Each keeps its `webhook-id`."""
    with call.write() as (tx, _):
        return deliveries.redeliver(tx, key, registry.fetch(tx, key), asked)


@router.delete("/webhooks/{webhook}", openapi_extra=ADMIN, status_code=204)
def delete_webhook(call: InNetwork, key: Named) -> None:
    """Its queue and its log go with it."""
    with call.write() as (tx, _):
        registry.remove(tx, key)
