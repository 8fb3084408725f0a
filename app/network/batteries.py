"""Batteries: single packs, each at one station, on one vehicle, or elsewhere."""

from collections.abc import Collection, Mapping, Sequence
from datetime import datetime
from operator import not_
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, Field, model_validator

from app.fields import AS_OUTPUT, Id, Input, Named, Output, Percent, changes_to, example, examples, validated
from app.network.arrays import NONE, part
from app.network.facts import Markings, Moves, Readings, apply
from app.network.network import MAX_CLOCK_SKEW
from app.network.racks import Racks, rows_of

Pool = Literal["swap", "lease"]


class BatterySpec(Input):
    model_config = example(model="lfp-50", soc_percent=100, station="futian")

    model: Id
    soc_percent: Percent
    station: Id | None = None
    vehicle: Id | None = None
    """With neither a station nor a vehicle, the pack is elsewhere: in a workshop, say."""
    pool: Pool = "swap"
    """Dispatch never issues a pack of the lease pool."""
    faulty: bool = False
    """A faulty pack is neither charged nor issued."""
    health_percent: Percent | None = None

    @model_validator(mode="after")
    def _in_one_place(self) -> Self:
        if self.station is not None and self.vehicle is not None:
            raise ValueError("a pack is at a station or on a vehicle, not both")
        return self


@changes_to(BatterySpec)
class BatteryChanges(Input):
    model_config = example(health_percent=97)


class BatteryItem(BatterySpec, Named):
    model_config = examples(
        {"id": "pack-2", "model": "lfp-50", "soc_percent": 100, "station": "luohu"},
        {"id": "spare-1", "model": "lfp-50", "soc_percent": 100, "pool": "lease"},
        {"id": "spare-2", "model": "lfp-50", "soc_percent": 100, "pool": "lease"},
    )


class Battery(BatteryItem):
    model_config = AS_OUTPUT

    soc_at: datetime
    """When `soc_percent` was read."""
    placed_at: datetime
    ready_at: datetime | None
    """When it is or was ready at its station; null if it is not at one, or is not being charged."""
    issuable: bool
    """Whether dispatch counts on it, now or once it is ready."""
    slot: Annotated[int | str | None, Field(union_mode="left_to_right")]
    """As its station last said."""
    stalled: bool
    """Its readings do not rise though it has a charger and others there charge, so it is not counted on."""
    last_seen_at: datetime
    """The latest reading, swap or snapshot that named it."""
    missing_since: datetime | None
    """When it was first found not to be where it should; null for a pack that is merely elsewhere."""
    last_station: str | None
    """While it is missing, this or `last_vehicle` is where it should have been."""
    last_vehicle: str | None
    reset: list[str] = Field([], exclude_if=not_)
    """Only in the answer to a `PUT`, and only if there are any: the fields that lost a value by being left out."""


class HistoryEntry(Output):
    at: datetime
    kind: Literal[
        "registered", "moved", "issued", "returned", "seen", "missing", "corrected", "faulty", "sound", "health"
    ]
    """`moved` by an operator; `issued` or `returned` in a swap; `seen` in a snapshot though thought to be elsewhere;
    `corrected` when a guess about a swap was taken back; `health` when that has changed by a point."""
    station: str | None
    vehicle: str | None
    """In a swap, who took it or handed it in."""
    soc_percent: float | None
    health_percent: float | None


def changed(old: Mapping[Any, Any], changes: BaseModel) -> BatteryItem:
    """A stored pack with the fields that `changes` names. Naming a new place takes it from its old one."""
    given = changes.model_dump(exclude_unset=True)
    if given.get("station") or given.get("vehicle"):
        given = {"station": None, "vehicle": None} | given
    return validated(BatteryItem, {name: old[name] for name in BatteryItem.model_fields} | given)


def fields_reset(old: Mapping[Any, Any], item: BatteryItem) -> list[str]:
    """What a stored pack loses because `item` leaves it out."""
    said = item.model_fields_set | ({"station", "vehicle"} if item.station or item.vehicle else set())
    return [name for name, value in item if name not in said and value != old[name]]


def register(
    racks: Racks,
    items: Sequence[BatteryItem],
    now: float,
    read_at: Mapping[str, datetime],
    given: Sequence[Collection[str]] | None,
) -> None:
    """The operator's word replaces what was known. An item is a reading, unless it repeats the last one.

    `given` has the fields that the operator named for each item, where the others were filled in from what was known.
    """
    named = given or [BatteryItem.model_fields] * len(items)
    says_where = np.array(["station" in fields or "vehicle" in fields for fields in named])
    model, station = rows_of((each.model for each in items), racks.model_row), (each.station for each in items)
    is_new = rows_of((each.id for each in items), racks.pack_row) == NONE
    racks.add([each.id for each, new in zip(items, is_new, strict=True) if new], model[is_new])
    packs, rows = racks.packs, rows_of((each.id for each in items), racks.pack_row)
    soc_percent, health_percent = np.array([(each.soc_percent, each.health_percent) for each in items], float).T
    soc_at = np.array([read_at[each.id].timestamp() if each.id in read_at else now for each in items])
    is_read = (soc_at != packs.soc_at[rows]) | (soc_percent != packs.soc_percent[rows])
    at = np.where(is_read, soc_at, now)

    packs.soc_at[rows] = np.minimum(packs.soc_at[rows], soc_at)  # or a later reading would outdate this one
    apply(racks, Readings(rows[is_read], at[is_read], soc_percent[is_read], np.full(is_read.sum(), np.nan), now))
    marked = Markings(rows, at, model, np.array([each.faulty for each in items]))
    differs = (marked.model != packs.model[rows]) | (marked.faulty != packs.faulty[rows])
    apply(racks, part(marked, differs))
    moved = Moves(rows, at, rows_of(station, racks.station_row), np.array([each.vehicle for each in items], object))
    differs = is_new | (moved.station != packs.station[rows]) | (moved.vehicle != packs.vehicle[rows])
    differs |= says_where & (packs.missing_since[rows] > -np.inf)
    apply(racks, part(moved, differs))
    is_moved = differs

    # A first entry says less than a station that has just handled the pack, and whose clock may be behind.
    packs.located_at[rows[is_new]] -= MAX_CLOCK_SKEW.total_seconds()
    packs.leased[rows] = [each.pool == "lease" for each in items]
    differs = is_read | (health_percent != packs.health_percent[rows])
    packs.health_at[rows[differs]] = np.where(np.isnan(health_percent), -np.inf, at)[differs]
    packs.health_percent[rows] = health_percent
    packs.reported_faulty[rows] &= ["faulty" not in fields for fields in named]
    is_news = ~np.isnan(health_percent) & ~(np.abs(health_percent - packs.noted_health_percent[rows]) < 1)
    noted = is_moved | is_news
    packs.noted_health_percent[rows[noted]] = health_percent[noted]
    racks.note(np.select([is_new, is_moved], ["registered", "moved"], "health")[noted], rows[noted], at[noted])
    racks.hear(moved.station, soc_at)
