"""Each station's most power in the slots ahead, for the least cost of energy, peak and waiting.

docs/electricity.md has the method. A plan is one more limit on a station's power, so dispatch needs no rule for it.
"""

import calendar
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from app.decision.ahead.sampled_model import usual_soc_percent
from app.decision.ahead.station_rates import StationRates
from app.decision.decision import Decision
from app.decision.situation import Situation
from app.network.arrays import NONE, Floats, Ints, part, places
from app.network.charging import charge_tables, seconds_to_ready
from app.network.inventory import soc_percent_at, take_inventory
from app.network.power import Limit, most_kw
from app.network.settings import DAY_SECONDS
from app.network.tariffs import SLOT_SECONDS, Prices, TariffSpec
from app.routing import great_circle_km, unit_vectors
from solvers.charging.deferral import Deferral, levels_to_leave

SLOTS, BINDING_SLOTS = 48, 5  # a station is held to the first few, so one that hears no more goes back to charging
RENEWAL_SECONDS = 300
MINUTE_IN_CHARGES = 0.1  # what a minute's wait is worth by default, in a swap's energy at the day's mean price
_LONGEST_CHARGE_SLOTS = 32
_PEAK_STEPS = 7
_NEIGHBOURS, _DISTRICT = 8, 40  # stations
_LEAST_IDLE_SHARE = 0.05


class ChargingPlan(NamedTuple):
    """[stations, slots], for every station of the snapshot."""

    starts_at: float  # of the first slot, which has begun
    limit_kw: Floats  # inf where it holds nothing back
    ready_packs: Floats  # expected at each slot's end
    drawn_kw: Floats  # [stations]: in the first slot

    def limits(self, station: int) -> list[Limit]:
        starts = self.starts_at + SLOT_SECONDS * np.arange(BINDING_SLOTS)
        spans = zip(starts.tolist(), self.limit_kw[station].tolist(), strict=False)
        return [(start, start + SLOT_SECONDS, kw) for start, kw in spans if kw < np.inf]


class _Stock(NamedTuple):
    """[stations]"""

    packs: Ints
    models: Ints
    charge_seconds: Floats  # of a pack that is handed in
    charge_kwh: Floats
    charger_kw: Floats
    promised: Ints  # to drivers on their way
    least_running: Ints  # chargers, so that those get their packs as soon as they can
    station: Ints  # this and the next are for each pack that is not ready, in its turn
    seconds_left: Floats


def plan_charging(
    situation: Situation, rates: StationRates, tariffs: Sequence[TariffSpec], tariff: Ints, peak_kw: Floats
) -> ChargingPlan:
    """`tariff` is each station's row of `tariffs`, or NONE if it charges at once. `peak_kw` is its month's so far."""
    now, stock, count = situation.snapshot.now, _stock_of(situation), len(tariff)
    edges = now // SLOT_SECONDS * SLOT_SECONDS + SLOT_SECONDS * np.arange(SLOTS + 1)
    begins, lead = np.maximum(edges[:-1], now), np.clip(stock.charge_seconds / SLOT_SECONDS, 0.1, _LONGEST_CHARGE_SLOTS)
    price, (day_price, peak_price) = np.zeros((count, SLOTS)), np.zeros((2, count))
    day = edges[0] + np.arange(0, DAY_SECONDS, SLOT_SECONDS)
    for number, spec in enumerate(tariffs):
        own, prices = np.flatnonzero(tariff == number), Prices(spec, situation.network.zone, day[0], now + DAY_SECONDS)
        price[own] = prices.mean(begins, begins + lead[own, None] * SLOT_SECONDS)
        day_price[own], peak_price[own] = np.abs(prices.mean(day, day + SLOT_SECONDS)).mean(), spec.price_per_peak_kw
    minute = np.full(count, situation.network.settings.wait_price_per_minute, float)
    usual = MINUTE_IN_CHARGES * day_price * stock.charge_kwh * rates.packs_per_swap + 1e-9
    pack_cost, minute = price * stock.charge_kwh[:, None], np.where(np.isnan(minute), usual, minute)
    chargers = most_kw(situation.state.racks, np.append(begins, edges[-1])) / stock.charger_kw[:, None]
    arrivals, miss_seconds = _demand_and_miss(situation, stock, rates, lead)
    problem = Deferral(
        packs=stock.packs * (tariff != NONE),
        waiting=np.bincount(
            stock.station[stock.seconds_left > stock.charge_seconds[stock.station] / 2], minlength=count
        ),
        lot=np.maximum(stock.models, 1) * rates.packs_per_swap,
        slots_to_charge=lead,
        miss_cost=minute[:, None] / 60 * miss_seconds / rates.packs_per_swap,
        pack_cost=pack_cost,
        arrivals=arrivals,
        most_starts=chargers / lead[:, None],
    )
    cap = _peak_cap(
        problem, chargers, peak_kw / stock.charger_kw, peak_price * stock.charger_kw / _days_left(situation)
    )
    capped = problem._replace(most_starts=np.minimum(chargers, cap[:, None]) / lead[:, None])
    levels, _ = levels_to_leave(capped)
    running, ready = _follow(capped, levels, stock, begins - now, np.minimum(chargers, cap[:, None]))
    limit = np.where(levels > 0, np.minimum(np.rint(running), cap[:, None]), cap[:, None])
    limit = np.maximum(limit, stock.least_running[:, None] * (begins - now < stock.charge_seconds[:, None]))
    limit_kw = np.where((limit < chargers) & (tariff != NONE)[:, None], limit * stock.charger_kw[:, None], np.inf)
    drawn = np.minimum(np.minimum(limit, chargers)[:, 0], np.bincount(stock.station, minlength=count))
    return ChargingPlan(float(edges[0]), limit_kw, ready, drawn * stock.charger_kw)


