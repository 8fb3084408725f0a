"""One station's charging plan, as it is shown and as an OCPP 2.1 `SetChargingProfile` payload."""

from datetime import datetime
from typing import Any, Literal

import numpy as np
from sqlalchemy import Connection

from app.db.tables import stations
from app.decision.charging_plan import BINDING_SLOTS, SLOTS
from app.electricity import plans
from app.fields import Output
from app.network.arrays import Floats
from app.network.inventory import take_inventory
from app.network.network import Network, moment
from app.network.power import most_kw
from app.network.settings import Charging
from app.network.tariffs import SLOT_SECONDS, Prices
from app.store import racks, records, tariffs

_PROFILE_ID = 1  # a profile replaces the one with its id


class ChargingSlot(Output):
    starts_at: datetime
    ends_at: datetime
    kw: float
    """The most that the station should draw."""
    held_back: bool
    """That is less than its chargers and limits allow."""
    price_per_kwh: float | None
    ready_packs: float
    """Expected at its end. Without a plan, only the packs that are there now are counted."""


class StationChargingPlan(Output):
    station: str
    charging: Charging
    at_once_because: Literal["not_opted_in", "no_tariff", "not_charging", "no_plan"] | None
    """Null if it has a plan. `no_plan`: there is no forecast yet, or no worker has made one."""
    tariff: str | None
    currency: str | None
    made_at: datetime | None
    expires_at: datetime
    """Later slots are only an outlook. A station that has heard nothing new by then should charge at once."""
    slot_seconds: int
    slots: list[ChargingSlot]
    set_charging_profile: dict[str, Any]
    """The same until `expires_at`, as the payload of OCPP 2.1's `SetChargingProfile`."""


def plan_of(tx: Connection, network: Network, station_id: str) -> StationChargingPlan:
    records.fetch(tx, stations, network.id, station_id)
    found = racks.load(tx, network, [station_id])
    supply = tariffs.supply_of(tx, network, [station_id])
    now = network.now.timestamp()
    tariff, stored = next(iter(supply.tariffs), None), plans.load(tx, network)
    edges = (now // SLOT_SECONDS + np.arange(SLOTS + 1)) * SLOT_SECONDS
    inventory, limit_kw = take_inventory(found, network.settings.min_health_percent), np.full(SLOTS, np.inf)
    ready = [float(inventory.ready_packs(at)[0]) for at in edges[1:].tolist()]
    made_at, expires_at = None, float(edges[BINDING_SLOTS])
    if (
        stored
        and station_id in stored.station
        and 0 <= (gone := int((edges[0] - stored.starts_at) // SLOT_SECONDS)) < BINDING_SLOTS
    ):
        [row], made_at = np.flatnonzero(stored.station == station_id), moment(stored.made_at)
        edges = edges[: SLOTS + 1 - gone]
        limit_kw = stored.limit_kw[row, gone:]
        ready = stored.ready_packs[row, gone:].tolist()
        expires_at = stored.starts_at + BINDING_SLOTS * SLOT_SECONDS
    most = most_kw(found, np.maximum(edges, now))[0]
    prices = (
        Prices(tariff, network.zone, edges[0], edges[-1]).mean(edges[:-1], edges[1:]).round(6).tolist()
        if tariff
        else [None] * len(most)
    )
    kw = np.minimum(most, limit_kw).round(3)
    reasons = {
        "not_opted_in": not supply.is_planned[0],
        "no_tariff": not tariff,
        "not_charging": found.stations.stopped_at[0] > -np.inf,
        "no_plan": True,
    }
    return StationChargingPlan(
        station=station_id,
        charging="planned" if supply.is_planned[0] else "immediate",
        at_once_because=None if made_at else next(reason for reason, holds in reasons.items() if holds),
        tariff=tariff and tariff.id,
        currency=tariff and tariff.currency,
        made_at=made_at,
        expires_at=moment(expires_at),
        slot_seconds=SLOT_SECONDS,
        slots=[
            ChargingSlot(
                starts_at=moment(edges[slot]),
                ends_at=moment(edges[slot + 1]),
                kw=kw[slot],
                held_back=bool(limit_kw[slot] < most[slot]),
                price_per_kwh=prices[slot],
                ready_packs=ready[slot],
            )
            for slot in range(len(kw))
        ],
        set_charging_profile=_profile(float(edges[0]), expires_at, kw),
    )


def _profile(starts_at: float, expires_at: float, kw: Floats) -> dict[str, Any]:
    """On EVSE 0, this purpose limits the whole station."""
    watts = (1000 * kw[: int((expires_at - starts_at) // SLOT_SECONDS)]).round(1).tolist()
    periods = [
        {"startPeriod": slot * SLOT_SECONDS, "limit": limit}
        for slot, limit in enumerate(watts)
        if not slot or limit != watts[slot - 1]
    ]
    start, end = (f"{moment(at):%Y-%m-%dT%H:%M:%SZ}" for at in (starts_at, expires_at))
    schedule = {
        "id": _PROFILE_ID,
        "startSchedule": start,
        "duration": len(watts) * SLOT_SECONDS,
        "chargingRateUnit": "W",
        "chargingSchedulePeriod": periods,
    }
    profile = {
        "id": _PROFILE_ID,
        "stackLevel": 0,
        "chargingProfilePurpose": "ChargingStationMaxProfile",
        "chargingProfileKind": "Absolute",
        "validFrom": start,
        "validTo": end,
        "chargingSchedule": [schedule],
    }
    return {"evseId": 0, "chargingProfile": profile}
