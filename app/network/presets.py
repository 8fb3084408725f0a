"""The usual figures of each kind of fleet, for whatever an operator leaves out."""

from typing import Literal

from pydantic import BaseModel

from app.fields import Output, Spec

PresetId = Literal["scooters", "three-wheelers", "cars", "trucks"]
_DEFAULTS = {"speed_kmh", "slot_seconds", "bays", "swap_seconds", "charger_kw"}


class Preset(Output):
    id: PresetId
    name: str
    speed_kmh: float
    slot_seconds: int
    """With `speed_kmh`, for the network."""
    bays: int
    swap_seconds: float
    charger_kw: float
    """With `bays` and `swap_seconds`, for each station."""
    capacity_kwh: float
    range_km: float
    """With `capacity_kwh`, a suggestion for a trial: battery models and vehicles always give their own."""


_ROWS = (
    ("scooters", "Scooters", 25, 60, 2, 45, 0.7, 1.5, 70),
    ("three-wheelers", "Three-wheelers", 20, 120, 1, 120, 1.2, 2.2, 70),
    ("cars", "Cars", 30, 180, 1, 180, 40, 50, 300),
    ("trucks", "Trucks", 45, 300, 1, 300, 300, 280, 180),
)
PRESETS = {row[0]: Preset.model_validate(dict(zip(Preset.model_fields, row, strict=True))) for row in _ROWS}


def with_defaults(spec: Spec, preset: PresetId | None) -> Spec:
    return spec.model_copy(update=defaults_for(spec, preset)) if preset else spec


def defaults_for(spec: BaseModel, preset: PresetId | None) -> dict[str, float]:
    """The preset's values for the fields that a network or a station has left out."""
    left_out = type(spec).model_fields.keys() & _DEFAULTS - spec.model_fields_set
    return PRESETS[preset].model_dump(include=left_out) if preset else {}
