"""The TOML file of a scenario: every key, its bounds and its default."""

from collections import Counter
from contextlib import suppress
from datetime import datetime
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator, model_validator

from app.fields import Percent
from app.network.settings import Charging, TimeZone
from app.network.tariffs import TariffSpec

MAX_PACKS = 100_000
MAX_KW = 1_000_000
WEEK_SECONDS = 7 * 86_400

Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,39}$")]
FileName = Annotated[str, Field(min_length=1, max_length=255)]
Share = Annotated[float, Field(ge=0, le=1)]
Weight = Annotated[float, Field(gt=0, le=1e9)]
RangeKm = Annotated[float, Field(ge=0.1, le=10_000)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_no_number(cls, value: object, info: ValidationInfo) -> object:
        """A number in quotes is still that number, but pydantic would also take `true` for 1."""
        if isinstance(value, bool) and cls.model_fields[str(info.field_name)].annotation is not bool:
            raise ValueError("cannot be true or false")
        return value


class Files(Section):
    stations: FileName = "stations.csv"
    requests: FileName = "requests.csv"
    history: FileName | None = None
    prices: FileName | None = None  # dated ones, which add to the tariff's
    trips: FileName | None = None  # of a fleet, in place of `requests`
    battery_models: FileName | None = None  # these three add to the lists of the same names
    vehicle_types: FileName | None = None
    outages: FileName | None = None


class Travel(Section):
    speed_kmh: float = Field(25, ge=1, le=300)
    detour_factor: float = Field(1.3, ge=1, le=10)


class StationDefaults(Section):
    packs: int = Field(10, ge=0, le=MAX_PACKS)
    chargers: int | None = Field(None, ge=0, le=MAX_PACKS)  # one for each pack
    charger_kw: float = Field(42, ge=0.01, le=MAX_KW)
    bays: int = Field(1, ge=0, le=1000)
    swap_seconds: float = Field(180, ge=1, le=7200)
    max_packs: int | None = Field(None, ge=0, le=MAX_PACKS)


class BatteryDefaults(Section):
    capacity_kwh: float = Field(60, ge=0.01, le=10_000)
    ready_soc_percent: float = Field(90, ge=1, le=100)
    charge_curve: list[Annotated[list[float], Field(min_length=2, max_length=2)]] = []

    @field_validator("charge_curve")
    @classmethod
    def _can_be_followed(cls, curve: list[list[float]]) -> list[list[float]]:
        if any(not 0 <= soc_percent <= 100 or kw <= 0 for soc_percent, kw in curve):
            raise ValueError("each point is [charge from 0 to 100 percent, kW above 0]")
        if any(before[0] >= after[0] for before, after in pairwise(curve)):
            raise ValueError("the charges must rise from point to point")
        return curve


class BatteryModel(BatteryDefaults):
    id: Name
    share: Weight = 1  # of each station's packs


class VehicleDefaults(Section):
    range_km: RangeKm = 300
    request_soc_percent: Percent = 20
    reserve_soc_percent: Percent = 5
    packs_per_swap: int = Field(1, ge=1, le=4)
    patience_minutes: float = Field(120, gt=0, le=1440)  # without a station, before it gives up


class VehicleType(Section):
    id: Name
    share: Weight = 1  # of the requests that name no type
    battery_models: list[Name] = []
    packs_per_swap: int = Field(1, ge=1, le=4)
    range_km: RangeKm = 300


class Fleet(Section):
    copies: int = Field(1, ge=1, le=1000)
    days: int = Field(3, ge=2, le=31)  # the first is not scored
    timing: Literal["low", "passing", "advised"] = "low"
    following_share: Share = 1  # of the drivers keep to that timing; the others swap when low


class Service(Section):
    slot_seconds: int = Field(180, ge=1, le=3600)
    drive_weight: float = Field(1, ge=0.1, le=10)
    wait_weight: float = Field(1, ge=0.1, le=10)
    no_show_after_seconds: int = Field(900, ge=1, le=WEEK_SECONDS)
    max_wait_seconds: int | None = Field(None, ge=0, le=WEEK_SECONDS)
    use_reserve: bool = False
    doubt_readings: bool = True
    charging: Charging = "immediate"
    wait_price_per_minute: float | None = Field(None, gt=0, le=1e9)
    divert_saving_minutes: float | None = Field(None, ge=0, le=1440)
    position_seconds: int | None = Field(None, ge=1, le=3600)
    snapshot_seconds: int | None = Field(None, ge=10, le=86_400)

    @property
    def divert_saving_seconds(self) -> float | None:
        return None if self.divert_saving_minutes is None else self.divert_saving_minutes * 60


class Disturbances(Section):
    travel_noise: float = Field(0, ge=0, le=2)
    no_show_share: Share = 0
    ignore_advice_share: Share = 0
    walk_in_share: Share = 0
    outages_per_station_day: float = Field(0, ge=0, le=24)
    outage_minutes: float = Field(60, ge=1, le=1440)
    telemetry_delay_seconds: float = Field(0, ge=0, le=3600)
    lost_report_share: Share = 0
    late_report_share: Share = 0
    doubled_report_share: Share = 0
    wild_position_share: Share = 0
    power_cut_share: Share = 0
    power_cut_minutes: float = Field(60, ge=1, le=1440)
    power_cuts_announced: bool = False
    history_volume: float = Field(1, ge=0, le=10)
    history_shift_hours: float = Field(0, ge=-24, le=24)

    @model_validator(mode="after")
    def _shares_fit(self) -> Self:
        if self.no_show_share + self.ignore_advice_share + self.walk_in_share > 1 + 1e-9:
            raise ValueError("no_show_share, ignore_advice_share and walk_in_share add up to more than 1")
        if self.lost_report_share + self.late_report_share + self.doubled_report_share > 1 + 1e-9:
            raise ValueError("lost_report_share, late_report_share and doubled_report_share add up to more than 1")
        return self


class Outage(Section):
    station: str
    starts_at: datetime
    minutes: float = Field(gt=0, le=1e6)
    announced: bool = False  # the service knows of it beforehand, as it does of opening hours

    @field_validator("starts_at", mode="before")
    @classmethod
    def _a_time(cls, written: object) -> datetime:
        with suppress(ValueError):
            moment = datetime.fromisoformat(written) if isinstance(written, str) else written
            if isinstance(moment, datetime) and 1970 < moment.year < 2200:
                return moment
        raise ValueError("should be a day and a time, such as 2030-01-31T08:00:00")


class Settings(Section):
    name: str = Field("", max_length=200, pattern=r"^[^\x00-\x1f\x7f-\x9f]*$")
    time_zone: TimeZone = "UTC"
    tick_seconds: int = Field(60, ge=1, le=3600)
    files: Files = Files()
    travel: Travel = Travel()
    station: StationDefaults = StationDefaults()
    battery: BatteryDefaults = BatteryDefaults()
    vehicle: VehicleDefaults = VehicleDefaults()
    fleet: Fleet = Fleet()
    service: Service = Service()
    tariff: TariffSpec | None = None
    disturbances: Disturbances = Disturbances()
    battery_models: list[BatteryModel] = Field([], max_length=100)
    vehicle_types: list[VehicleType] = Field([], max_length=10_000)
    outages: list[Outage] = []

    @model_validator(mode="after")
    def _references_hold(self) -> Self:
        for key, ids in (
            ("battery_models", [model.id for model in self.battery_models]),
            ("vehicle_types", [kind.id for kind in self.vehicle_types]),
        ):
            if twice := [name for name, uses in Counter(ids).items() if uses > 1]:
                raise ValueError(f"{key}: the id {twice[0]!r} is used twice")
        known = [model.id for model in self.models]
        for kind in self.vehicle_types:
            if unknown := [name for name in kind.battery_models if name not in known]:
                raise ValueError(f"vehicle type {kind.id!r}: no battery model {unknown[0]!r} among {', '.join(known)}")
        return self

    @property
    def models(self) -> list[BatteryModel]:
        """The battery models in order of id, with `[battery]` filling in what each leaves out."""
        listed = sorted(self.battery_models, key=lambda model: model.id) or [BatteryModel(id="standard")]
        return [BatteryModel(**self.battery.model_dump() | model.model_dump(exclude_unset=True)) for model in listed]

    @property
    def types(self) -> list[VehicleType]:
        """The vehicle types, with `[vehicle]` filling in. Without a list there is one for each battery model."""
        models = self.models
        defaults = self.vehicle.model_dump(include={"range_km", "packs_per_swap"})
        listed = self.vehicle_types or [
            VehicleType(id=model.id, share=model.share, battery_models=[model.id]) for model in models
        ]
        return [
            VehicleType.model_validate(
                defaults
                | kind.model_dump(exclude_unset=True)
                | {"battery_models": kind.battery_models or [model.id for model in models]}
            )
            for kind in listed
        ]
