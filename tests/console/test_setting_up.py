from playwright.sync_api import expect

from tests.city import ok
from tests.shared import shared


def test_from_an_empty_installation_to_a_first_request(console, api):
    page = console.page
    console.sign_in()
    page.get_by_role("textbox", name="Name").fill("Taiwan scooters")
    page.get_by_label("Time zone").select_option("Asia/Taipei")
    console.press("Create network")

    page.get_by_label("Drop a file here").set_input_files(shared("data/stations/gogoro-taiwan.csv"))
    expect(console.main).to_contain_text("Would import 641 rows")
    assert ok(api.get("/v1/networks/taiwan-scooters/stations"))["items"] == []
    console.press("Import 641 rows")
    console.press("Fill the empty stations")
    expect(page.get_by_label("Steps")).to_contain_text("4,592 packs")  # 8 at each of the 574 that are open

    page.get_by_label("Range when full").fill("500")
    page.locator("canvas").click()
    expect(console.main).to_contain_text("km away")
    page.get_by_role("link", name="See why").click()
    expect(console.side.locator(".chart")).to_contain_text("chosen")


def test_a_dropped_file_with_a_bad_row_and_an_unknown_header(console, city):
    page, text = console.page, "id,Nickname,lat,lon\npier,Old pier,10.1,20\nlost,Nowhere,95,20\n"
    console.open("setup")
    carried = page.evaluate_handle(
        "(text) => { const data = new DataTransfer(); data.items.add(new File([text], 'new.csv')); return data; }", text
    )
    page.locator(".drop").dispatch_event("drop", {"dataTransfer": carried})

    expect(console.rows("Problems").filter(has_text="Error").locator("td").nth(1)).to_have_text("3")
    page.get_by_label("Column for name").select_option("Nickname")
    expect(console.rows("Columns").filter(has_text="Old pier")).to_be_visible()
    console.press("Import 1 good row only")

    expect(page.get_by_label("Steps")).to_contain_text("3 stations")
    assert city.get("/stations/pier")["name"] == "Old pier"


def test_a_file_that_cannot_be_read_says_why(console, city):
    console.expected_faults = ["422"]
    console.open("setup")

    console.give_file("name,colour\nPier,red\n")

    expect(console.main.get_by_role("alert")).to_contain_text("lat")
    expect(console.main.get_by_role("button", name="Import")).to_have_count(0)


def test_columns_are_chosen_by_hand_and_no_option_outlasts_its_file(console, city):
    page, console.expected_faults = console.page, ["422"]
    console.open("setup")
    console.give_file("Label,N,E\nPier,10.1,20\nPier,10.1,20\n")

    page.get_by_label("Column for lat").select_option("N")
    expect(console.main.get_by_role("alert")).to_contain_text("No column for lon")
    page.get_by_label("Column for lon").select_option("E")
    expect(console.rows("Problems")).to_contain_text("look like one site")
    page.get_by_text("Reading options").click()
    page.get_by_label("A row is").select_option("A charger")
    expect(console.rows("Changes")).to_have_count(1)

    console.give_file("lat,lon\n10.2,20\n10.2,20\n")
    expect(console.main).to_contain_text("Would import 2 rows: 2 created")


def test_every_problem_can_be_seen(console, city):
    console.open("setup")
    console.give_file("lat,lon\n" + "x,1\n" * 150)

    expect(console.rows("Problems")).to_have_count(100)
    console.press("Show more")
    expect(console.rows("Problems")).to_have_count(150)


def test_an_import_that_leaves_a_lease_short_can_be_forced(console, city):
    city.pack("p1", pool="lease")
    lease = city.post("/leases", first_day="2030-01-20", days=2, battery_models=["std"], packs=1)["id"]
    console.open("setup", step="packs")

    console.give_file("id,model,soc,faulty\np1,std,100,yes")
    expect(console.main.get_by_role("alert")).to_contain_text(f"'{lease}' short of packs")
    console.press("Import 1 row, and leave 1 lease short")

    expect(console.main).to_contain_text("Place a request")
    assert city.get("/batteries/p1")["faulty"]


def test_quick_stock_makes_what_each_station_can_issue_and_is_undone(console, city):
    page, before = console.page, (city.items("/batteries"), city.items("/battery-models"))
    for name, settings in {"any": {}, "own": {"battery_models": ["std"]}, "counts": {"reports": "counts"}}.items():
        city.station(name, 1, packs=0, **settings)
    console.open("setup", step="packs")
    page.get_by_label("Battery model", exact=True).fill("std")
    page.get_by_label("Capacity, kWh").fill("2")
    console.press("Fill the empty stations")
    expect(console.main.get_by_role("alert")).to_contain_text("holds 50 kWh")

    page.get_by_label("Battery model", exact=True).fill("small")
    console.press("Fill the empty stations")
    expect(console.main).to_contain_text("Place a request")
    made = [pack for pack in city.items("/batteries") if pack not in before[0]]
    assert {(p["station"], p["model"], p["issuable"]) for p in made} == {("any", "small", True), ("own", "std", True)}
    assert city.get("/battery-models/small")["capacity_kwh"] == 2

    console.open("setup", step="packs")
    console.press("Remove trial packs")
    console.confirm("Remove")
    assert (city.items("/batteries"), city.items("/battery-models")) == before


def test_swap_requests_are_downloaded(console, city):
    city.ask("taxi")
    console.open("setup", step="export")

    with console.page.expect_download() as download:
        console.rows("Exports").filter(has_text="Swap requests").get_by_role("button", name="CSV").click()

    assert ",taxi," in download.value.path().read_text()


def test_a_new_network_takes_the_preset_of_its_fleet(console, api):
    console.sign_in()
    console.page.get_by_role("textbox", name="Name").fill("Port")
    console.page.get_by_label("Fleet").select_option("Trucks")
    expect(console.main).to_contain_text("a swap takes 5 min, and a charger gives 300 kW")
    console.press("Create network")

    expect(console.page.get_by_label("Steps")).to_contain_text("Port")
    network = ok(api.get("/v1/networks/port"))
    assert (network["preset"], network["slot_seconds"], network["speed_kmh"]) == ("trucks", 300, 45)
    console.open("setup", network="port", step="packs")
    expect(console.page.get_by_label("Capacity, kWh")).to_have_value("280")


def test_the_limits_are_set_and_a_request_shows_what_they_did(console, city):
    console.open("setup", step="settings")
    expect(console.page.get_by_label("Longest wait")).to_have_value("240")
    console.page.get_by_label("Longest wait").fill("10")
    console.page.get_by_label("Hold back readings").uncheck()
    console.press("Save")
    expect(console.page.get_by_text("Settings saved.")).to_be_visible()
    assert [city.get()[name] for name in ("max_wait_seconds", "use_reserve", "doubt_readings")] == [600, True, False]

    city.station("remote", km=200, packs=1)
    first, second = (city.ask(name, km=km, soc_percent=5) for name, km in [("low", 199.7), ("late", 199)])
    city.tick()
    console.open("now", request=first)
    expect(console.side).to_contain_text("Was sent to remote on its reserve")
    expect(console.side).to_contain_text("Needed to get there")
    console.open("now", request=second)
    expect(console.side).to_contain_text("Earliest swap")
