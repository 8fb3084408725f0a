"""Applying packs' readings: the newest charge and the newest health win, and the time of turning ready is kept."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Protocol

from sqlalchemy import Connection, select, text

from app.commands import battery_models
from app.db.bulk import among, as_table, update_unlike_rows
from app.db.overlap import overlapping, parts, send
from app.db.tables import batteries
from app.db.types import epoch_seconds
from app.store.networks import Network

_NEW_HEALTH = "new.health_percent IS NOT NULL AND new.soc_at >= coalesce(pack.health_at, '-infinity')"
_READY = "(CAST(:ready AS float8[]))[array_position(CAST(:models AS text[]), pack.model)]"
_APPLY_THE_NEWER = f"""
    WITH applied AS (
        UPDATE batteries AS pack SET
            soc_percent = new.soc_percent,
            soc_at = new.soc_at,
            health_percent = CASE WHEN {_NEW_HEALTH} THEN new.health_percent ELSE pack.health_percent END,
            health_at = CASE WHEN {_NEW_HEALTH} THEN new.soc_at ELSE pack.health_at END,
            charging_from = CASE WHEN pack.soc_percent < {_READY} AND {_READY} <= new.soc_percent
                THEN least(new.soc_at, :now) ELSE pack.charging_from END
        FROM {{readings}}
        WHERE pack.network = new.network AND pack.id = new.id AND new.soc_at >= pack.soc_at
        RETURNING pack.id, pack.station, pack.soc_at
    )
    SELECT station, max(soc_at), json_agg(id) FROM applied GROUP BY station
"""


class PackReading(Protocol):
    id: str
    at: datetime
    soc_percent: float
    health_percent: float | None


@dataclass
class Effect:
    unknown: set[str] = field(default_factory=set)  # ids
    outdated: int = 0  # readings
    heard: list[tuple[str, datetime]] = field(default_factory=list)  # stations, by way of their packs


@dataclass(slots=True)
class _Known:
    station: str | None
    soc_at: float
    health_at: float
    soc_percent: float
    ready_soc_percent: float


def apply(tx: Connection, network: Network, readings: Sequence[PackReading]) -> Effect:
    """In the order given. Their times have been checked against the network's clock."""
    ready = {name: profile.ready_soc_percent for name, profile in battery_models.profiles(tx, network).items()}
    effect = Effect()
    if tx.dialect.name == "postgresql":
        readings = _apply_the_usual(tx, network, readings, ready, effect)
    _apply_in_turn(tx, network, readings, ready, effect)
    return effect


def _apply_the_usual(
    tx: Connection, network: Network, readings: Sequence[PackReading], ready: dict[str, float], effect: Effect
) -> Sequence[PackReading]:
    """A pack's only reading, newer than what is known, needs no read before its write. Returns the others."""
    times_read = Counter(reading.id for reading in readings)
    given = {"models": list(ready), "ready": list(map(float, ready.values())), "now": network.now}
    answers, applied = [], set[str]()
    with overlapping(tx, len(readings)):
        for some in parts(readings):
            if rows := [_row(network, reading) for reading in some if times_read[reading.id] == 1]:
                source, parameters = as_table(tx, batteries, rows)
                answers.append(send(tx, text(_APPLY_THE_NEWER.format(readings=source)), parameters | given))
        for station, at, ids in (row for answer in answers for row in answer()):
            applied.update(ids)
            if station is not None:
                effect.heard.append((station, at))
    return [reading for reading in readings if reading.id not in applied]


def _row(network: Network, reading: PackReading) -> dict[str, Any]:
    return {
        "network": network.id,
        "id": reading.id,
        "soc_percent": reading.soc_percent,
        "soc_at": reading.at,
        "health_percent": reading.health_percent,
    }


def _apply_in_turn(
    tx: Connection, network: Network, readings: Sequence[PackReading], ready: dict[str, float], effect: Effect
) -> None:
    if not readings:
        return
    pack, ids = batteries.c, {reading.id for reading in readings}
    times = (epoch_seconds(pack.soc_at), epoch_seconds(pack.health_at))
    query = select(pack.id, pack.station, *times, pack.soc_percent, pack.model)
    rows = tx.execute(query.where(pack.network == network.id, among(tx, pack.id, ids))).all()
    known = {
        pack_id: _Known(station, soc_at, health_at or 0, soc_percent, ready[model])
        for pack_id, station, soc_at, health_at, soc_percent, model in rows
    }
    effect.unknown = ids - known.keys()
    changes: dict[str, dict[str, Any]] = {}
    for reading in readings:
        if (state := known.get(reading.id)) is None:
            continue
        change, at = changes.setdefault(reading.id, {"network": network.id, "id": reading.id}), reading.at.timestamp()
        if reading.health_percent is not None and at >= state.health_at:
            state.health_at = at
            change["health_percent"], change["health_at"] = reading.health_percent, reading.at
        if at < state.soc_at:
            effect.outdated += 1
            continue
        change["soc_percent"], change["soc_at"] = reading.soc_percent, reading.at
        if state.soc_percent < state.ready_soc_percent <= reading.soc_percent:
            change["charging_from"] = min(reading.at, network.now)
        state.soc_at, state.soc_percent = at, reading.soc_percent
        if state.station is not None:
            effect.heard.append((state.station, reading.at))
    update_unlike_rows(tx, batteries, changes.values())
