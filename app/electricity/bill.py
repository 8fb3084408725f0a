"""An estimate of the electricity that swaps used: their packs are charged again, by the rule that dispatch uses."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta

import numpy as np
from sqlalchemy import Connection, select

from app.db.postgresql import allow_idling
from app.db.tables import stations, swaps
from app.db.types import epoch_seconds
from app.errors import InvalidInputError
from app.fields import Output
from app.network.arrays import NONE, Flags, Floats, part
from app.network.exchange import ASSUMED_RETURN_SOC_PERCENT
from app.network.facts import Refit, apply
from app.network.network import Network, moment
from app.network.racks import Packs, Racks, Stations, rows_of
from app.network.settings import DAY_SECONDS
from app.network.tariffs import SLOT_SECONDS, Prices
from app.store import racks, records, tariffs

MAX_DAYS = 31
_LEAD_SECONDS = DAY_SECONDS // 2  # replayed before the period, for the packs that are on charge when it begins


class EnergyFigures(Output):
    station: str | None
    """Null in a total."""
    currency: str | None
    """Null without a tariff, as are the costs."""
    kwh: float
    energy_cost: float | None
    peak_kw: float
    """The highest quarter of an hour. In a total, the stations' own peaks added up, since that is what is billed."""
    peak_cost: float | None
    """A month's charge on that peak."""
    at_once_kwh: float
    """This and the rest: had every pack been charged at once. More kWh are packs that a plan has yet to charge."""
    at_once_energy_cost: float | None
    at_once_peak_kw: float


class EnergySlot(Output):
    starts_at: datetime
    price_per_kwh: float | None
    """The mean over the stations; null unless they have one currency."""
    kw: float
    at_once_kw: float
    ready_packs: int
    """At its end: the packs that are there now, less those that were then being charged."""


class EnergyReport(Output):
    """An estimate from swaps and charging plans, without losses. It is no meter."""

    first_day: date
    last_day: date
    totals: list[EnergyFigures]
    """One for each currency."""
    stations: list[EnergyFigures]
    slots: list[EnergySlot]
    """Up to now."""


def energy_report(
    tx: Connection, network: Network, first_day: date, last_day: date, station: str | None
) -> EnergyReport:
    if not 0 <= (last_day - first_day).days < MAX_DAYS:
        raise InvalidInputError.at("to", f"must be from `from` to {MAX_DAYS - 1} days after it")
    if station:
        records.fetch(tx, stations, network.id, station, field="station")
    allow_idling(tx)
    found, now = racks.load_all(tx, network, [station] if station else None), network.now.timestamp()
    start, end = (
        datetime.combine(day, time(), network.zone).timestamp() for day in (first_day, last_day + timedelta(1))
    )
    starts, ids = np.arange(start, min(end, now), SLOT_SECONDS), found.stations.id.tolist()
    supply, price = tariffs.supply_of(tx, network, ids), np.full((len(ids), len(starts)), np.nan)
    currency, peak_price = np.full(len(ids), None), np.full(len(ids), np.nan)
    for number, tariff in enumerate(supply.tariffs):
        own = supply.tariff == number
        price[own] = Prices(tariff, network.zone, start, end).mean(starts, starts + SLOT_SECONDS)
        currency[own], peak_price[own] = tariff.currency, tariff.price_per_peak_kw
    (kwh, charging), (at_once_kwh, _) = (
        _replay(tx, network, found, start, len(starts), planned=each) for each in (True, False)
    )
    kw, at_once_kw = (each * 3600 / SLOT_SECONDS for each in (kwh, at_once_kwh))
    columns = {
        "kwh": kwh.sum(axis=1),
        "energy_cost": (kwh * price).sum(axis=1) + 0 * peak_price,
        "peak_kw": kw.max(axis=1, initial=0),
        "peak_cost": kw.max(axis=1, initial=0) * peak_price,
        "at_once_kwh": at_once_kwh.sum(axis=1),
        "at_once_energy_cost": (at_once_kwh * price).sum(axis=1) + 0 * peak_price,
        "at_once_peak_kw": at_once_kw.max(axis=1, initial=0),
    }

    def figures(name: str | None, money: str | None, rows: Flags | int) -> EnergyFigures:
        sums = {field: _number(column[rows].sum()) for field, column in columns.items()}
        return EnergyFigures(station=name, currency=money, **sums)

    currencies = sorted(set(currency.tolist()), key=lambda money: (money is None, money))
    has_one = len(set(currencies) - {None}) == 1
    mean_price = price[supply.tariff != NONE].mean(axis=0) if has_one else np.full(len(starts), np.nan)
    ready = np.maximum(found.count(found.in_stock & ~found.packs.faulty & ~found.packs.leased)[:, None] - charging, 0)
    series = starts, mean_price, kw.sum(axis=0), at_once_kw.sum(axis=0), ready.sum(axis=0)
    return EnergyReport(
        first_day=first_day,
        last_day=last_day,
        totals=[figures(None, money, currency == money) for money in currencies],
        stations=[figures(name, currency[row], row) for row, name in enumerate(ids)],
        slots=[
            EnergySlot(
                starts_at=moment(at),
                price_per_kwh=_number(each, 6),
                kw=_number(now_kw),
                at_once_kw=_number(other_kw),
                ready_packs=packs,
            )
            for at, each, now_kw, other_kw, packs in zip(*(column.tolist() for column in series), strict=True)
        ],
    )


