"""What siting is asked, and what it answers."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from app.errors import FieldProblem, InvalidInputError
from app.fields import Id, Input, Latitude, Longitude, Output, Text
from app.planning.network import Solved

MAX_SITES = 20_000
MAX_COST = 1e12
MAX_CURVE_POINTS = 12
_CURVE_FACTORS = (0.6, 0.8, 1.25, 1.5)

Minutes = Annotated[float, Field(ge=0.1, le=600)]
Need = Annotated[list[Id], Field(min_length=1, max_length=100)]


class Buildable(Input):
    id: Id
    name: Text | None = None
    cost: float = Field(1, ge=0, le=MAX_COST)
    """In any one unit. With the default everywhere, the plan has the fewest sites."""
    needs: list[Need] = Field(default_factory=list, max_length=20)
    """What must be there too. Each inner list is one need, met by any one of the ids in it."""


class Candidate(Buildable):
    """A place where a station could be built."""

    lat: Latitude
    lon: Longitude


class Facility(Buildable):
    """Something that stations depend on, such as a charging depot or a grid connection."""

    lat: Latitude | None = None
    """Only for the map."""
    lon: Longitude | None = None

    @model_validator(mode="after")
    def _whole_position(self) -> Self:
        if (self.lat is None) != (self.lon is None):
            raise ValueError("give both lat and lon, or neither")
        return self


class ExistingStation(Input):
    id: Id
    name: Text | None = None
    lat: Latitude
    lon: Longitude


class SitingSpec(Input):
    candidates: list[Candidate] = Field(max_length=MAX_SITES)
    facilities: list[Facility] = Field(default_factory=list, max_length=MAX_SITES)
    existing: list[ExistingStation] = Field(default_factory=list, max_length=MAX_SITES)
    """Stations that stay, at no cost."""
    max_drive_minutes: Minutes
    """The longest acceptable drive from a request to a station."""
    compare_minutes: list[Minutes] | None = Field(None, max_length=MAX_CURVE_POINTS)
    """Other limits to find the cost of. By default, 0.6, 0.8, 1.25 and 1.5 times the limit."""
    ignore_remotest_percent: float = Field(0, ge=0, le=50)
    """The share of requests, from the most thinly used places, that nothing is built for."""
    merge_metres: float = Field(0, ge=0, le=10_000)
    """Requests in one square of this side count as made at their centre. It makes large demand quick."""

    @property
    def all_minutes(self) -> list[float]:
        usual = [round(self.max_drive_minutes * factor, 2) for factor in _CURVE_FACTORS]
        return sorted({self.max_drive_minutes, *(usual if self.compare_minutes is None else self.compare_minutes)})

    def check_ids(self) -> None:
        problems: list[FieldProblem] = []
        first: dict[str, str] = {}
        for kind in ("existing", "candidates", "facilities"):
            for position, site in enumerate(getattr(self, kind)):
                if site.id in first:
                    cause = f"{site.id!r} is already the id of one of the {first[site.id]}"
                    problems.append(FieldProblem(f"{kind}[{position}].id", cause))
                first.setdefault(site.id, "existing stations" if kind == "existing" else kind)
        for kind in ("candidates", "facilities"):
            for position, site in enumerate(getattr(self, kind)):
                problems += [
                    FieldProblem(f"{kind}[{position}].needs", f"{site.id!r} needs {name!r}, and nothing has that id")
                    for need in site.needs
                    for name in need
                    if name not in first
                ]
        if problems:
            raise InvalidInputError.of(problems)


class Site(Output):
    id: str
    name: str | None
    kind: Literal["new", "existing", "facility"]
    lat: float | None
    lon: float | None
    cost: float
    uses: list[str]
    """The sites of the plan that meet its needs."""
    requests: float
    """The covered requests whose nearest station it is."""


class SitingOutcome(Solved):
    max_drive_minutes: float
    built: list[str]
    """The candidates and facilities to build."""
    new_stations: int
    covered_percent: float
    """Of all requests, those with a station within the limit."""
    out_of_reach_percent: float
    """Those that no candidate or existing station is near enough to."""
    mean_drive_minutes: float | None
    """To the nearest station, over the covered requests."""


class DemandCell(Output):
    lat: float
    lon: float
    requests: float
    covered: bool


class SitingPlan(SitingOutcome):
    requests: float
    reach_km: float
    """How far the limit reaches in a straight line, at most."""
    sites: list[Site]
    curve: list[SitingOutcome]
    """Cost against the longest drive, shortest first, with this plan among them. Out of time, it stops short."""
    demand: list[DemandCell]
    """The requests, gathered into at most 4,000 dots for a map."""
    geojson: dict[str, Any] | None = Field(None, exclude_if=lambda value: value is None)
    """With `with_geojson`: this same plan for a GIS. Asking twice may give two plans of one cost."""
