import re
from dataclasses import fields, replace
from datetime import UTC, datetime

import numpy as np
import pytest

from app.errors import InvalidInputError
from app.sim.scenario.reading import open_scenario, read_scenario
from app.sim.scenario.scenario import Demand
from app.sim.scenario.settings import Settings
from app.sim.scenario.writing import write_scenario
from tests.shared import ROOT, shared
from tests.sim.builders import START, a_scenario, at

FILES = {
    "day.toml": 'time_zone = "Asia/Shanghai"\n[station]\npacks = 4\n',
    "stations.csv": "id,lat,lon,packs,bays\nB,22.51,114.01,,2\nA,22.5,114.0,9,\n",
    "requests.csv": "time,lat,lon\n2020-01-20T08:05:00,22.52,114.02\n2020-01-20T08:00:00,22.53,114.03\n",
}


def saved(folder, **changes):
    for name, text in (FILES | {name.replace("_", "."): text for name, text in changes.items()}).items():
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / "day.toml"


def assert_same(one, other):
    for table in ("sites", "requests", "history"):
        for column in fields(getattr(one, table)):
            np.testing.assert_array_equal(*(getattr(getattr(each, table), column.name) for each in (one, other)))


def test_columns_override_the_defaults_and_times_are_local(tmp_path):
    scenario = read_scenario(saved(tmp_path))

    sites = scenario.sites
    assert sites.id.tolist() == ["A", "B"]
    assert (sites.packs.tolist(), sites.chargers.tolist(), sites.bays.tolist()) == ([[9], [4]], [9, 4], [1, 2])
    assert scenario.requests.at[0] == datetime(2020, 1, 20, tzinfo=UTC).timestamp()
    assert scenario.requests.position[0].tolist() == [22.53, 114.03]


def test_packs_sets_packs_and_chargers_everywhere(tmp_path):
    sites = read_scenario(saved(tmp_path)).with_packs(6).sites
    assert (sites.packs.tolist(), sites.chargers.tolist()) == ([[6], [6]], [6, 6])