def holds_up_a_driver(situation: Situation, decision: Decision) -> bool:
    """Whether a vehicle has just been sent to wait at a station whose plan holds packs back. That plan is then due."""
    stations = situation.state.racks.stations
    return any(
        given.wait_seconds is None or given.wait_seconds > 2 * stations.swap_seconds[given.station]
        for given in decision.assignments
        if stations.plan_limits[given.station]
    )


def _stock_of(situation: Situation) -> _Stock:
    snapshot, racks = situation.snapshot, situation.state.racks
    inventory = situation.state.inventory or take_inventory(racks, situation.network.settings.min_health_percent)
    packs, requests, count = racks.packs, snapshot.requests, len(racks.stations.id)
    held, promised, ready = np.zeros((3, *inventory.takes.shape), np.int64)
    is_ready = inventory.ready_at <= snapshot.now
    for table, which in ((held, inventory.issuable), (ready, inventory.issuable & is_ready)):
        np.add.at(table, (packs.station[which], packs.model[which]), 1)
    sent = (requests.station != NONE) & (requests.model != NONE)
    np.add.at(promised, (requests.station[sent], requests.model[sent]), requests.packs[sent])

    soc_percent = soc_percent_at(racks, snapshot.now)
    rows = np.flatnonzero(racks.needs_charger & ~is_ready)
    rows = rows[np.lexsort((-packs.believed_soc_percent[rows], packs.placed_at[rows], packs.station[rows]))]
    station, model = packs.station[rows], packs.model[rows]
    turn = places(np.where(inventory.issuable[rows], station * held.shape[1] + model, NONE))
    is_awaited = inventory.issuable[rows] & (turn < (promised - ready)[station, model])
    least_running = np.zeros(count, np.int64)
    np.maximum.at(least_running, station[is_awaited], places(station)[is_awaited] + 1)
    least_running = np.maximum(least_running, np.maximum(promised - ready, 0).sum(axis=1))

    tables, table = charge_tables(list(racks.models.values()), inventory.charger_kw, np.ones_like(inventory.takes))
    usual, kwh = usual_soc_percent(snapshot), np.array([each.capacity_kwh for each in racks.models.values()])
    full = racks.ready_soc_percent
    seconds = seconds_to_ready(tables, table.ravel(), np.full(table.size, usual), np.tile(full, count)).reshape(
        table.shape
    )
    mix = held / np.maximum(held.sum(axis=1, keepdims=True), 1)
    return _Stock(
        packs=held.sum(axis=1),
        models=(held > 0).sum(axis=1),
        charge_seconds=(mix * seconds).sum(axis=1),
        charge_kwh=mix @ (kwh * np.maximum(full - usual, 1) / 100),
        charger_kw=inventory.charger_kw,
        promised=promised.sum(axis=1),
        least_running=least_running,
        station=station,
        seconds_left=seconds_to_ready(tables, table[station, model], soc_percent[rows], full[model]),
    )


