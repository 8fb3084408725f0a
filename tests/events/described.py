from sqlalchemy import select

from app.api.event_schemas import DATA
from app.db.tables import events
from app.store.forgetting import ERASED


def assert_events_are_as_described(tx):
    for kind, vehicle, data in tx.execute(select(*events.c["type", "vehicle", "data"])):
        if not (vehicle == ERASED and data == {}):
            DATA[kind].model_validate(data, extra="forbid")
