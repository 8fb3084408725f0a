import pytest

from app.errors import InvalidInputError
from app.sim.scenario.reading import read_scenario
from app.sim.scenario.writing import write_scenario

INLINE = """
time_zone = "Asia/Taipei"
battery = {capacity_kwh = 7}
battery_models = [{id = "none", charge_curve = [[0, 1.5], [100, 1]]}, {id = "7.0", share = 1e-6, capacity_kwh = 1.234}]
vehicle_types = [{id = "van", battery_models = ["none", "7.0"], range_km = 80}, {id = "NA", packs_per_swap = 2}]
outages = [{station = "=A1", starts_at = 2030-01-31T17:00:00+08:00, minutes = 1.5, announced = true}]
"""


@pytest.fixture
def inline(tmp_path):
    (tmp_path / "stations.csv").write_text("id,lat,lon\n=A1,1,2")
    (tmp_path / "requests.csv").write_text("time,lat,lon\n2030-01-31 08:00,1,2")
    (tmp_path / "scenario.toml").write_text(INLINE)
    return read_scenario(tmp_path)


def test_lists_in_the_toml_file_and_in_tables_are_the_same(inline, tmp_path):
    again = read_scenario(write_scenario(inline, tmp_path / "copy"), warn=pytest.fail).settings

    before = inline.settings
    assert (again.models, again.types, again.outages) == (before.models, before.types, before.outages)
    assert read_scenario(tmp_path / "copy", ["battery.capacity_kwh=9"]).settings.models[1].capacity_kwh == 9


def test_a_bad_item_is_named_by_its_file_and_row(inline, tmp_path):
    path = write_scenario(inline, tmp_path / "copy")
    path.with_name("outages.csv").write_text("station,starts_at,minutes\n=A1,2030-01-31 17:00,-5")

    with pytest.raises(InvalidInputError, match=r"outages.csv, row 2: minutes: should be greater than 0"):
        read_scenario(path)