def _demand_and_miss(situation: Situation, stock: _Stock, rates: StationRates, lead: Floats) -> tuple[Floats, Floats]:
    """[stations, slots]: the packs that are asked for, and what drivers lose when one finds none a charge later.

    Where a whole district runs short, dispatch brings its drivers to the quiet stations too. A miss costs a detour to
    a neighbour, and is passed on to more drivers the busier the stations around are. The powers are fitted.
    """
    stations, settings = situation.snapshot.stations, situation.network.settings
    position, forecast = stations.position, rates.since(situation.snapshot.now, SLOTS + _LONGEST_CHARGE_SLOTS + 1)
    points, seconds = unit_vectors(position), stock.charge_seconds / 2
    around = np.asarray(KDTree(points).query(points, k=range(1, min(_DISTRICT, len(points)) + 1))[1])
    if len(position) > 2:
        km = great_circle_km(position[:, None], position[around[:, 1:3]]).mean(axis=1) * settings.detour_factor
        seconds = np.minimum(seconds, np.maximum(km / settings.speed_kmh * 3600, 240))
    # A driver is sent straight to the neighbour, which adds little. But a few stations tend to run out together.
    share = np.clip(2 / np.sqrt(len(position)), 0.2, 1)
    swaps = stations.bays * SLOT_SECONDS / stations.swap_seconds
    most = np.minimum(stock.packs / lead, swaps * rates.packs_per_swap)  # packs that it can issue in a slot
    near, district = (
        sum(forecast[rows] for rows in some.T) / np.maximum(most[some].sum(axis=1, keepdims=True), 1e-9)
        for some in (around[:, :_NEIGHBOURS], around)
    )
    arrivals = np.maximum(forecast, np.minimum(district, 1) ** 3 * most[:, None])
    busy = np.take_along_axis(np.maximum(near, district), np.arange(SLOTS) + lead.astype(np.int64)[:, None], 1)
    return arrivals, share * seconds[:, None] / np.maximum(1 - busy, _LEAST_IDLE_SHARE) ** 2


def peak_still_counts(reached_at: float, situation: Situation) -> bool:
    """A peak is paid for each month of the network's calendar."""
    then, now = (datetime.fromtimestamp(at, situation.network.zone) for at in (reached_at, situation.snapshot.now))
    return (then.year, then.month) == (now.year, now.month)


def _days_left(situation: Situation) -> int:
    """In the month. Each of them would gain from a higher peak, so today pays only its share."""
    today = datetime.fromtimestamp(situation.snapshot.now, situation.network.zone)
    return calendar.monthrange(today.year, today.month)[1] - today.day + 1


def _peak_cap(problem: Deferral, chargers: Floats, reached: Floats, charger_cost: Floats) -> Floats:
    """How many chargers may run at once. Only those above the peak that has been reached cost anything."""
    cap, rows = np.full(len(reached), np.inf), np.flatnonzero((charger_cost > 0) & (problem.packs > 0))
    if len(rows):
        some, least = part(problem, rows), np.maximum(np.floor(reached[rows] + 1e-6), 1)
        tried = np.rint(np.linspace(least, np.maximum(chargers[rows].max(axis=1), least), _PEAK_STEPS))
        costs = [
            levels_to_leave(
                some._replace(most_starts=np.minimum(chargers[rows], each[:, None]) / some.slots_to_charge[:, None])
            )[1]
            + charger_cost[rows] * (each - least)
            for each in tried
        ]
        cap[rows] = tried[np.argmin(costs, axis=0), np.arange(len(rows))]
    return cap


def _follow(
    problem: Deferral, levels: Ints, stock: _Stock, ahead_seconds: Floats, most: Floats
) -> tuple[Floats, Floats]:
    """The chargers that run in each slot, and the packs ready at its end, if swaps come as expected.

    A pack that is more than half charged is finished, since pausing it would save little and cost a whole ready pack.
    """
    count, uncharged = len(levels), np.bincount(stock.station, minlength=len(levels))
    waiting = np.minimum(np.maximum(levels[:, 0] - stock.promised, 0), problem.waiting)
    starting = np.minimum(
        np.maximum(uncharged - waiting, stock.least_running), np.maximum(most[:, 0], stock.least_running)
    )
    is_on, middle = places(stock.station) < starting[stock.station], np.append(0, ahead_seconds[1:] + SLOT_SECONDS / 4)
    running = np.zeros(levels.shape)
    np.add.at(running, stock.station[is_on], stock.seconds_left[is_on, None] > middle)
    backlog, left = np.maximum(uncharged - starting, 0.0), np.zeros(levels.shape)
    lasts = np.clip(problem.slots_to_charge[:, None] - np.arange(SLOTS), 0, 1)
    for slot in range(SLOTS):
        if slot:
            started = np.clip(backlog - levels[:, slot], 0, np.maximum(most[:, slot] - running[:, slot], 0))
            running[:, slot:] += started[:, None] * lasts[:, : SLOTS - slot]
            backlog -= started
        left[:, slot] = backlog = np.minimum(backlog + problem.arrivals[:, slot], stock.packs)
    unready = np.column_stack([running[:, 1:], np.zeros(count)]) + left
    return running, np.maximum(stock.packs[:, None] - unready, 0)
