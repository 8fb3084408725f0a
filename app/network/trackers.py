"""What follows from a vehicle's readings. Trackers fail, so what cannot be is doubted until it is confirmed."""

from math import cos, hypot, radians, remainder

from app.network import lifecycle
from app.network.network import MAX_CLOCK_SKEW, Network
from app.network.requests import Request
from app.network.vehicles import VehicleState, read
from app.routing.straight_line import EARTH_RADIUS_KM

Position = tuple[float, float]
Doubt = tuple[str, str]  # the reading's field, and why it is held back

ARRIVAL_KM = 0.05
ARRIVAL_SECONDS = 180
_TOP_SPEED_KMH = 200
_POSITION_ERROR_KM = 2
_GAUGE_ERROR_PERCENT = 5
_SAG_PERCENT = 25  # a cold or worn pack can really lose this much at once
_FALL_DOUBTED_SECONDS = 180  # a fall that nothing contradicts for this long is believed
_FALL_RETURNS_SECONDS = 300  # even one that a second reading has confirmed may yet return for this long
_FAST_CLOCK_SECONDS = 10
_FAST_CLOCK_KNOWN_SECONDS = 3600
_SHORTEST_SWAP_SECONDS = 60
_SKEW_SECONDS = MAX_CLOCK_SKEW.total_seconds()


def hear(
    network: Network, vehicle: VehicleState, at: float, position: Position | None, soc_percent: float | None
) -> tuple[VehicleState, list[Doubt]]:
    """The vehicle after a tracker's reading, and what of that is held back. If outdated, the vehicle itself."""
    lat, lon = position or (None, None)
    after, doubts = read(vehicle, at, lat, lon, soc_percent), list[Doubt]()
    if after is vehicle or not network.settings.doubt_readings:
        return after, doubts
    if position and after.position_at == at and (why := _doubt_of_position(network, vehicle, at, position)):
        doubts.append(("lat", why))
        after = read(vehicle, at, None, None, soc_percent)._replace(doubted_lat=lat, doubted_lon=lon, doubted_at=at)
    if at > network.now.timestamp() + _FAST_CLOCK_SECONDS:
        after = after._replace(dated_ahead_at=at)
    if soc_percent is not None and after.soc_at == at:
        after = _with_its_fall(vehicle, after, at, soc_percent)
        if _is_of_the_old_pack(after):
            doubts.append(("soc_percent", "taken to be from before the swap, since the tracker's clock runs fast"))
        elif _has_collapsed(after):
            why = f"cannot have fallen from {after.fell_from_percent:g}% so quickly; it is stored, but not yet believed"
            doubts.append(("soc_percent", why))
    return after, doubts


def after_swap(vehicle: VehicleState, at: float, station: Position, soc_percent: float | None) -> VehicleState:
    """`soc_percent` is that of its new packs. A low charge that is dated just after the swap is of the old ones."""
    vehicle = read(vehicle, at, *station, soc_percent)._replace(asked_since_charged=False, near_station_since=None)
    if soc_percent is None:
        return vehicle
    fall_percent, seconds = soc_percent - (vehicle.soc_percent or 0), (vehicle.soc_at or at) - at
    vehicle = vehicle._replace(swapped_at=max(at, vehicle.swapped_at or at))
    if 0 < seconds <= _SKEW_SECONDS and not _could_use(vehicle, fall_percent, seconds):
        return vehicle._replace(fell_from_percent=soc_percent, fell_at=at + seconds, dated_ahead_at=at + seconds)
    return vehicle


def charge_believed(network: Network, vehicle: VehicleState) -> float | None:
    """What a vehicle that has a station is taken to have, so that one false reading does not turn it away."""
    is_recent = network.now.timestamp() < (vehicle.fell_at or 0) + _FALL_DOUBTED_SECONDS
    is_doubted = network.settings.doubt_readings and is_recent and _has_collapsed(vehicle)
    return vehicle.fell_from_percent if is_doubted else vehicle.soc_percent


def watch_charge(network: Network, vehicle: VehicleState) -> tuple[VehicleState, bool]:
    """Whether to open a request: once each time that it falls below the threshold, so that a cancelled one stays so."""
    if not _is_low(network, vehicle):
        return (vehicle._replace(asked_since_charged=False) if vehicle.asked_since_charged else vehicle), False
    is_doubted = network.settings.doubt_readings and _is_of_the_old_pack(vehicle)
    if vehicle.asked_since_charged or vehicle.lat is None or is_doubted:
        return vehicle, False
    return vehicle._replace(asked_since_charged=True), True


def follow(
    network: Network, request: Request, station: Position | None, before: VehicleState, after: VehicleState
) -> tuple[Request, VehicleState]:
    """What one reading means for an open request: the vehicle has arrived, or has never needed a swap."""
    if request.source == "low_charge" and _was_false_alarm(network, request, station, before, after):
        return lifecycle.withdraw(request, network.now.timestamp()), after
    at = after.position_at
    if request.status != "assigned" or request.station is None or at is None or at == before.position_at:
        return request, after
    if not _is_within(ARRIVAL_KM, after, station):
        return request, after._replace(near_station_since=None)
    was_near = _is_within(ARRIVAL_KM, before, station)
    since = max((was_near and (before.near_station_since or before.position_at)) or at, request.requested_at)
    if at - since < ARRIVAL_SECONDS:
        return request, after._replace(near_station_since=since)
    arrived_at = min(max(since, request.sent_at or since), network.now.timestamp())
    return lifecycle.arrive(request, request.station, arrived_at), after._replace(near_station_since=None)


