"""Writing a scenario to a folder, as `read_scenario` reads it."""

import csv
import io
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from app.errors import InvalidInputError
from app.files.reader.cells import protect
from app.network.arrays import NONE
from app.sim.scenario.lists import LISTS, cell_of
from app.sim.scenario.scenario import Demand, Scenario, Sites
from app.sim.scenario.settings import Files

SETTINGS_FILE = "scenario.toml"


def write_scenario(scenario: Scenario, folder: Path, *, overwrite: bool = False) -> Path:
    """Returns the path of the TOML file."""
    lists = {key: items for key in LISTS if (items := getattr(scenario.settings, key))}
    files = Files(history="history.csv" if len(scenario.history) else None, **{key: f"{key}.csv" for key in lists})
    texts = {files.stations: stations_csv(scenario), files.requests: _demand_csv(scenario, scenario.requests)}
    if files.history:
        texts[files.history] = _demand_csv(scenario, scenario.history)
    for key, items in lists.items():
        names = [column.name for column in LISTS[key].columns]
        texts[f"{key}.csv"] = as_csv({name: [cell_of(item, name) for item in items] for name in names})
    settings = scenario.settings.model_copy(update={"files": files})
    # Last, so that a folder that has it is complete.
    texts[SETTINGS_FILE] = tomli_w.dumps(settings.model_dump(exclude={*LISTS, "fleet"}, exclude_none=True))
    if not overwrite and (present := [name for name in texts if (folder / name).exists()]):
        raise InvalidInputError(f"{folder / present[0]} exists already; choose another folder, or pass --overwrite")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            (folder / name).write_text(text, encoding="utf-8", newline="")
    except OSError as error:
        raise InvalidInputError(f"{folder}: cannot be written: {error.strerror}") from error
    return folder / SETTINGS_FILE


def stations_csv(scenario: Scenario) -> str:
    """With a column only for hardware that differs from the scenario's defaults."""
    sites, models = scenario.sites, scenario.settings.models
    plain = Sites.alike(scenario.settings, sites.id.tolist(), sites.position)
    columns: dict[str, Any] = {"id": [protect(name) for name in sites.id.tolist()]}
    if (sites.name != sites.id).any():
        columns["name"] = [protect(name) for name in sites.name.tolist()]
    columns["lat"], columns["lon"] = sites.position.T.tolist()
    own_packs = (sites.packs != plain.packs).any()
    if own_packs:
        names = ["packs"] if len(models) == 1 else [f"packs_{model.id}" for model in models]
        columns |= zip(names, sites.packs.T.tolist(), strict=True)
    for name in ("chargers", "charger_kw", "bays", "swap_seconds"):
        if (getattr(sites, name) != getattr(plain, name)).any() or (name == "chargers" and own_packs):
            columns[name] = getattr(sites, name).tolist()
    if (sites.max_packs != plain.max_packs).any():
        columns["max_packs"] = ["" if most == NONE else most for most in sites.max_packs.tolist()]
    return as_csv(columns)


def _demand_csv(scenario: Scenario, demand: Demand) -> str:
    zone, types = scenario.zone, scenario.settings.types
    columns: dict[str, Any] = {"time": [datetime.fromtimestamp(at, zone).isoformat() for at in demand.at.tolist()]}
    columns["lat"], columns["lon"] = demand.position.T.tolist()
    if (demand.vehicle_type != NONE).any():
        columns["vehicle_type"] = ["" if kind == NONE else types[kind].id for kind in demand.vehicle_type.tolist()]
    if not np.isnan(demand.soc_percent).all():
        columns["soc_percent"] = ["" if np.isnan(soc) else soc for soc in demand.soc_percent.tolist()]
    return as_csv(columns)


def as_csv(columns: Mapping[str, Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([list(columns), *zip(*columns.values(), strict=True)])
    return text.getvalue()
