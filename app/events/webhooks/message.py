"""An event as it is sent: a CloudEvent in structured mode, signed as Standard Webhooks says."""

import json
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple
from urllib.parse import quote

from standardwebhooks.webhooks import Webhook

from app import __version__
from app.events.feed import Event


class Message(NamedTuple):
    headers: dict[str, str]
    body: bytes


def message_of(event: Event, network_id: str, secrets: Sequence[str]) -> Message:
    message_id, data = event.uid, event.model_dump(mode="json")
    subject = event.request or event.station or event.data.get("lease")
    envelope = {
        "specversion": "1.0",
        "id": message_id,
        "source": f"/v1/networks/{quote(network_id, safe='')}",
        "type": event.type,
        **({"subject": subject} if subject else {}),
        "time": data["at"],
        "datacontenttype": "application/json",
        "data": data,
    }
    body, now = json.dumps(envelope, separators=(",", ":")), datetime.now(UTC)
    headers = {
        "Content-Type": "application/cloudevents+json",
        "User-Agent": f"swapdispatch/{__version__}",
        "webhook-id": message_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": " ".join(Webhook(secret).sign(message_id, now, body) for secret in secrets),
    }
    return Message(headers, body.encode())
