"""The days' reports of a period, added up."""

from collections import defaultdict
from datetime import date, timedelta

from sqlalchemy import Connection

from app.errors import InvalidInputError
from app.fields import Output
from app.monitoring.day_report import Figures, day_report
from app.network.network import Network
from app.store import state

MAX_DAYS = 366
# Each mean, and the count that it is over.
_MEANS = {
    "mean_minutes_lost": "completed_requests",
    "mean_wait_error_minutes": "promises",
    "mean_absolute_wait_error_minutes": "promises",
}
_SUMS = [name for name in Figures.model_fields if name not in ("station", "hour", "p95_minutes_lost", *_MEANS)]


class PeriodFigures(Figures):
    """Over several days, `p95_minutes_lost` is that of the worst day."""

    day: date | None = None
    hour_of_day: int | None = None
    swaps_per_pack_day: float | None = None
    """Packs issued a day, for each pack that is there now. Null by hour."""


class PeriodReport(Output):
    first_day: date
    last_day: date
    time_zone: str
    total: PeriodFigures
    days: list[PeriodFigures]
    stations: list[PeriodFigures]
    hours: list[PeriodFigures]
    """By the hour of the day."""


class _Sum:
    def __init__(self) -> None:
        self._totals: defaultdict[str, float] = defaultdict(float)
        self._weights: defaultdict[str, float] = defaultdict(float)
        self._p95_minutes: float | None = None

    def add(self, figures: Figures) -> None:
        values = vars(figures)
        for name in _SUMS:
            self._totals[name] += values[name] or 0
        for name, count in _MEANS.items():
            if values[name] is not None:
                weight = values[count] or figures.requests
                self._totals[name] += weight * values[name]
                self._weights[name] += weight
        if figures.p95_minutes_lost is not None:
            self._p95_minutes = max(self._p95_minutes or 0, figures.p95_minutes_lost)

    def figures(self, pack_days: float = 0, **labels: object) -> PeriodFigures:
        totals, weights = self._totals, self._weights
        return PeriodFigures.model_validate(
            {"station": None, "hour": None, "p95_minutes_lost": self._p95_minutes, **labels}
            | {name: round(totals[name], 2) for name in _SUMS}
            | {name: round(totals[name] / weights[name], 2) if weights[name] else None for name in _MEANS}
            | {"swaps_per_pack_day": round(totals["packs_issued"] / pack_days, 2) if pack_days else None}
        )


def period_report(tx: Connection, network: Network, first_day: date, last_day: date) -> PeriodReport:
    count = (last_day - first_day).days + 1
    if not 1 <= count <= MAX_DAYS:
        raise InvalidInputError.at("to", f"must be from `from` to {MAX_DAYS - 1} days after it")
    racks = state.load(tx, network).racks
    packs = dict(
        zip(racks.stations.id.tolist(), racks.count(racks.in_stock & ~racks.packs.leased).tolist(), strict=True)
    )
    total, days, stations, hours = _Sum(), [], defaultdict[str, _Sum](_Sum), [_Sum() for _ in range(24)]
    for day in (first_day + timedelta(number) for number in range(count)):
        report, of_day = day_report(tx, network, day), _Sum()
        for whole in (total, of_day):
            whole.add(report.total)
        days.append(of_day.figures(sum(packs.values()), day=day))
        for figures in report.stations:
            stations[figures.station or ""].add(figures)
        for figures in report.hours:
            hours[figures.hour.hour if figures.hour else 0].add(figures)
    return PeriodReport(
        first_day=first_day,
        last_day=last_day,
        time_zone=network.settings.time_zone,
        total=total.figures(sum(packs.values()) * count),
        days=days,
        stations=[stations[name].figures(packs.get(name, 0) * count, station=name) for name in sorted(stations)],
        hours=[each.figures(hour_of_day=hour) for hour, each in enumerate(hours)],
    )
