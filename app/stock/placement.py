"""Each station's stock beside what it should hold."""

from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, select

from app.db.tables import stations
from app.decision.ahead.forecast import Demand
from app.decision.ahead.sampled_model import usual_soc_percent
from app.decision.situation import situation_of
from app.errors import InvalidInputError
from app.fields import Output
from app.network.arrays import NONE, Ints
from app.network.charging import charge_tables, seconds_to_ready
from app.network.inventory import take_inventory
from app.network.network import Network
from app.network.power import powered_chargers
from app.network.racks import Racks
from app.network.settings import DAY_SECONDS
from app.planning.placement import HISTORY_DAYS, MOST_REQUESTS, UNLIMITED, Estate, Placer
from app.planning.transfers import Holdings
from app.routing import StraightLine
from app.store import racks, state
from app.tick.past_demand import StoredDemand
from solvers.stocking.replay import Hardware
from solvers.stocking.search import Progress


class ModelStock(Output):
    battery_model: str
    held_packs: int
    packs: int


class StationStock(Output):
    id: str
    held_packs: int
    """That dispatch may issue: not faulty, worn or for lease."""
    packs: int
    """That it should hold."""
    models: list[ModelStock]


class Placement(Output):
    total_packs: int
    history_requests: int
    """The past requests and walk-ins that it rests on."""
    minutes_now: float
    """The mean drive and wait in a quick replay of those, with the packs where they are."""
    minutes: float
    """The same with the packs as placed."""
    stations: list[StationStock]
    """Those that are not closed. A closed one keeps what it holds."""


class Survey(NamedTuple):
    """A network, as read for placing its packs."""

    racks: Racks
    estate: Estate
    held: Holdings
    unfit: list[list[str]]  # by station, the ids of its faulty and worn packs
    history: Demand
    travel: StraightLine

    def placer(self) -> Placer:
        return Placer(self.estate, self.history, self.travel)

    def rearranged(self, placer: Placer, progress: Progress = lambda share: None) -> Ints:
        """The packs that there are, unless they are better where they are."""
        totals = np.bincount(self.estate.model, self.held.packs).astype(np.int64)
        return min(self.held.packs, placer.share(totals, self.estate.model, progress), key=placer.mean_seconds)


def survey(tx: Connection, network: Network, *, keep_chargers: bool, worn_below_percent: float | None = None) -> Survey:
    snapshot = situation_of(state.load(tx, network)).snapshot
    found = racks.load(tx, network, snapshot.stations.id.tolist())
    least_health = network.settings.min_health_percent if worn_below_percent is None else worn_below_percent
    inventory, sites, packs = take_inventory(found, least_health), found.stations, found.packs
    takes = inventory.takes.copy()
    takes[~takes.any(axis=1) & ~sites.lists_models] = True  # or one that has been emptied would never get a pack again
    station, model = np.nonzero(takes & ~sites.closed[:, None])
    counts, promised = np.zeros((2, *takes.shape), np.int64)
    np.add.at(counts, (packs.station[inventory.issuable], packs.model[inventory.issuable]), 1)
    sent, requests = snapshot.requests.station != NONE, snapshot.requests
    wanted = np.where(
        (requests.model == NONE)[:, None], requests.accepts, requests.model[:, None] == np.arange(takes.shape[1])
    )
    np.add.at(promised, requests.station[sent], (wanted * requests.packs[:, None])[sent])
    is_unfit = found.in_stock & ~packs.leased & ~packs.counted & (packs.faulty | (packs.health_percent < least_health))
    unfit: list[list[str]] = [[] for _ in sites.id]
    for row in np.flatnonzero(is_unfit).tolist():
        unfit[packs.station[row]].append(packs.id[row])

    sizes = {
        row.id: row.max_packs
        for row in tx.execute(select(*stations.c["id", "max_packs"]).filter_by(network=network.id))
    }
    size, there = np.array([sizes[name] for name in sites.id.tolist()], float), found.count(found.in_stock)
    is_fixed = (sites.chargers != NONE) & keep_chargers
    size = np.where(np.isnan(size), np.where(is_fixed, sites.chargers, UNLIMITED), size)
    others = there - counts.sum(axis=1) - found.count(is_unfit)  # such as those for lease, which stay
    most_packs = (np.maximum(size, there) - others).astype(np.int64)
    tables, table = charge_tables(list(found.models.values()), inventory.charger_kw, takes)
    handed_in = np.full(len(model), usual_soc_percent(snapshot))
    charging = seconds_to_ready(tables, table[station, model], handed_in, found.ready_soc_percent[model])
    chargers = np.where(is_fixed | (sites.site_limit_kw < np.inf), powered_chargers(found)[0], NONE)
    estate = Estate(
        sites.position, most_packs, model, Hardware(station, charging, sites.swap_seconds, sites.bays, chargers)
    )
    held = Holdings(counts[station, model], promised[station, model], found.count(is_unfit))
    travel = StraightLine(network.settings.speed_kmh, network.settings.detour_factor)
    return Survey(found, estate, held, unfit, _recent(StoredDemand(tx, network.id, snapshot), snapshot.now), travel)


def _recent(records: StoredDemand, now: float) -> Demand:
    """Whole days back from the latest record, until there are enough."""
    _, last = records.extent(now + 1) or (now, now)
    days: list[Demand] = []
    while len(days) < HISTORY_DAYS and sum(len(day.at) for day in days) < MOST_REQUESTS / 2:
        days.append(records.between(last - (len(days) + 1) * DAY_SECONDS, last - len(days) * DAY_SECONDS))
    return Demand.joined(days)


def place(
    found: Survey, total: int | None, minutes: float | None, progress: Progress = lambda share: None
) -> Placement:
    """A `total` is shared among the models too. Without it or a mean of `minutes`, each model's own packs are."""
    placer, estate, held = found.placer(), found.estate, found.held.packs
    station, room = estate.hardware.station, estate.most_packs[np.unique(estate.hardware.station)].sum()
    if total is not None and (total > room or minutes is not None):
        cause = f"the stations have room for {room:,}" if minutes is None else "give this or minutes, not both"
        raise InvalidInputError.at("total_packs", cause)
    if total is not None:
        packs = placer.share(np.array([total]), np.zeros(len(station), np.int64), progress)
    else:
        packs = found.rearranged(placer, progress) if minutes is None else placer.fewest(60 * minutes, progress)
    models, by_station = list(found.racks.models), dict[int, list[ModelStock]]()
    for row, model, now, then in zip(
        station.tolist(), estate.model.tolist(), held.tolist(), packs.tolist(), strict=True
    ):
        by_station.setdefault(row, []).append(ModelStock(battery_model=models[model], held_packs=now, packs=then))
    return Placement(
        total_packs=packs.sum(),
        history_requests=placer.history_requests,
        minutes_now=round(placer.mean_seconds(held) / 60, 2),
        minutes=round(placer.mean_seconds(packs) / 60, 2),
        stations=[
            StationStock(
                id=str(found.racks.stations.id[row]),
                held_packs=sum(each.held_packs for each in stocks),
                packs=sum(each.packs for each in stocks),
                models=stocks,
            )
            for row, stocks in by_station.items()
        ],
    )
