from sqlalchemy import select

from app.api.event_schemas import DATA
from app.db.tables import events
from app.store.forgetting import ERASED


def assert_events_are_as_described(tx):
    # The network `bulk` uses the table for rows that are no events.
    query = select(*events.c["type", "vehicle", "data"]).where(events.c.network != "bulk")
    for kind, vehicle, data in tx.execute(query):
        if not (vehicle == ERASED and data == {}):
            DATA[kind].model_validate(data, extra="forbid")
