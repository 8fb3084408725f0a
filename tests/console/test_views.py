import json

from playwright.sync_api import expect

from tests.city import City, at_km


def test_the_heat_map_is_worst_first_and_opens_a_station(console, city):
    city.station("last-pack", 50, packs=1)
    for vehicle in ("first", "second", "third"):
        city.ask(vehicle, km=50, soc_percent=10)
    city.tick()
    console.open("congestion", demand="sent")

    worst = console.rows("by station and time").first
    expect(worst.locator("th")).to_have_text("last-pack")
    expect(worst.locator("td").first).to_have_text("−2")
    worst.get_by_role("link").press("Enter")
    expect(console.side.locator(".chart")).to_contain_text("16:03")  # in Taipei; the browser is in New York
    expect(console.rows("Vehicles coming")).to_have_count(3)
    console.page.get_by_label("Search").fill("harbour")
    expect(console.rows("by station and time").locator("th")).to_have_text(["Harbour"])


def test_searching_and_filtering_requests_survives_a_reload(console, city):
    city.ask("taxi-1")
    city.ask("taxi-2", km=40, soc_percent=6)
    city.ask("van-1", km=40, soc_percent=6)
    city.tick()
    console.open("requests")
    vehicles = console.rows("Requests").get_by_role("link")
    expect(vehicles).to_have_text(["van-1", "taxi-2", "taxi-1"])

    console.page.get_by_role("link", name="Unassigned").click()
    console.page.get_by_label("Search").fill("taxi")
    expect(vehicles).to_have_text(["taxi-2"])
    vehicles.click()
    console.page.reload()

    expect(vehicles).to_have_text(["taxi-2"])
    expect(console.side.get_by_role("alert")).to_contain_text("The nearest compatible station, Harbour, is 34.0 km")
    search, panel = console.page.get_by_label("Search").bounding_box(), console.side.bounding_box()
    assert search["x"] + search["width"] < panel["x"]


def test_the_report_and_its_csv(console, city):
    request = city.ask("taxi")
    city.tick()
    city.wait(10)
    city.do(request, "complete")
    console.open("report")

    expect(console.figure("Mean time lost")).to_have_text("7 min")
    expect(console.main.locator(".chart .plot-container")).to_have_count(4)
    with console.page.expect_download() as saved:
        console.press("Download CSV")
    assert saved.value.path().read_bytes() == city.call("GET", "/reports/2030-01-07?format=csv").content
    console.press("The day before")
    expect(console.main.get_by_text("Nothing happened on this day")).to_be_visible()


def test_a_lease_is_quoted_booked_and_handed_over(console, city):
    for name in ("spare-1", "spare-2"):
        city.pack(name, pool="lease")
    console.open("leases")
    console.press("New lease…")
    console.dialog.get_by_label("Customer").fill("Film shoot")
    console.dialog.get_by_label("Packs").fill("3")
    expect(console.dialog).to_contain_text("It does not fit. These days allow 2 packs at most.")
    console.dialog.get_by_label("Packs").fill("1")
    console.dialog.get_by_label("Days").fill("2")
    console.confirm("Book")

    expect(console.rows("Free packs").locator("td")).to_have_text(["1", "1"] + ["2"] * 26)
    console.press("Hand over…")
    console.confirm("Hand over")
    console.page.get_by_role("link", name="By pack").click()
    expect(console.main.get_by_role("cell", name="Film shoot · Out")).to_have_attribute("colspan", "2")


def test_planning_from_a_file_of_candidates(console, city):
    city.post("/demand-history", items=[{"at": city.time(-60), **at_km(km)} for km in (2, 30)])
    rows = [f"{name},{at_km(km)['lat']},20,{cost}" for name, km, cost in (("dear", 30, 9), ("cheap", 32, 0.045))]
    console.open("planning")
    console.page.get_by_text("Your own candidates").click()
    console.give_file("\n".join(["id,lat,lon,cost", *rows]), "Candidate sites")
    expect(console.side).to_contain_text("2 places")

    console.press("Plan")

    expect(console.figure("Cost")).to_have_text("0.045")
    expect(console.rows("Sites to build")).to_contain_text(["cheap"])
    city.station("built-since", 30)  # planning again would build nothing
    with console.page.expect_download() as saved:
        console.press("Download GeoJSON")
    sites = [feature["properties"] for feature in json.loads(saved.value.path().read_text())["features"]]
    assert [site["id"] for site in sites if site["kind"] == "new"] == ["cheap"]


def test_planning_has_examples_that_work_and_keeps_its_inputs(console, city):
    page = console.page
    console.open("planning")
    page.get_by_label("Longest drive, min").fill("9")
    page.get_by_text("Your own candidates").click()
    for kind, label in (("candidates", "Candidate sites"), ("facilities", "Depots"), ("demand", "Demand")):
        with page.expect_download() as saved:
            console.press(f"Example of {kind}")
        console.give_file(saved.value.path().read_text(), label)
    expect(console.side.get_by_role("button", name="Remove")).to_have_count(3)

    def leave_and_come_back():
        console.open("requests")
        expect(page.get_by_text("No requests yet")).to_be_visible()
        console.open("planning")

    leave_and_come_back()
    console.press("Plan")
    expect(console.figure("Cost")).to_have_text("310")
    leave_and_come_back()
    expect(console.figure("Cost")).to_have_text("310")
    page.reload()
    expect(page.get_by_label("Longest drive, min")).to_have_value("9")


def test_a_search_of_congestion_is_worst_first_among_all_matches(console, city):
    kiosks = [{"id": f"k{number:02}", "name": f"Kiosk {number}", **at_km(50 + number)} for number in range(45)]
    city.post("/stations", items=kiosks)
    city.pack("charging", soc_percent=10, station="k44")
    city.ask("taxi", km=94, soc_percent=10)
    city.tick()
    console.open("congestion", q="kiosk", demand="sent")

    expect(console.rows("by station and time").first.locator("th")).to_have_text("Kiosk 44")
    console.press("Next")
    expect(console.rows("by station and time")).to_have_count(5)


def test_every_view_has_an_empty_and_an_error_state_and_fits_1024_pixels(console, api):
    page, console.expected_faults = console.page, ["404", "503"]
    City(api)
    when_empty = {
        "now": "No stations yet",
        "congestion": "No stations yet",
        "requests": "No requests yet",
        "packs": "No packs yet",
        "report": "Nothing happened",
        "leases": "No packs to lease",
        "planning": "Where to build",
        "nonsense": "No such view",
    }
    for view, text in when_empty.items():
        console.open(view)
        expect(page.get_by_role("heading", name=text)).to_be_visible()
        assert page.locator("main, .bar nav").evaluate_all("(all) => all.every((e) => e.scrollWidth <= e.clientWidth)")

    page.route("**/swap-requests?*", lambda route: route.fulfill(status=503, json={"detail": "the database is gone"}))
    console.open("requests")
    expect(console.main.get_by_role("alert")).to_contain_text("The database is gone")
    page.unroute_all()
    console.press("Try again")
    expect(page.get_by_role("heading", name="No requests yet")).to_be_visible()
    console.open("now", network="missing")
    expect(console.main.get_by_role("alert")).to_contain_text("missing")
