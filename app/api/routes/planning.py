from typing import Annotated, Any, Literal

from fastapi import Depends, Path, Query
from fastapi.responses import JSONResponse
from pydantic import BaseModel, ConfigDict, Field

from app.api import lanes
from app.api.calls import InNetwork
from app.api.guard import NETWORK_PATH, OPERATOR, guarded_router
from app.api.routes.files import FILE_BODY, file_body
from app.errors import TooLargeError
from app.fields import Input, Latitude, Longitude, Output, Text, Whole, example
from app.files.choices import Datum, DecimalMark
from app.files.importing import pairs
from app.files.planning import SitingFile
from app.files.reader import ReadOptions
from app.planning import history
from app.planning.demand import Demand
from app.planning.geojson import as_geojson
from app.planning.network import ProcessPlan, ProcessSpec, plan_network
from app.planning.sites import Candidate, ExistingStation, Facility, SitingPlan, SitingSpec
from app.planning.siting import plan_sites
from app.routing import StraightLine

MAX_UNITS = 10_000
MAX_ARCS = 300_000
MAX_PLACES = 100_000
MAX_PAIRS = 10_000_000
_GEOJSON = "application/geo+json"
_CANDIDATES = [
    {"id": "nanshan", "lat": 22.533, "lon": 113.93, "cost": 120, "needs": [["grid-west"]]},
    {"id": "civic-centre", "lat": 22.545, "lon": 114.055, "cost": 150},
]
_SITES = {"candidates": _CANDIDATES, "facilities": [{"id": "grid-west", "cost": 40}], "max_drive_minutes": 10}

router = guarded_router("Planning", prefix="")
TimeLimit = Annotated[
    float, Query(ge=0, le=60, description="When it is reached, the best found is given, and its gap.")
]
Format = Annotated[Literal["json", "geojson"], Query(alias="format")]
WithGeoJson = Annotated[bool, Query(description="Put the plan's GeoJSON in the JSON answer too.")]
OR_GEOJSON: dict[int | str, dict[str, Any]] = {200: {"content": {_GEOJSON: {}}}}


class Place(Input):
    lat: Latitude
    lon: Longitude
    requests: float = Field(1, ge=0, le=1e9)


class SitingForDemand(SitingSpec):
    model_config = example(**_SITES, demand=[{"lat": 22.54, "lon": 114.05}, {"lat": 22.53, "lon": 113.94}])

    demand: list[Place] = Field(max_length=MAX_PLACES)
    speed_kmh: float = Field(25, ge=1, le=300)
    detour_factor: float = Field(1.3, ge=1, le=10)


class SitingForNetwork(SitingSpec):
    model_config = example(**_SITES)

    history_days: Annotated[Whole, Field(ge=1, le=3660)] = 28
    """Counted back from the latest request."""
    from_scratch: bool = False
    """Do not count on the network's open stations."""
    merge_metres: float = Field(100, ge=0, le=10_000)
    """Requests in one square of this side count as made at their centre."""


