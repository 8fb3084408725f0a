"""Stock at stations that report only how many packs are ready and how many are charging."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime

import numpy as np
from sqlalchemy import Connection, RowMapping, select

from app.commands.inventory import station_chargers
from app.db.bulk import upsert
from app.db.tables import station_counts
from app.network.charging import ChargeProfile, charge_table, charging_starts, seconds_to_ready


class CountedStock:
    """One model's unnamed packs at one station, each known only by when it is ready."""

    def __init__(self, tx: Connection, station: RowMapping, model_id: str, profile: ChargeProfile) -> None:
        self._tx, self._station, self._profile = tx, station, profile
        self._key = {"network": station["network"], "station": station["id"], "model": model_id}
        row = tx.execute(select(station_counts).filter_by(**self._key)).first()
        self._counted_at: datetime | None = row.counted_at if row else None
        self._ready_at: list[float] = row.ready_at if row else []

    def count(self, at: datetime, ready_packs: int | None, charging_packs: int | None) -> bool:
        """Take a reading, unless there is a newer one. An absent number stays as it was projected."""
        if self._counted_at and at < self._counted_at:
            return False
        moment = at.timestamp()
        ready = [ready_at for ready_at in self._ready_at if ready_at <= moment]
        charging = self._ready_at[len(ready) :]
        if ready_packs is not None:
            ready = (ready + [moment] * ready_packs)[:ready_packs]
        if charging_packs is not None and charging_packs != len(charging):
            # Their charges are not known; at a station in steady use they are spread evenly.
            shares = 1 - (np.arange(charging_packs) + 0.5) / max(charging_packs, 1)
            charging = self._charge(moment, (shares * self._profile.ready_soc_percent).tolist(), [], len(ready))
        self._store(at, ready + charging)
        return True

    def swap(self, at: datetime, issued_packs: int, returned_soc_percent: Sequence[float]) -> None:
        """Take the packs that are ready first, and charge those handed in, unless a later count has seen it."""
        if self._counted_at and at < self._counted_at:
            return
        kept = self._ready_at[issued_packs:]
        busy_until = [ready_at for ready_at in kept if ready_at > at.timestamp()]
        self._store(at, kept + self._charge(at.timestamp(), returned_soc_percent, busy_until, len(kept)))

    def _charge(self, at: float, soc_percent: Sequence[float], busy_until: list[float], others: int) -> list[float]:
        chargers, charger_kw = station_chargers(self._station, others + len(soc_percent))
        if not chargers:
            return []
        table = charge_table(self._profile, charger_kw)[np.newaxis]
        rows, ready_soc = np.zeros(len(soc_percent), np.int64), np.array(self._profile.ready_soc_percent)
        seconds = seconds_to_ready(table, rows, np.array(soc_percent, float), ready_soc).tolist()
        ahead = [until - at for until in busy_until[-chargers:]]
        starts = charging_starts([at] * (len(ahead) + len(seconds)), ahead + seconds, chargers)[len(ahead) :]
        return [start + duration for start, duration in zip(starts, seconds, strict=True)]

    def _store(self, at: datetime, ready_at: list[float]) -> None:
        upsert(self._tx, station_counts, [{**self._key, "counted_at": at, "ready_at": sorted(ready_at)}])
