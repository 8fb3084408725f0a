"""Rows of stations: what they say in several columns at once, and rows that are one site."""

import re
from collections.abc import Callable
from functools import partial
from statistics import fmean, median

import numpy as np
from scipy.spatial import KDTree

from app.db import tables
from app.files.directory import Known
from app.files.hour_cells import read_hours_cell
from app.files.hours import NEVER, Hours, read_opening_and_closing
from app.files.kinds import STATIONS
from app.files.positions import Floats
from app.files.reader import ReadOptions, Row, Table
from app.files.reader.cells import Doubt, plain, shown
from app.files.statuses import LIFECYCLE_TAG, known_status, lifecycle_tag

_HOURS = next(column for column in STATIONS.columns if column.name == "opening_hours")
_USUAL_SWAP_SECONDS = (5, 1800)
_SAME_SITE_M = 50
_EARTH_RADIUS_M = 6_371_000
_OF_ONE_CHARGER = ("id", "name", "lat", "lon", "status", "chargers", "charger_kw", "battery_models")


def is_extra(header: str) -> bool:
    return bool(LIFECYCLE_TAG.fullmatch(header) or _hours_object(header))


def _hours_object(header: str) -> str | None:
    """`opening_times`, for its member `opening_times.regular_hours`."""
    steps = header.split(".") if re.fullmatch(r"[\w.:@-]{1,200}", header) else []
    paths = (".".join(steps[:count]) for count in range(1, len(steps)))
    return next((path for path in paths if _HOURS.rank(path) is not None), None)


def complete(table: Table, given: set[str], options: ReadOptions) -> None:
    """Settle each row's hours and status. What the file thereby gives is added to `given`."""
    _take_open_for_status(table, given)
    if "opening_hours" not in options.mapping:
        _gather_hours(table, given)
    if given & {"opens", "closes"}:
        given.add("opening_hours")
        for row in table.rows:
            times = row.values.get("opens"), row.values.get("closes")
            if "opening_hours" not in row.values and any(times):
                _set_hours(
                    table, row, "closes" if "closes" in given else "opens", partial(read_opening_and_closing, *times)
                )
    for number, values in table.rows:
        if values.get("opening_hours") == NEVER:
            values |= {"opening_hours": [], "status": "closed"}
        if table.extras and options.mapping.get("status") is None and (tag := lifecycle_tag(table.extras[number])):
            values["status"] = "closed"
            table.warn(number, tag, "this tag marks what is not in use, so the station is closed")
    _doubt_swap_times(table)


def _take_open_for_status(table: Table, given: set[str]) -> None:
    if "opens" in table.headers and not given & {"closes", "status"}:
        words = {word for word in table.column("opens") if word}
        if words and all(map(known_status, words)):  # `Open`, with yes or no below it
            table.headers["status"] = table.headers.pop("opens")
            given ^= {"opens", "status"}
            for _, values in table.rows:
                values |= {"status": known_status(values.pop("opens"))} if "opens" in values else {}


def _gather_hours(table: Table, given: set[str]) -> None:
    owners = {header: owner for header in table.ignored if (owner := _hours_object(header))}
    if not owners:
        return
    given.add("opening_hours")
    table.headers.setdefault("opening_hours", next(iter(owners.values())))
    table.ignored = [header for header in table.ignored if header not in owners]
    for row in table.rows:
        whole: dict[str, object] = {}
        for header, cell in table.extras[row.number].items():
            if header in owners:
                # `monday.open` and `monday.close` are one member again.
                name, _, inner = header.removeprefix(owners[header] + ".").partition(".")
                member = whole.setdefault(name, {} if inner else cell)
                if inner and isinstance(member, dict):
                    member[inner] = cell
        if whole and "opening_hours" not in row.values:
            _set_hours(table, row, "opening_hours", partial(read_hours_cell, whole))


def _set_hours(table: Table, row: Row, column: str, read: Callable[[], Hours | None]) -> None:
    try:
        row.values["opening_hours"] = read()
    except Doubt as doubt:
        row.values["opening_hours"] = doubt.value
        table.warn(row.number, column, str(doubt))


