"""Moving the packs of one swap, and filling in what its report leaves out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import datetime
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection, RowMapping

from app.commands import charge_gained
from app.commands.counts import CountedStock
from app.commands.inventory import Inventory, take_inventory
from app.db.bulk import update_rows, upsert
from app.db.tables import batteries, battery_models, vehicles
from app.errors import FieldProblem, InvalidInputError
from app.fields import Id, Named, Percent
from app.store import records
from app.store.networks import Network

MAX_PACKS = 16
_ASSUMED_RETURN_SOC_PERCENT = 20.0  # where nobody has said what a vehicle had left
Pack = Mapping[Any, Any]


class ReturnedPack(Named):
    soc_percent: Percent | None = None
    """Default: the vehicle's last reading before the swap."""
    model: Id | None = None
    """Registers a pack that is not known yet."""


class Moved(NamedTuple):
    battery_model: str | None
    packs: int
    issued: list[str]
    returned: list[dict[str, Any]]


class Exchange:
    def __init__(
        self,
        tx: Connection,
        network: Network,
        vehicle: RowMapping | None,
        issued: Sequence[str] | None,
        returned: Sequence[ReturnedPack] | None,
    ) -> None:
        self._tx, self._network, self.vehicle = tx, network, vehicle
        self._issued, self._returned = issued, returned
        named = [*(issued or ()), *(pack.id for pack in returned or ())]
        self._packs: dict[str, Pack] = dict(records.fetch_many(tx, batteries, network.id, named))
        self._check()

    @property
    def issued_from(self) -> str | None:
        """The station at which all the issued packs were, as far as is known."""
        places = {self._packs[pack_id]["station"] for pack_id in self._issued or ()} - {None}
        return places.pop() if len(places) == 1 else None

    def _check(self) -> None:
        named: list[tuple[str, str, ReturnedPack | None]]
        named = [(f"issued[{index}]", pack_id, None) for index, pack_id in enumerate(self._issued or ())]
        named += [(f"returned[{index}].id", pack.id, pack) for index, pack in enumerate(self._returned or ())]
        problems, seen = [], set()
        for field, pack_id, returned in named:
            if pack_id in seen:
                problems.append(FieldProblem(field, f"battery {pack_id!r} is named twice in this swap"))
            elif pack_id not in self._packs and returned and returned.model:
                records.fetch(self._tx, battery_models, self._network.id, returned.model, field=f"{field[:-3]}.model")
            elif pack_id not in self._packs:
                hint = "; give its `model` to register it" if returned else ""
                problems.append(FieldProblem(field, records.unknown(batteries, pack_id) + hint))
            seen.add(pack_id)
        if problems:
            raise InvalidInputError.of(problems)

    def carry_out(self, station: RowMapping, at: datetime, request: RowMapping | None) -> Moved:
        stock = take_inventory(self._tx, self._network, [station])
        planned_model = request["battery_model"] if request else None
        count = len(self._issued or self._returned or ()) or (self.vehicle["packs_per_swap"] if self.vehicle else 1)
        returned = self._returned if self._returned is not None else self._carried(count)
        model, chosen = self._first_ready(stock, count, planned_model, at)
        if self._issued:
            model = self._packs[self._issued[0]]["model"]
        elif self._issued == [] and returned and returned[0].id in self._packs:
            model = self._packs[returned[0].id]["model"]
        issued = chosen if self._issued is None else list(self._issued)
        self._packs |= records.fetch_many(self._tx, batteries, self._network.id, set(issued) - set(self._packs))
        charge_gained.keep_turns(self._tx, self._network, stock, at)

        left = self._charge_left(at, request, stock.profiles[model].ready_soc_percent if model else 100)
        handed_in = [self._hand_in(pack, station, at, left) for pack in returned]
        handed_out = [self._hand_out(self._packs[pack_id], stock, at) for pack_id in issued]
        if self._issued is None and self._returned is None and not returned:
            # No pack was named either way. The station still holds as many, so those that it issued stand in for
            # those that it took.
            handed_in = [self._hand_in(ReturnedPack(id=pack_id), station, at, left) for pack_id in issued]
            rows, issued, returned = handed_in, [], []
        else:
            rows = handed_in + handed_out
        # A pack that a later swap has moved stays where that one put it.
        upsert(self._tx, batteries, [row for row in rows if row["swapped_at"] == at])

        if station["reports"] == "counts" and model:
            charges = [row["soc_percent"] for row in handed_in] or [left] * count
            counted = CountedStock(self._tx, station, model, stock.profiles[model])
            counted.swap(at, 0 if self._issued == [] else count, [] if self._returned == [] else charges)
        ready_soc_percent = stock.profiles[model].ready_soc_percent if model and self._issued != [] else None
        self._refresh_vehicle(
            station, at, fmean(row["soc_percent"] for row in handed_out) if handed_out else ready_soc_percent
        )
        charge_of = {row["id"]: row["soc_percent"] for row in handed_in}
        return Moved(model, count, issued, [{"id": pack.id, "soc_percent": charge_of[pack.id]} for pack in returned])

    def _carried(self, count: int) -> list[ReturnedPack]:
        if self.vehicle is None:
            return []
        query = records.matching(batteries, self._network.id, vehicle=self.vehicle["id"], pool="swap")
        rows = self._tx.execute(query.order_by(batteries.c.placed_at.desc(), batteries.c.id)).mappings()
        carried = [row for row in rows if row["id"] not in (self._issued or ())][:count]
        self._packs |= {row["id"]: row for row in carried}
        return [ReturnedPack(id=row["id"]) for row in carried]

    def _first_ready(
        self, stock: Inventory, count: int, planned_model: str | None, at: datetime
    ) -> tuple[str | None, list[str]]:
        """The model that could serve the vehicle first, the planned one if it could now, and its first packs."""
        handed_in = {pack.id for pack in self._returned or ()}
        candidates = []
        for row, model in enumerate(stock.profiles):
            if stock.takes[0, row] and (self.vehicle is None or model in self.vehicle["battery_models"]):
                packs = np.flatnonzero(stock.pack_issuable & (stock.pack_model == row))
                packs = packs[np.argsort(stock.pack_ready_at[packs], kind="stable")]
                first = [pack for pack in packs.tolist() if stock.pack_id[pack] not in handed_in][:count]
                ready_at = max(stock.pack_ready_at[first[-1]], at.timestamp()) if len(first) == count else np.inf
                candidates.append((ready_at, model != planned_model, model, first))
        if not candidates:
            return None, []
        *_, model, first = min(candidates)
        return model, [pack_id for pack in first if (pack_id := stock.pack_id[pack])]

    def _charge_left(self, at: datetime, request: RowMapping | None, ready_soc_percent: float) -> float:
        """A reading from after the swap is of the new packs. So is one of a ready pack, or it is from the last swap."""
        vehicle = self.vehicle
        if vehicle and vehicle["soc_at"] and vehicle["soc_at"] <= at and vehicle["soc_percent"] < ready_soc_percent:
            return float(vehicle["soc_percent"])
        return float(request["soc_percent"]) if request else _ASSUMED_RETURN_SOC_PERCENT

    def _hand_in(self, returned: ReturnedPack, station: RowMapping, at: datetime, left: float) -> dict[str, Any]:
        new = dict.fromkeys(batteries.c.keys()) | {"network": self._network.id, "id": returned.id, "soc_at": at}
        pack = self._packs.get(returned.id) or new | {"model": returned.model, "pool": "swap", "faulty": False}
        soc_percent = left if returned.soc_percent is None else returned.soc_percent
        return _placed(pack, at, soc_percent, station=station["id"], vehicle=None)

    def _hand_out(self, pack: Pack, stock: Inventory, at: datetime) -> dict[str, Any]:
        """A pack that has had the time to charge leaves as ready, however old its last reading."""
        soc_percent = pack["soc_percent"]
        if pack["id"] in stock.pack_id and stock.pack_ready_at[stock.pack_id.index(pack["id"])] <= at.timestamp():
            soc_percent = max(soc_percent, stock.profiles[pack["model"]].ready_soc_percent)
        return _placed(pack, at, soc_percent, station=None, vehicle=self.vehicle["id"] if self.vehicle else None)

    def _refresh_vehicle(self, station: RowMapping, at: datetime, soc_percent: float | None) -> None:
        if self.vehicle is None:
            return
        changes: dict[str, Any] = {"asked_since_charged": False}
        if at >= (self.vehicle["position_at"] or at):
            changes |= {"lat": station["lat"], "lon": station["lon"], "position_at": at}
        if soc_percent is not None and at >= (self.vehicle["soc_at"] or at):
            changes |= {"soc_percent": soc_percent, "soc_at": at}
        update_rows(self._tx, vehicles, [{"network": self._network.id, "id": self.vehicle["id"], **changes}])


def _placed(pack: Pack, at: datetime, soc_percent: float, **place: str | None) -> dict[str, Any]:
    row = {**pack, **place, "placed_at": at, "charging_from": None, "swapped_at": max(at, pack["swapped_at"] or at)}
    # The charge that a pack was registered with says less than the station that has just handled it.
    if at >= pack["soc_at"] or (pack["swapped_at"] is None and pack["soc_at"] == pack["placed_at"]):
        row |= {"soc_percent": soc_percent, "soc_at": at}
    return row