class FileQuery(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    map: list[Text] = Field(default=[], max_length=50)
    """`FIELD=HEADER` names a field's column, and `FIELD=` leaves it unread."""
    encoding: Text | None = None
    sheet: Text | None = None
    decimal_mark: DecimalMark | None = None
    datum: Datum = "wgs84"


class FileItems(Output):
    items: list[Candidate] | list[Facility] | list[ExistingStation] | list[Place]
    warnings: list[str]


def _formatted(plan: SitingPlan, form: str, with_geojson: bool) -> SitingPlan | JSONResponse:
    if form == "geojson":
        return JSONResponse(as_geojson(plan), media_type=_GEOJSON)
    return plan.model_copy(update={"geojson": as_geojson(plan)}) if with_geojson else plan


@router.post("/v1/plans", openapi_extra=OPERATOR)
@lanes.PLANS
def plan_process_network(
    spec: ProcessSpec,
    time_limit_seconds: TimeLimit = 10,
    structures: Annotated[int, Query(ge=0, le=1000, description="Also list up to this many solutions.")] = 0,
) -> ProcessPlan:
    """The cheapest units that make all the products, among up to 10,000 units with 300,000 inputs and outputs.

    Nothing is stored. With no solution, a 409 names the `products` that cannot be made, and why.
    """
    if len(spec.units) > MAX_UNITS or spec.arcs > MAX_ARCS:
        limit = f"{MAX_UNITS:,} units with {MAX_ARCS:,} inputs and outputs"
        raise TooLargeError.at("units", f"the API takes {limit}; `swapdispatch plan` takes more")
    return plan_network(spec, time_limit_seconds, structures=structures)


@router.post("/v1/siting-plans", openapi_extra=OPERATOR, response_model=SitingPlan, responses=OR_GEOJSON)
@lanes.PLANS
def plan_sites_for_demand(
    spec: SitingForDemand, time_limit_seconds: TimeLimit = 10, form: Format = "json", with_geojson: WithGeoJson = False
) -> SitingPlan | JSONResponse:
    """The cheapest stations, with what they need, that put the demand within a drive of one. Nothing is stored."""
    demand = Demand.of([(place.lat, place.lon) for place in spec.demand], [place.requests for place in spec.demand])
    roads = StraightLine(spec.speed_kmh, spec.detour_factor)
    return _formatted(plan_sites(spec, demand, roads, time_limit_seconds, MAX_PAIRS), form, with_geojson)


@router.post(f"{NETWORK_PATH}/siting-plans", openapi_extra=OPERATOR, response_model=SitingPlan, responses=OR_GEOJSON)
@lanes.PLANS
def plan_sites_for_network(
    call: InNetwork,
    spec: SitingForNetwork,
    time_limit_seconds: TimeLimit = 10,
    form: Format = "json",
    with_geojson: WithGeoJson = False,
) -> SitingPlan | JSONResponse:
    """The same for a network's own requests and demand history, beside its open stations, at its speed."""
    with call.read() as (tx, network):
        past = history.past_demand(tx, network, spec.history_days)
        own = [] if spec.from_scratch else history.open_stations(tx, network)
    spec.existing = [*spec.existing, *own]
    roads = StraightLine(network.settings.speed_kmh, network.settings.detour_factor)
    demand = Demand.of(past.position, past.requests)
    return _formatted(plan_sites(spec, demand, roads, time_limit_seconds, MAX_PAIRS), form, with_geojson)


@router.post("/v1/siting-files/{kind}", openapi_extra=OPERATOR | {"requestBody": FILE_BODY})
@lanes.FILES
def read_siting_file(
    kind: Annotated[Literal["candidates", "facilities", "existing", "demand"], Path(examples=["candidates"])],
    query: Annotated[FileQuery, Query()],
    data: Annotated[bytes, Depends(file_body)],
) -> FileItems:
    """Turn a table as people save it into the list of that name in a siting plan's body. Nothing is stored."""
    warnings: list[str] = []
    mapping = ({"time": ""} if kind == "demand" else {}) | pairs("map", query.map)
    options = ReadOptions(mapping, encoding=query.encoding, sheet=query.sheet, decimal_mark=query.decimal_mark)
    file = SitingFile(kind, data, options, query.datum, warnings.append)
    if kind != "demand":
        return FileItems(items=getattr(file, kind)(), warnings=warnings)
    rows = file.demand()
    places, requests = Demand.of(rows.position, rows.requests)
    if len(places) > MAX_PLACES:
        raise TooLargeError(f"the file has {len(places):,} places, and the API takes {MAX_PLACES:,}")
    items = [
        Place.model_construct(lat=lat, lon=lon, requests=count)
        for (lat, lon), count in zip(places.tolist(), requests.tolist(), strict=True)
    ]
    return FileItems(items=items, warnings=warnings)
