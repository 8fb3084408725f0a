"""What an operator sets for a network."""

from functools import cache
from typing import Annotated, Literal, Self
from zoneinfo import available_timezones

from pydantic import AfterValidator, Field, model_validator

from app.fields import Count, Id, Input, Percent, Text, Whole, changes_to, example
from app.network.presets import PresetId, defaults_for

DAY_SECONDS = 86_400
Policy = Literal["lookahead", "optimal", "paper", "greedy", "nearest"]
Charging = Literal["immediate", "planned"]
_Duration = Annotated[Whole, Field(ge=1, le=7 * DAY_SECONDS)]
_Weight = Annotated[float, Field(ge=0.1, le=10)]


@cache
def _time_zones() -> set[str]:
    return available_timezones() - {"localtime"}


def _check_time_zone(name: str) -> str:
    if name not in _time_zones():
        raise ValueError(f"{name[:100]!r} is not a time zone; use a name such as Asia/Shanghai")
    return name


TimeZone = Annotated[Text, AfterValidator(_check_time_zone)]


class NetworkSpec(Input):
    model_config = example(name="Shenzhen taxis", time_zone="Asia/Shanghai", speed_kmh=30)

    name: Text | None = None
    time_zone: TimeZone = "UTC"
    """Of opening hours, days and reports."""
    policy: Policy = "lookahead"
    clock: Literal["system", "manual"] = "system"
    """A manual clock stands still between calls of `PUT /clock`, and only `POST /ticks` ticks its network."""
    slot_seconds: Annotated[Whole, Field(ge=1, le=3600)] = 180
    """The step of the plan and of predictions, and the longest time between ticks. Best about one swap."""
    speed_kmh: Annotated[float, Field(ge=1, le=300)] = 30
    detour_factor: Annotated[float, Field(ge=1, le=10)] = 1.3
    """Road distance over straight-line distance."""
    speed_factors: Annotated[list[_Weight], Field(min_length=24, max_length=24)] | None = None
    """One for each hour of the local day, from midnight; 0.5 doubles every drive's time, by road or estimated."""
    reserve_soc_percent: Percent = 5
    """The least charge that a vehicle may be planned to arrive with."""
    use_reserve: bool = True
    """Plan on using the reserve, as a last resort, for a vehicle that would otherwise get no station."""
    max_wait_seconds: Annotated[Whole, Field(ge=0, le=7 * DAY_SECONDS)] | None = 4 * 3600
    """Nobody is sent to wait longer; the reason is then `no_pack_in_time`. Null: no limit."""
    doubt_readings: bool = True
    """Hold back readings that cannot be true until they are confirmed. False: believe every device."""
    drive_weight: _Weight = 1
    """What a second of driving costs."""
    wait_weight: _Weight = 1
    """What a second of queueing costs."""
    stale_after_seconds: _Duration = 1800
    """A station not heard of, or a position not renewed, for this long is stale."""
    no_show_after_seconds: _Duration = 900
    """A request expires when its vehicle is this late, counted from the expected arrival."""
    abandon_after_seconds: _Duration = 4 * 3600
    """A request expires when its vehicle has arrived, but no swap is reported this long after its turn."""
    divert_saving_seconds: Annotated[float, Field(ge=0, le=DAY_SECONDS)] | None = None
    """Send a vehicle elsewhere, once a trip at most, if that saves more than this. Null: never."""
    auto_request_soc_percent: Percent | None = None
    """Open a request when a vehicle reports a charge below this. Null: never."""
    advise_swaps: bool = False
    """Send the event `vehicle.swap_advised` when a vehicle's telemetry shows a cheap chance to swap."""
    tariff: Id | None = None
    """Of the stations that name none."""
    charging: Charging = "immediate"
    """Of the stations that do not say. `planned`: pause charging while electricity is dear, where drivers allow it."""
    wait_price_per_minute: Annotated[float, Field(gt=0, le=1e9)] | None = None
    """What a driver's minute is worth to a charging plan, in the tariff's currency. Null: 10% of a swap's energy."""
    min_health_percent: Percent = 0
    """Packs of lower health are not issued."""
    keep_tick_inputs_seconds: Annotated[Whole, Field(ge=0, le=30 * DAY_SECONDS)] = 6 * 3600
    """How long a tick can be replayed."""
    lease_solve_seconds: Annotated[float, Field(ge=0, le=10)] = 3
    """How long a decision about leases may search. The network's other writes wait for it."""
    keep_events_days: Annotated[Whole, Field(ge=1, le=3650)] = 30
    """Of events and past ticks."""
    keep_history_days: Annotated[Whole, Field(ge=30, le=3650)] = 90
    """Of requests, swaps and the audit trail; the forecast needs four weeks. Daily reports stay for good."""
    demo: bool = False
    """Marks a network that `swapdispatch demo` may erase."""
    preset: PresetId | None = None
    """The kind of fleet. It gives the defaults of `speed_kmh` and `slot_seconds`, and of each station's `bays`,
    `swap_seconds` and `charger_kw`: see `GET /v1/presets`. Changing it changes nothing that is stored."""

    @model_validator(mode="after")
    def _take_the_presets_defaults(self) -> Self:
        for name, value in defaults_for(self, self.preset).items():
            setattr(self, name, value)
        return self


def replacing(present: NetworkSpec, spec: NetworkSpec) -> NetworkSpec:
    """Leaving these two out does not switch them on, since a program from before they existed leaves them out."""
    off = {"max_wait_seconds": None, "use_reserve": False}
    kept = {name: off[name] for name in off.keys() - spec.model_fields_set if getattr(present, name) is off[name]}
    return spec.model_copy(update=kept)


@changes_to(NetworkSpec)
class NetworkChanges(Input):
    model_config = example(clock="manual")


class RationSpec(Input):
    model_config = example(swaps=25)

    swaps: Count
    """How many more vehicles may be given a station, from now."""