def _doubt_swap_times(table: Table) -> None:
    if seconds := [value for value in table.column("swap_seconds") if value is not None]:
        usual = median(seconds)
        if usual <= _USUAL_SWAP_SECONDS[0]:
            table.warn(None, "swap_seconds", "read as seconds; if these are minutes, put (min) in the header")
        elif usual >= _USUAL_SWAP_SECONDS[1]:
            table.warn(
                None, "swap_seconds", f"a swap would take {usual / 60:g} minutes; for seconds, put (s) in the header"
            )


def _by_position(table: Table) -> list[list[Row]]:
    """To the metre. Rows at 0, 0 have nothing in common."""
    groups: dict[object, list[Row]] = {}
    for row in table.rows:
        position = round(row.values["lat"], 5), round(row.values["lon"], 5)
        groups.setdefault(position if any(position) else row.number, []).append(row)
    return list(groups.values())


def doubt_shared_positions(table: Table) -> None:
    if shared := [rows for rows in _by_position(table) if any(row.values != rows[0].values for row in rows[1:])]:
        rows, more = shared[0], len(shared) - 1
        numbers = ", ".join(str(row.number) for row in rows[:5]) + ", ..." * (len(rows) > 5)
        others = f", as do the rows at {more:,} more position{'s' * (more > 1)}" * bool(more)
        doubt = f"{len(rows):,} rows ({numbers}) are at the same position and look like one site{others}"
        table.warn(rows[0].number, "lat", f"{doubt}; if each row is a charger, --merge-rows makes a site one station")


def merge_rows(table: Table) -> None:
    """Rows at one position become the first of them, with the chargers of all that are open."""
    groups = _by_position(table)
    table.rows = [rows[0] for rows in groups]
    for rows in groups:
        number, site = rows[0]
        working = [values for _, values in rows if values.get("status") != "closed"]
        parts = working or [values for _, values in rows]
        powers = [
            (part["charger_kw"], part.get("chargers", 1))
            for part in parts
            if "charger_kw" in part and part.get("chargers", 1)
        ]
        site["chargers"] = sum(part.get("chargers", 1) for part in parts)
        if working and "status" in site:
            site["status"] = "open"
        if len({kw for kw, _ in powers}) > 1:
            site["charger_kw"] = fmean(*zip(*powers, strict=True))
            table.warn(
                number, "charger_kw", f"the site's chargers differ, so each has their mean, {site['charger_kw']:.4g} kW"
            )
        elif powers:
            site["charger_kw"] = powers[0][0]
        if models := [model for part in parts for model in part.get("battery_models", ())]:
            site["battery_models"] = list(dict.fromkeys(models))
        for other in rows[1:]:
            for name, value in other.values.items():
                if name not in _OF_ONE_CHARGER and site.setdefault(name, value) != value:
                    table.warn(other.number, name, f"differs from row {number} of the same site, whose value is kept")


def doubt_twins(table: Table, known: Known, has_ids: bool) -> None:
    """A new station that stands where one is, or has its name and no id, is likely that one, corrected."""
    listed = set(table.column("id"))
    unlisted = [station for station in known.station_positions if station not in listed]
    new = [row for row in table.rows if row.values["id"] not in known.station_positions]
    if not (unlisted and new):
        return
    names = known.directories[tables.stations.name].names
    by_name = {} if has_ids else {plain(name): station for station in unlisted if (name := names[station])}
    tree = KDTree(_metres([known.station_positions[station] for station in unlisted]))
    distances_m, nearest = tree.query(_metres([(values["lat"], values["lon"]) for _, values in new]))
    for (number, values), distance_m, index in zip(new, np.ravel(distances_m), np.ravel(nearest), strict=True):
        if distance_m <= _SAME_SITE_M:
            twin = unlisted[index]
            likeness = f"stands where {shown(names[unlisted[index]] or unlisted[index])} already is"
        elif twin := by_name.get(plain(values.get("name", "")), ""):
            likeness = "has the name of one that is already there"
        else:
            continue
        table.warn(number, None, f"this new station {likeness}; to change that one instead, give its id, {twin!r}")


def _metres(positions: list[tuple[float, float]]) -> Floats:
    lat, lon = np.radians(positions).T
    directions = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return np.column_stack([_EARTH_RADIUS_M * part for part in directions])