def test_files_as_windows_and_spreadsheets_save_them_read_alike(tmp_path):
    clean = read_scenario(saved(tmp_path))
    path = saved(
        tmp_path,
        day_toml=FILES["day.toml"].replace("\n", "\r\n").replace(" = 4", '\xa0= "4"').encode("utf-8-sig"),
        stations_csv="Our stations\n\nID;Longitude;Latitude;Packs;Bays\nB;114,01;22,51;;2\n;;;;\nA;114;22,5;9;\n",
        requests_csv="Time\tLat\tLng\n20/01/2020 08:05\t22.52\t114.02\n20/01/2020 08:00\t22.53\t114.03\n".encode(
            "utf-16"
        ),
    )
    assert_same(read_scenario(path), clean)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"day_toml": "[station]\npack = 3"}, r"day.toml: station.pack: unknown key; did you mean packs\?"),
        ({"day_toml": "[station]\npacks = -1"}, "day.toml: station.packs: should be greater than or equal to 0"),
        ({"day_toml": "[station]\npacks = true"}, "station.packs: cannot be true or false"),
        ({"day_toml": "[travel]\nspeed_kmh = nan"}, "travel.speed_kmh: should be a finite number"),
        ({"day_toml": "[station]\npacks = 2.5"}, "station.packs: should be a valid integer"),
        ({"day_toml": ""}, "day.toml: the file is empty"),
        ({"day_toml": "station = 3"}, "station: should be a table"),
        ({"day_toml": "[station"}, "day.toml: not a scenario's TOML file: .*"),
        ({"day_toml": 'time_zone = "Mars"'}, "time_zone: 'Mars' is not a time zone"),
        ({"day_toml": '[files]\nhistory = "gone.csv"'}, "day.toml: files.history: there is no file .*gone.csv"),
        ({"day_toml": '[files]\nhistory = "a\\u0000"'}, "day.toml: files.history: "),
        ({"day_toml": f'[files]\nhistory = "{"a" * 300}"'}, "day.toml: files.history: "),
        ({"day_toml": "[disturbances]\nno_show_share = 0.6\nwalk_in_share = 0.6"}, "add up to more than 1"),
        ({"day_toml": "[battery]\ncharge_curve = [[0, 40], [80, 0]]"}, "battery.charge_curve: .*kW above 0"),
        ({"day_toml": '[[vehicle_types]]\nid = "van"\nbattery_models = ["x"]'}, "'van': no battery model 'x'"),
        ({"day_toml": '[[battery_models]]\nid = "a"\nkwh = 3'}, r"battery_models\[1\].kwh: unknown key"),
        (
            {"day_toml": '[[outages]]\nstation = "C"\nstarts_at = 2020-01-20T08:00:00\nminutes = 5'},
            r"outages\[1\].station: no station 'C'",
        ),
        ({"day_toml": '[[outages]]\nstation = "A"\nstarts_at = 8\nminutes = 5'}, r"outages\[1\].starts_at: "),
        (
            {"day_toml": '[[outages]]\nstation = "A"\nstarts_at = 0001-01-01T00:00:00\nminutes = 5'},
            r"outages\[1\].starts_at: ",
        ),
        ({"stations_csv": "id,lat,lon\nA,22.5,114\nA,22.6,114\n"}, "stations.csv, row 3: 'A' is the id of row 2"),
        ({"stations_csv": "id,lat,lon\nA,22.5,114\nB,north,114\n"}, "stations.csv, row 3, column .lat.: "),
        ({"stations_csv": "id,lat\nA,22.5\n"}, "stations.csv: no column for lon.*Rename the column$"),
        ({"requests_csv": "time,lat,lon\n"}, "requests.csv: "),
        ({"requests_csv": "time,lat,lon\nsoon,22.5,114\n"}, "requests.csv, row 2, column .time.: "),
        ({"requests_csv": FILES["requests.csv"] + "2021-01-20T08:00:00,22.5,114\n"}, "row 4: its time is 366 days"),
        ({"requests_csv": "time,lat,lon,vehicle_type\n2020-01-20T08:00,22,114,bus\n"}, "row 2: no vehicle type 'bus'"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_place(tmp_path, changes, message):
    with pytest.raises(InvalidInputError, match=message):
        read_scenario(saved(tmp_path, **changes))


def test_a_missing_scenario_is_named(tmp_path):
    with pytest.raises(InvalidInputError, match=r"nowhere\.toml"):
        open_scenario(str(tmp_path / "nowhere.toml"))


def test_history_from_the_future_is_left_out_with_a_warning(tmp_path):
    history = "time,lat,lon\n2020-01-13T08:00:00,22.5,114\n2020-01-20T09:00:00,22.5,114\n"
    path = saved(tmp_path, day_toml=FILES["day.toml"] + '[files]\nhistory = "past.csv"', past_csv=history)
    warnings = []

    assert len(read_scenario(path, warn=warnings.append).history) == 1
    assert "not before the first request" in warnings[0]


def test_changes_apply_to_files_and_generated_cities(tmp_path):
    for source in ("sample", str(saved(tmp_path))):
        settings = open_scenario(source, ["disturbances.travel_noise = 0.2", "name=Rainy day"]).settings
        assert (settings.disturbances.travel_noise, settings.name) == (0.2, "Rainy day")
        for change in ("station.packs", "station.packs=many", "name.first=1"):
            with pytest.raises(InvalidInputError, match="--set"):
                open_scenario(source, [change])


def test_a_written_scenario_reads_back_unchanged(tmp_path):
    scenario = a_scenario(
        stations_km=[0, 3],
        requests=[(0.25, 1), (70, 2)],
        vehicle_types_of=[1, -1],
        name='The "north" 城',
        time_zone="Europe/Rome",
        battery_models=[{"id": "a", "charge_curve": [[0, 40], [90, 10.5]]}, {"id": "b", "capacity_kwh": 3}],
        outages=[{"station": "S1", "starts_at": at(30), "minutes": 10, "announced": True}],
    )
    sites = replace(
        scenario.sites, name=np.array(["=1+1", "a, b"]), packs=np.array([[1, 2], [0, 5]]), bays=np.array([1, 3])
    )
    scenario = replace(scenario, sites=sites, history=Demand.of([START - 86_400], [(1.5, 2.5)], soc_percent=12))

    again = read_scenario(write_scenario(scenario, tmp_path))

    assert_same(again, scenario)
    assert again.settings.models == scenario.settings.models
    assert (again.settings.name, again.settings.outages) == (scenario.settings.name, scenario.settings.outages)
    assert "'=1+1" in (tmp_path / "stations.csv").read_text()
    with pytest.raises(InvalidInputError, match="exists already"):
        write_scenario(scenario, tmp_path)


def test_a_real_scenario_reads_without_warnings():
    warnings = []
    scenario = read_scenario(shared("scenarios/shenzhen/stocked.toml"), warn=warnings.append)
    assert (len(scenario.requests), warnings) == (5273, [])


def test_the_manuals_examples_are_a_scenario_and_its_defaults_are_true(tmp_path):
    blocks = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/simulation.md").read_text(encoding="utf-8"), re.DOTALL)

    defaults = read_scenario(saved(tmp_path, day_toml=blocks[0])).settings
    whole = read_scenario(saved(tmp_path, day_toml="".join(blocks), stations_csv="id,lat,lon\nS07,22.5,114\n")).settings

    assert defaults.model_dump() == Settings(name="My city").model_dump()
    assert (len(whole.models), len(whole.types), len(whole.outages)) == (2, 2, 1)