def has_returned(before: VehicleState, after: VehicleState) -> bool:
    """Whether a charge that fell is back where it was."""
    high, low, soc_percent = before.fell_from_percent, before.soc_percent, after.soc_percent
    if high is None or low is None or soc_percent is None:
        return False
    return (high + low) / 2 < soc_percent <= high + _GAUGE_ERROR_PERCENT


def _doubt_of_position(network: Network, vehicle: VehicleState, at: float, position: Position) -> str | None:
    def could_come_from(lat: float | None, lon: float | None, then: float | None) -> bool:
        if lat is None or lon is None or then is None:
            return False
        speed_kmh = max(_TOP_SPEED_KMH, 2 * network.settings.speed_kmh)
        return _km((lat, lon), position) <= _POSITION_ERROR_KM + speed_kmh * abs(at - then) / 3600

    if position == (0, 0) and not _is_within(100, vehicle, position):
        return "0, 0 is what a tracker without a fix reports"
    if vehicle.lat is None or vehicle.lon is None or could_come_from(vehicle.lat, vehicle.lon, vehicle.position_at):
        return None
    if at != vehicle.doubted_at and could_come_from(vehicle.doubted_lat, vehicle.doubted_lon, vehicle.doubted_at):
        return None
    km, seconds = _km((vehicle.lat, vehicle.lon), position), at - (vehicle.position_at or at)
    return f"{km:.1f} km from where the vehicle was {seconds:.0f} s before; it is believed once another reading agrees"


def _with_its_fall(before: VehicleState, after: VehicleState, at: float, soc_percent: float) -> VehicleState:
    if before.soc_percent is None or before.soc_at is None:
        return after
    if before.fell_at is not None and before.fell_from_percent is not None:
        is_still_low = soc_percent <= (before.fell_from_percent + before.soc_percent) / 2
        if is_still_low and at <= before.fell_at + _FALL_RETURNS_SECONDS:
            return after._replace(fell_from_percent=before.fell_from_percent, fell_at=before.fell_at)
    if _could_use(before, before.soc_percent - soc_percent, at - before.soc_at):
        return after
    return after._replace(fell_from_percent=before.soc_percent, fell_at=at)


def _has_collapsed(vehicle: VehicleState) -> bool:
    """Whether its last reading, alone so far, shows a fall that is likelier a fault of the gauge than of the pack."""
    high, low = vehicle.fell_from_percent, vehicle.soc_percent
    if high is None or low is None or vehicle.fell_at != vehicle.soc_at:
        return False
    return high - low > _SAG_PERCENT or low < _GAUGE_ERROR_PERCENT


def _could_use(vehicle: VehicleState, percent: float, seconds: float) -> bool:
    return percent <= _GAUGE_ERROR_PERCENT + 100 * (_TOP_SPEED_KMH * seconds / 3600) / vehicle.range_km


def _is_of_the_old_pack(vehicle: VehicleState) -> bool:
    swapped_at, soc_at, ahead_at = vehicle.swapped_at, vehicle.soc_at, vehicle.dated_ahead_at
    if vehicle.fell_at is None or swapped_at is None or soc_at is None or ahead_at is None:
        return False
    return 0 <= soc_at - swapped_at <= _SKEW_SECONDS and ahead_at > swapped_at - _FAST_CLOCK_KNOWN_SECONDS


def _was_false_alarm(
    network: Network, request: Request, station: Position | None, before: VehicleState, after: VehicleState
) -> bool:
    """A swap makes the charge jump too, and its report may come later. A gauge that is starting up reads 0."""
    if not network.settings.doubt_readings or after.soc_at is None or _is_low(network, after):
        return False
    is_due = request.arrives_at is not None and after.soc_at >= request.arrives_at + _SHORTEST_SWAP_SECONDS
    is_elsewhere = after.position_at == after.soc_at and not _is_within(_POSITION_ERROR_KM, after, station)
    if request.status == "arrived" or (is_due and not is_elsewhere):
        return False
    return has_returned(before, after) or (request.soc_percent == before.soc_percent == 0 != after.soc_percent)


def _is_low(network: Network, vehicle: VehicleState) -> bool:
    threshold_percent = network.settings.auto_request_soc_percent
    return threshold_percent is not None and vehicle.soc_percent is not None and vehicle.soc_percent < threshold_percent


def _is_within(km: float, vehicle: VehicleState, place: Position | None) -> bool:
    if place is None or vehicle.lat is None or vehicle.lon is None:
        return False
    return _km((vehicle.lat, vehicle.lon), place) <= km


def _km(one: Position, other: Position) -> float:
    """On a flat map, which is near enough here. For a single pair, `great_circle_km` takes many times as long."""
    east = remainder(other[1] - one[1], 360) * cos(radians((one[0] + other[0]) / 2))
    return EARTH_RADIUS_KM * radians(hypot(other[0] - one[0], east))
