from typing import Annotated, Any

from fastapi import Depends, Path, Query, Response
from pydantic import BaseModel, ConfigDict, Field

from app.api import lanes
from app.api.calls import MAY_CREATE, InNetwork, Paged, note_created
from app.api.guard import OPERATOR, VIEWER, guarded_router
from app.api.routes.files import FILE_BODY, file_body
from app.api.routes.stations import StationId
from app.api.spreadsheets import OR_CSV, Format, as_csv
from app.commands import tariffs
from app.db.paging import Page
from app.electricity import bill, plans, station_plan
from app.electricity.bill import EnergyFigures, EnergyReport
from app.electricity.station_plan import StationChargingPlan
from app.fields import Day, Id, Text, patched
from app.files import prices
from app.files.choices import DateOrder, DecimalMark
from app.files.importing import ImportOptions, pairs
from app.files.reader import ReadOptions
from app.files.reader.table import parse_whole_table
from app.network.tariffs import Tariff, TariffChanges, TariffSpec
from app.store import tariffs as stored

router = guarded_router("Electricity")
TariffId = Annotated[Id, Path(examples=["evening"])]
_EXAMPLE = "starts_at,price_per_kwh\n2030-02-01T12:00+08:00,-0.4\n2030-02-01T13:00+08:00,1.1\n"
_PRICES_BODY: dict[str, Any] = FILE_BODY | {
    "content": {"text/csv": {"schema": {"type": "string"}, "example": _EXAMPLE}}
}


class PricesQuery(BaseModel):
    """As for an import."""

    model_config = ConfigDict(extra="forbid")

    map: list[Text] = Field(default=[], max_length=50)
    encoding: Text | None = None
    sheet: Text | None = None
    date_order: DateOrder | None = None
    decimal_mark: DecimalMark | None = None
    time_zone: Text | None = None


@router.put("/tariffs/{tariff}", openapi_extra=OPERATOR, responses=MAY_CREATE)
def put_tariff(call: InNetwork, tariff: TariffId, spec: TariffSpec, response: Response) -> Tariff:
    """Create or replace a tariff. A station, or the network for all, then names it as its `tariff`."""
    with call.write() as (tx, network):
        note_created(response, tariffs.put(tx, network, tariff, spec))
        return stored.get(tx, network, tariff)


@router.get("/tariffs", openapi_extra=VIEWER)
def list_tariffs(call: InNetwork, paging: Paged) -> Page[Tariff]:
    """In order of id."""
    with call.read() as (tx, network):
        return stored.page(tx, network, paging)


@router.get("/tariffs/{tariff}", openapi_extra=VIEWER)
def get_tariff(call: InNetwork, tariff: TariffId) -> Tariff:
    """Its periods and its dated prices."""
    with call.read() as (tx, network):
        return stored.get(tx, network, tariff)


@router.patch("/tariffs/{tariff}", openapi_extra=OPERATOR)
def change_tariff(call: InNetwork, tariff: TariffId, changes: TariffChanges) -> Tariff:
    """Change the fields named, and keep the others."""
    with call.write() as (tx, network):
        tariffs.put(tx, network, tariff, patched(TariffSpec, stored.get(tx, network, tariff), changes))
        return stored.get(tx, network, tariff)


@router.post("/tariffs/{tariff}/prices", openapi_extra=OPERATOR | {"requestBody": _PRICES_BODY})
@lanes.FILES
def import_prices(
    call: InNetwork,
    tariff: TariffId,
    query: Annotated[PricesQuery, Query()],
    data: Annotated[bytes, Depends(file_body)],
) -> Tariff:
    """Add dated prices from a table with `starts_at`, `price_per_kwh` and perhaps `ends_at`, all or nothing.

    One that starts when a known one does replaces it. A header such as `Price (EUR/MWh)` is converted.
    """
    with call.read() as (tx, network):
        stored.get(tx, network, tariff)
    reading = ReadOptions(
        pairs("map", query.map), {}, query.encoding, query.sheet, query.date_order, query.decimal_mark
    )
    options = ImportOptions(reading, query.time_zone).in_zone(network.zone)
    dated = prices.dated_prices("the file", parse_whole_table("the file", data, prices.COLUMNS, options, "prices"))
    with call.write(with_body=False) as (tx, network):
        tariffs.add_prices(tx, network, tariff, dated)
        return stored.get(tx, network, tariff)


@router.delete("/tariffs/{tariff}", openapi_extra=OPERATOR, status_code=204)
def delete_tariff(call: InNetwork, tariff: TariffId) -> None:
    """Refused while the network or a station names it."""
    with call.write() as (tx, network):
        tariffs.remove(tx, network, tariff)


@router.get("/stations/{station}/charging-plan", openapi_extra=VIEWER)
def get_charging_plan(call: InNetwork, station: StationId) -> StationChargingPlan:
    """The most power for each quarter of an hour ahead, with the price and the ready packs that are expected.

    It is renewed every five minutes, and `station.charging_plan_changed` says when its next hour has changed.
    """
    with call.read() as (tx, network):
        if network.settings.clock != "manual":
            return station_plan.plan_of(tx, network, station)
    plans.renew(call.service.database, network.id)  # no worker does that on a manual clock
    with call.read() as (tx, network):
        return station_plan.plan_of(tx, network, station)


@router.get("/energy-report", openapi_extra=VIEWER, response_model=EnergyReport, responses=OR_CSV)
@lanes.VIEWS
def get_energy_report(
    call: InNetwork,
    first_day: Annotated[Day, Query(alias="from", examples=["2030-01-31"])],
    last_day: Annotated[Day, Query(alias="to", description="The last day, which counts too.", examples=["2030-01-31"])],
    station: Id | None = None,
    kind: Format = "json",
) -> EnergyReport | Response:
    """The kWh, cost and peak of up to 31 days, beside charging at once. An estimate, not a meter's reading."""
    with call.read() as (tx, network):
        report = bill.energy_report(tx, network, first_day, last_day, station)
    name = f"energy-{first_day}-{last_day}.csv"
    return report if kind == "json" else as_csv(report.stations, list(EnergyFigures.model_fields), name)
