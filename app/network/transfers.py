"""Packs that a van has moved."""

from datetime import datetime
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from app.errors import ConflictError, InvalidInputError, no_such
from app.fields import Id, Input, Output, Time, Whole, example
from app.network.arrays import NONE, Ints
from app.network.counts import add_counted
from app.network.facts import Moves, apply
from app.network.inventory import soc_percent_at, take_inventory
from app.network.racks import Racks
from app.network.snapshots import lose

MAX_PACKS = 1000


class TransferSpec(Input):
    """Name the packs, or say how many left `from_station`. Report a van's load and its unloading as one or apart."""

    model_config = example(from_station="futian", to_station="luohu", batteries=["pack-1"])

    from_station: Id | None = None
    """Null: from a van or a workshop."""
    to_station: Id | None = None
    """Null: onto a van, or to a workshop. Such packs are at no station, and are not missing."""
    batteries: Annotated[list[Id], Field(min_length=1, max_length=MAX_PACKS)] | None = None
    packs: Annotated[Whole, Field(ge=1, le=MAX_PACKS)] | None = None
    """Without `batteries`, those that would be ready last are taken to have left."""
    battery_model: Id | None = None
    """With `packs`; needed only where there could be several."""
    at: Time | None = None
    """Default: now."""

    @model_validator(mode="after")
    def _says_enough(self) -> Self:
        if not (self.batteries or self.packs):
            raise ValueError("give batteries, or a number of packs")
        if self.batteries and len(set(self.batteries)) != (self.packs or len(self.batteries)):
            raise ValueError("batteries must name each pack once, and as many as packs says")
        if self.from_station == self.to_station:
            raise ValueError("from_station and to_station must differ")
        return self


class Transfer(Output):
    from_station: str | None
    to_station: str | None
    at: datetime
    packs: int
    batteries: list[str]
    """Those that have names. One that is known to have been elsewhere since stays there."""


def carry_out(racks: Racks, spec: TransferSpec, at: float, min_health_percent: float) -> list[str]:
    """The racks hold both stations and the packs that are named. Returns the ids of the packs."""
    source, target = (racks.station_row.get(name, NONE) for name in (spec.from_station, spec.to_station))
    counts_there = target != NONE and racks.stations.reports_counts[target]
    if spec.batteries:
        rows = _named(racks, spec.batteries)
    elif source != NONE:
        rows = _last_ready(racks, spec, source, min_health_percent)
    elif counts_there:
        rows = racks.add(
            [None] * (spec.packs or 0), np.full(spec.packs or 0, _model(racks, spec, np.arange(len(racks.models))))
        )
    else:
        raise InvalidInputError.at("batteries", "required for packs that come from no station")
    packs, soc_percent = racks.packs, np.nan_to_num(soc_percent_at(racks, at)[rows])
    if target != NONE and not counts_there and packs.counted[rows].any():
        raise InvalidInputError.at(
            "batteries", f"required, since station {spec.from_station!r} does not name its packs"
        )
    is_news = at >= packs.located_at[rows]
    named, counted = rows[is_news & ~packs.counted[rows]], rows[packs.counted[rows]]
    left = packs.station[counted], packs.model[counted]
    if source != NONE:  # a count from before they left must not bring them back
        racks.stations.counted_at[left] = np.maximum(racks.stations.counted_at[left], at)
    apply(racks, Moves.of(counted, at))
    apply(racks, Moves.of(named, at, target))
    racks.note("moved", named, at)
    if target != NONE and at < (listed_at := racks.stations.snapshot_at[target]):  # they had gone again by then
        lose(racks, named, np.full(len(named), listed_at))
    names: list[str] = packs.id[rows[~packs.counted[rows]]].tolist()
    if counts_there:
        model = packs.model[rows[is_news]]
        racks.stations.counted_at[target, model] = np.maximum(racks.stations.counted_at[target, model], at)
        add_counted(racks, np.full(len(model), target), model, np.full(len(model), at), soc_percent[is_news])
    return names


def _named(racks: Racks, names: list[str]) -> Ints:
    for index, name in enumerate(names):
        if name not in racks.pack_row:
            raise InvalidInputError.at(f"batteries[{index}]", no_such("battery", name))
    return np.array([racks.pack_row[name] for name in names])


def _last_ready(racks: Racks, spec: TransferSpec, source: int, min_health_percent: float) -> Ints:
    stock, packs = take_inventory(racks, min_health_percent), racks.packs
    rows = np.flatnonzero(stock.issuable & (packs.station == source))
    if len(rows):
        rows = rows[packs.model[rows] == _model(racks, spec, np.unique(packs.model[rows]))]
    if len(rows) < (spec.packs or 0):
        raise ConflictError(f"station {spec.from_station!r} holds {len(rows)} such packs, not {spec.packs}; name them")
    return np.array(sorted(rows.tolist(), key=lambda row: (-stock.ready_at[row], packs.id[row] or ""))[: spec.packs])


def _model(racks: Racks, spec: TransferSpec, possible: Ints) -> int:
    if spec.battery_model is None and len(possible) == 1:
        return int(possible[0])
    if spec.battery_model not in racks.model_row:
        cause = (
            no_such("battery model", spec.battery_model) if spec.battery_model else "required, since there are several"
        )
        raise InvalidInputError.at("battery_model", cause)
    return racks.model_row[spec.battery_model]
