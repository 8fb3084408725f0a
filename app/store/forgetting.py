"""Taking a vehicle's name and positions out of its requests, its swaps and its own row."""

from sqlalchemy import Connection, delete, select, update

from app.db.bulk import update_rows
from app.db.tables import batteries, battery_history, stations, swap_requests, swaps, vehicles
from app.network.network import Network
from app.store import records

ERASED = "/erased"  # no vehicle's id can hold a slash
_TRIP_FACTS = ("drive_km", "missing_km", "nearest_station", "reason_detail", "chosen_station")


def forget_vehicle(tx: Connection, network: Network, vehicle_id: str) -> None:
    its = {"network": network.id, "vehicle": vehicle_id}
    requests = tx.execute(select(*swap_requests.c["number", "station"]).filter_by(**its)).all()
    # The forecast needs demand to have a place, so a request moves to its station. One that got none has no place.
    homes = records.fetch_many(tx, stations, network.id, {request.station for request in requests} - {None})
    blank = dict.fromkeys(("destination_lat", "destination_lon", "explanation", *_TRIP_FACTS)) | {"vehicle": ERASED}
    moved = [
        {"number": request.number, "lat": home["lat"], "lon": home["lon"], **blank}
        for request in requests
        if (home := homes.get(request.station))
    ]
    update_rows(tx, swap_requests, moved)
    tx.execute(delete(swap_requests).filter_by(**its))
    tx.execute(update(battery_history).filter_by(**its).values(vehicle=None))
    tx.execute(update(batteries).filter_by(network=network.id, last_vehicle=vehicle_id).values(last_vehicle=None))
    tx.execute(update(swaps).filter_by(**its).values(vehicle=None, issued=[], returned=[], guesses=None))
    nowhere = dict.fromkeys(("lat", "lon", "position_at", "doubted_lat", "doubted_lon", "doubted_at"))
    tx.execute(update(vehicles).filter_by(network=network.id, id=vehicle_id).values(nowhere))