def _number(value: float, decimals: int = 2) -> float | None:
    return None if np.isnan(value) else round(float(value), decimals)


def _replay(
    tx: Connection, network: Network, found: Racks, start: float, slots: int, *, planned: bool
) -> tuple[Floats, Floats]:
    """[stations, slots]: the kWh drawn, and the packs that are not ready at the end."""
    count, first = len(found.stations.id), -_LEAD_SECONDS // SLOT_SECONDS
    never, held = np.full(count, -np.inf), np.maximum(found.count(found.in_stock), 1)
    sites = Stations._make(map(np.copy, found.stations))._replace(
        settled_at=never.copy(), stopped_at=never, reports_counts=np.zeros(count, bool)
    )
    sites.chargers[:] = np.where(sites.chargers == NONE, held, sites.chargers)
    again = Racks(found.models, sites, Packs.new([], np.empty(0, np.int64)))
    capacity_kwh = np.array([each.capacity_kwh for each in found.models.values()])
    kwh, charging = np.zeros((2, count, slots))
    for some in _days(range(first, slots if count else first)):
        since, until = (start + SLOT_SECONDS * slot for slot in (some.start, some.stop))
        racks.load_limits(tx, network, again, sites.id.tolist(), since, until)
        sites.plan_limits[:] = sites.plan_limits if planned else None
        coming = _handed_in(tx, network, again, since, until)
        for slot in some:
            begins, ends = (start + SLOT_SECONDS * each for each in (slot, slot + 1))
            parts = (
                part(again.packs, again.needs_charger),
                part(coming, slice(*np.searchsorted(coming.placed_at, [begins, ends]))),
            )
            packs = again.packs = Packs._make(map(np.concatenate, zip(*parts, strict=True)))
            if before := packs.believed_soc_percent.tolist():
                apply(again, Refit(np.arange(count), np.full(count, min(ends, network.now.timestamp()))))
            if before and slot >= 0:
                gained = (packs.believed_soc_percent - before) / 100 * capacity_kwh[packs.model]
                kwh[:, slot] = np.bincount(packs.station, gained, count)
                charging[:, slot] = again.count(again.needs_charger)
    return kwh, charging


def _days(slots: range) -> Iterator[range]:
    per_day = DAY_SECONDS // SLOT_SECONDS
    return (slots[first : first + per_day] for first in range(0, len(slots), per_day))


def _handed_in(tx: Connection, network: Network, found: Racks, since: float, until: float) -> Packs:
    swap = swaps.c
    query = select(epoch_seconds(swap.ended_at), *swap["station", "battery_model", "packs", "returned"])
    query = query.where(
        swap.network == network.id, swap.ended_at >= moment(max(since, 0)), swap.ended_at < moment(until)
    )
    if len(found.stations.id) == 1:
        query = query.where(swap.station == str(found.stations.id[0]))
    rows = [
        (at, station, model, returned[number]["soc_percent"] if returned else ASSUMED_RETURN_SOC_PERCENT)
        for at, station, model, packs, returned in tx.execute(query.order_by(swap.ended_at))
        if station in found.station_row and model in found.model_row
        for number in range(len(returned) or packs)
    ]
    at, station, model, soc_percent = zip(*rows, strict=True) if rows else ((),) * 4
    packs = Packs.new([""] * len(rows), rows_of(model, found.model_row))
    packs.station[:], packs.soc_percent[:] = rows_of(station, found.station_row), soc_percent
    packs.placed_at[:] = packs.charging_from[:] = at
    return packs
