from typing import Annotated, Literal

from fastapi import Path, Query, Response

from app.api import lanes
from app.api.calls import InNetwork, Paged, Search
from app.api.guard import VIEWER, guarded_router
from app.api.spreadsheets import OR_CSV, Format, as_csv
from app.db.paging import Page, Paging
from app.decision.situation import situation_of
from app.fields import Day, Id
from app.monitoring import outlook
from app.monitoring.day_report import DayReport, Figures, day_report
from app.monitoring.outlook import Order, Outlook
from app.monitoring.overview import Overview, overview
from app.monitoring.period_report import PeriodFigures, PeriodReport, period_report
from app.store import state, stations
from app.tick import alerts
from app.tick.alerts import Alert, AlertKind
from app.tick.tolls import read_source

router = guarded_router("Congestion and reports")


@router.get("/overview", openapi_extra=VIEWER)
@lanes.VIEWS
def get_overview(call: InNetwork) -> Overview:
    """Headline figures, every station's outlook and every open request, as of one moment: what a map needs."""
    with call.read() as (tx, network):
        return overview(tx, network)


@router.get("/congestion", openapi_extra=VIEWER)
@lanes.VIEWS
def get_congestion(
    call: InNetwork,
    station: Annotated[list[Id] | None, Query(max_length=1000, description="Only these; may be repeated.")] = None,
    order: Annotated[Order, Query(description="`worst`: most waiting first. Such pages shift as time passes.")] = "id",
    limit: Annotated[int, Query(ge=1, le=1000)] = 1000,
    cursor: Annotated[str | None, Query(max_length=1000)] = None,
    search: Search = None,
) -> Outlook:
    """Each station's ready packs and waiting vehicles at the end of each coming slot, without and with the
    demand that is expected, and what one more pack there is worth."""
    with call.read() as (tx, network):
        situation = situation_of(state.load(tx, network))
        source = read_source(tx, situation)
        only = set(station) if station else None
        if search:
            found = stations.ids_matching(tx, network, search)
            only = found if only is None else only & found
    return outlook.of_stations(situation, source, Paging(limit, cursor), only=only, order=order)


@router.get("/alerts", openapi_extra=VIEWER)
def list_alerts(call: InNetwork, paging: Paged, kind: AlertKind | None = None) -> Page[Alert]:
    """Stations that fell silent while open, and open ones with a stock-out or a shortage ahead, at the last tick."""
    with call.read() as (tx, network):
        return alerts.page(tx, network, paging, kind=kind)


@router.get("/reports/{day}", openapi_extra=VIEWER, response_model=DayReport, responses=OR_CSV)
@lanes.VIEWS
def get_report(
    call: InNetwork,
    day: Annotated[Day, Path(description="In the network's time zone.", examples=["2030-01-31"])],
    kind: Format = "json",
) -> DayReport | Response:
    """A day's figures by station and hour. The CSV has the rows of `items`."""
    with call.read() as (tx, network):
        report = day_report(tx, network, day)
    return report if kind == "json" else as_csv(report.items, list(Figures.model_fields), f"report-{day}.csv")


@router.get("/reports", openapi_extra=VIEWER, response_model=PeriodReport, responses=OR_CSV)
@lanes.VIEWS
def get_period_report(
    call: InNetwork,
    first_day: Annotated[Day, Query(alias="from", examples=["2030-01-25"])],
    last_day: Annotated[Day, Query(alias="to", description="The last day, which counts too.", examples=["2030-01-31"])],
    by: Annotated[Literal["day", "station", "hour"], Query(description="The rows of the CSV.")] = "day",
    kind: Format = "json",
) -> PeriodReport | Response:
    """The same figures over up to 366 days: in all, by day, by station and by hour of the day."""
    with call.read() as (tx, network):
        report = period_report(tx, network, first_day, last_day)
    if kind == "json":
        return report
    labels = {"day": "day", "station": "station", "hour": "hour_of_day"}
    columns = [labels[by], *(name for name in PeriodFigures.model_fields if name not in ("hour", *labels.values()))]
    return as_csv(getattr(report, f"{by}s"), columns, f"report-{first_day}-{last_day}-by-{by}.csv")
