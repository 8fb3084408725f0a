"""A live network's transfer plan, in ids and times."""

from collections import Counter
from collections.abc import Sequence

from app.config import Settings
from app.errors import ConflictError, InvalidInputError
from app.fields import Output
from app.network.arrays import NONE
from app.network.network import Network
from app.planning.transfers import Move, Stop, TransferPlanSpec, plan_transfers
from app.stock.placement import Survey
from app.tick.travel import with_travel_times


class Cargo(Output):
    packs: int
    battery_model: str | None
    """Any packs of this model will do. Null for faulty and worn ones, which are named."""
    batteries: list[str] | None


class VanStop(Output):
    station: str | None
    """Null for the workshop."""
    lat: float
    lon: float
    arrives_after_seconds: float
    """From the start of the shift."""
    unload: list[Cargo]
    load: list[Cargo]
    packs_aboard: int
    """When it leaves."""


class VanTour(Output):
    van: str
    stops: list[VanStop]
    seconds: float
    """Until it is back at its depot."""
    km: float


class PlannedTransfer(Output):
    """As `POST /transfers` takes it."""

    from_station: str
    to_station: str | None
    battery_model: str | None
    packs: int
    batteries: list[str] | None


class TransferPlan(Output):
    routes: list[VanTour]
    """Of the vans that have something worth doing."""
    transfers: list[PlannedTransfer]
    minutes_now: float | None
    """The mean drive and wait in a quick replay of past demand. Null without any, as are the next two."""
    minutes_after: float | None
    minutes_if_placed: float | None
    """With every pack where it belongs."""
    saving_minutes_a_day: float
    """For all drivers together."""
    van_minutes: float


def plan(found: Survey, network: Network, settings: Settings, spec: TransferPlanSpec) -> TransferPlan:
    if twice := [name for name, uses in Counter(van.id for van in spec.vans).items() if uses > 1]:
        raise InvalidInputError.at("vans", f"the id {twice[0]!r} is used twice")
    try:
        placer = found.placer()
    except ConflictError:  # faulty packs can be fetched all the same
        placer = None
    held, ids, models = found.held.packs, found.racks.stations.id.tolist(), list(found.racks.models)
    wanted = found.rearranged(placer) if placer else held
    routed, *_ = with_travel_times(
        network, settings, lambda router: plan_transfers(placer, found.estate, found.held, wanted, spec, router)
    )
    unfit = [sorted(names) for names in found.unfit]
    transfers = list[PlannedTransfer]()
    workshop = spec.workshop or spec.vans[0]

    def tour(stops: Sequence[Stop]) -> list[VanStop]:
        result, aboard, named = [], 0, list[str]()
        for stop in stops:
            unloaded, named = (named, []) if stop.station == NONE else ([], named)
            fetched = sum(move.packs for move in stop.loads if move.target == NONE)
            loaded = [unfit[stop.station].pop(0) for _ in range(fetched)]
            aboard += (
                sum(move.packs for move in stop.loads)
                - sum(move.packs for move in stop.unloads if move.target != NONE)
                - len(unloaded)
            )
            named += loaded
            lat, lon = (workshop.lat, workshop.lon) if stop.station == NONE else found.estate.position[stop.station]
            station = None if stop.station == NONE else ids[stop.station]
            result.append(
                VanStop(
                    station=station,
                    lat=lat,
                    lon=lon,
                    arrives_after_seconds=stop.arrives_seconds,
                    unload=cargo(stop.unloads, unloaded),
                    load=cargo(stop.loads, loaded),
                    packs_aboard=aboard,
                )
            )
            transfers.extend(
                PlannedTransfer(
                    from_station=station,
                    to_station=ids[move.target],
                    battery_model=models[move.model],
                    packs=move.packs,
                    batteries=None,
                )
                for move in stop.loads
                if move.target != NONE
            )
            if loaded:
                transfers.append(
                    PlannedTransfer(
                        from_station=station, to_station=None, battery_model=None, packs=fetched, batteries=loaded
                    )
                )
        return result

    def cargo(moves: Sequence[Move], named: list[str]) -> list[Cargo]:
        packs = Counter(models[move.model] for move in moves if move.target != NONE for _ in range(move.packs))
        sound = [Cargo(packs=count, battery_model=model, batteries=None) for model, count in packs.items()]
        return sound + [Cargo(packs=len(named), battery_model=None, batteries=named)] * bool(named)

    routes = [
        VanTour(van=van.id, stops=tour(route.stops), seconds=route.seconds, km=round(route.km, 1))
        for van, route in zip(spec.vans, routed.routes, strict=True)
        if route.stops
    ]
    now, after, placed = (placer and round(placer.mean_seconds(each) / 60, 2) for each in (held, routed.packs, wanted))
    return TransferPlan(
        routes=routes,
        transfers=transfers,
        minutes_now=now,
        minutes_after=after,
        minutes_if_placed=placed,
        saving_minutes_a_day=round((placer.seconds_a_day(held) - placer.seconds_a_day(routed.packs)) / 60, 1)
        if placer
        else 0,
        van_minutes=round(sum(route.seconds for route in routes) / 60, 1),
    )
