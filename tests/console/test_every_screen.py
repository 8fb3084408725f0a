"""Every screen, at a phone's width and in a network with nothing in it."""

import pytest
from playwright.sync_api import expect

from tests.city import City

MODEL = "std"
PHONE = {"width": 390, "height": 760}
EMPTY = {
    "now": "No stations yet",
    "congestion": "No stations yet",
    "requests": "No requests yet",
    "packs": "No packs yet",
    "stock": "No stations yet",
    "electricity": "No stations yet",
    "report": "Nothing happened on this day",
    "leases": "No packs to lease",
    "planning": "Where to build",
}


@pytest.fixture
def phone(console):
    console.page.set_viewport_size(PHONE)
    return console


def test_an_empty_network_says_what_it_lacks(phone, api):
    City(api)
    for view, words in EMPTY.items():
        phone.open(view)
        expect(phone.page.locator("nav [aria-current=page]")).to_have_text(view.capitalize())
        expect(phone.main.get_by_text(words)).to_be_visible()
        assert phone.overflowing() == []
    phone.open("setup", step="request")
    expect(phone.main.get_by_text("No stations yet")).to_be_visible()


def test_a_network_that_does_not_exist_is_not_called_offline(console, api):
    console.expected_faults.append("404")
    console.open("now", network="nowhere")

    expect(console.main).to_contain_text("There is no network")
    expect(console.page.locator(".pulse")).to_have_text("Not live")


def test_a_phone_shows_whole_figures_in_the_heat_map_and_the_chosen_station_first(phone, city):
    city.station("last-pack", 50, packs=1)
    for number in range(3):
        city.ask(f"taxi-{number}", km=50, soc_percent=10)
    city.tick()
    phone.open("congestion", demand="sent")

    cells = phone.rows("by station and time").first.locator("td")
    expect(cells.first).to_have_text("−2")
    assert cells.evaluate_all("cells => cells.every((cell) => cell.scrollWidth <= cell.clientWidth)")
    expect(cells.last).to_be_in_viewport()
    phone.open("now", station="near")
    expect(phone.side.get_by_role("heading", name="Market")).to_be_in_viewport()


def test_a_station_counts_all_its_packs_and_a_closed_one_does_not_run_out(console, city):
    city.station("cut", 9, packs=0)
    for name, soc_percent, faulty in (("full", 100, False), ("broken", 100, True)):
        city.put(f"/batteries/{name}", model=MODEL, soc_percent=soc_percent, faulty=faulty, station="cut")
    city.station("shut", 12, packs=0, status="closed")
    city.put("/batteries/flat", model=MODEL, soc_percent=5, station="shut")

    console.open("now", station="cut")
    expect(console.side.locator(".figure", has_text="Ready").locator("strong")).to_have_text("1 / 2")
    console.open("now", station="shut")
    expect(console.figure("Runs out")).to_have_text("–")


def test_a_station_with_no_ready_pack_of_any_model_names_none(console, city):
    city.put("/battery-models/van", capacity_kwh=40)
    city.station("drained", 9, packs=0)
    for model in (MODEL, "van"):
        city.put(f"/batteries/flat-{model}", model=model, soc_percent=5, station="drained")
    console.open("now", station="drained")

    expect(console.side).to_contain_text("Out of packs now.")


def test_quick_stock_offers_the_model_that_the_fleet_has(console, city):
    console.open("setup", step="packs")

    expect(console.page.get_by_label("Battery model")).to_have_value(MODEL)
    capacity_kwh = city.get(f"/battery-models/{MODEL}")["capacity_kwh"]
    expect(console.page.get_by_label("Capacity, kWh")).to_have_value(f"{capacity_kwh:g}")
