import hashlib

from playwright.sync_api import expect

from tests.city import City

MARKUP = "<img src=x onerror=alert(1)>"


def middle_of_map(page):
    """Of the part above its legend."""
    canvas, legend = (page.locator(part).bounding_box() for part in ("canvas", ".map .legend"))
    return {"x": canvas["width"] / 2, "y": (canvas["height"] - legend["height"]) / 2}


def test_an_assignment_arrives_while_we_watch(console, api):
    city = City(api, clock="system")
    city.station("near", 2)
    console.sign_in()
    expect(console.figure("Open requests")).to_have_text("0")
    expect(console.page.locator("canvas")).to_have_attribute("data-marks", "1")

    city.ask("taxi", km=1.5)  # the server's own worker decides it

    expect(console.page.get_by_label("Latest")).to_contain_text("taxi was sent to near")
    expect(console.figure("Open requests")).to_have_text("1")
    expect(console.page.locator("canvas")).to_have_attribute("data-marks", "2")


def test_what_needs_attention_comes_worst_first(console, city):
    city.station("shut", 9, status="closed")
    city.station("last-pack", 50, packs=1)
    for vehicle in ("first", "second"):
        city.ask(vehicle, km=50, soc_percent=10)
    city.ask("stranded", km=30, soc_percent=6)
    city.tick()
    console.sign_in()

    expect(console.side.locator(".entry")).to_contain_text(["stranded", "last-pack", "shut"])
    expect(console.side.get_by_label("Unassigned vehicles")).to_contain_text("Out of range")
    expect(console.side.get_by_label("Shortage ahead")).to_contain_text("up to 1 vehicle waiting")
    expect(console.page).to_have_title("(2) Now · city · swapdispatch")


def test_an_update_keeps_the_view_the_selection_and_the_focus(console, city):
    page, canvas = console.page, console.page.locator("canvas")

    def picture():
        page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
        return hashlib.sha256(canvas.evaluate("(canvas) => canvas.toDataURL()").encode()).hexdigest()

    console.sign_in()
    page.get_by_role("combobox", name="Find a station").fill("harb")
    page.keyboard.press("Enter")
    expect(console.side.get_by_role("heading", name="Harbour")).to_be_visible()
    at_home = picture()
    canvas.press("-")
    canvas.press("ArrowLeft")
    moved = picture()
    console.side.get_by_role("button", name="Set quota…").focus()

    city.ask("out-of-sight", km=90)

    expect(console.figure("Open requests")).to_have_text("1")
    expect(console.side.get_by_role("button", name="Set quota…")).to_be_focused()
    assert at_home != moved == picture()
    page.keyboard.press("Escape")
    expect(console.side.get_by_role("heading", name="Needs attention")).to_be_visible()


def test_a_click_on_the_map_selects_a_station(console, city):
    city.station("middle", 4)
    canvas = console.page.locator("canvas")
    console.sign_in()
    expect(canvas).to_have_attribute("data-marks", "3")

    canvas.click(position=middle_of_map(console.page))

    expect(console.side.get_by_role("heading", name="middle")).to_be_visible()


def test_it_says_when_it_has_lost_the_server_and_recovers(console, city):
    page, console.expected_faults = console.page, ["net::ERR"]
    console.sign_in()
    expect(console.figure("Ready packs")).to_have_text("6")

    page.route("**/overview", lambda route: route.abort())
    city.ask("taxi")
    expect(page.get_by_role("alert").first).to_contain_text("Lost the server. This is how things stood at 16:00:00.")
    expect(console.figure("Ready packs")).to_have_text("6")

    page.unroute("**/overview")
    city.tick()
    expect(console.figure("Open requests")).to_have_text("1")
    expect(page.get_by_text("Lost the server")).to_have_count(0)


def test_it_says_when_the_worker_has_stopped(console, city):
    def overdue(route):
        route.fulfill(json=route.fetch().json() | {"tick_overdue": True})  # tests/api/test_overview.py says when

    console.page.route("**/overview", overdue)
    console.sign_in()

    expect(console.side.get_by_role("alert")).to_contain_text("The worker has stopped.")
    console.page.unroute_all(behavior="ignoreErrors")


def test_markup_in_a_name_is_plain_text_everywhere(console, city):
    page, in_plotly = console.page, '<a href="/x">%{y}&amp;$1$</a>'
    city.station("middle", 4)
    city.patch("/stations/middle", name=MARKUP)
    city.patch("/stations/far", name=in_plotly)
    city.patch(name=MARKUP)
    request = city.ask(MARKUP, km=3.9)
    city.tick()

    def shows_it_as_text(place):
        expect(place).to_contain_text(MARKUP)
        assert page.locator("img[src=x], [onerror], svg a").count() == 0

    console.sign_in()
    shows_it_as_text(page.get_by_label("Latest"))
    page.locator("canvas").hover(position=middle_of_map(page))
    shows_it_as_text(page.locator(".tooltip"))
    console.open("requests", request=request)
    shows_it_as_text(console.rows("Requests"))
    shows_it_as_text(console.side.locator(".chart"))
    expect(console.side.locator(".chart")).to_contain_text(in_plotly)
    console.open("congestion", station="middle")
    shows_it_as_text(page.locator(".heat-map"))
    console.press("Close station…")
    shows_it_as_text(console.dialog)
    console.confirm("Back")
    console.open("report")
    shows_it_as_text(page.get_by_role("table", name="Figures by station"))


def test_tiles_come_from_the_configured_url(console, api):
    page, tiles = console.page, f"{console.origin}/tiles"
    settings = {"tile_url": tiles + "/{z}/{x}/{y}.png", "tile_attribution": "© Map makers"}
    blank = {"content_type": "image/svg+xml", "body": '<svg xmlns="http://www.w3.org/2000/svg"/>'}
    page.route("**/settings.json", lambda route: route.fulfill(json=settings))
    page.route(f"{tiles}/**", lambda route: route.fulfill(**blank))
    City(api).station("only", 0)

    with page.expect_response(f"{tiles}/14/9102/7734.png"):  # the one that holds 10° N, 20° E
        console.sign_in()

    expect(console.main).to_contain_text("© Map makers")


def test_a_frozen_server_is_not_called_live(console, city):
    page, held = console.page, []
    page.clock.install()
    console.sign_in()
    expect(page.get_by_label("Latest")).to_contain_text("Nothing has happened yet.")
    page.route("**/overview", lambda route: held.append(route))

    with page.expect_request("**/overview"):
        city.ask("taxi")
    page.clock.run_for(8000)

    expect(page.locator(".pulse")).to_have_text("No answer", timeout=1000)
    expect(page.get_by_role("alert").first).to_contain_text("This is how things stood at 16:00:00.")
    held[0].continue_()
    page.unroute_all()
    expect(page.locator(".pulse")).to_have_text("Manual clock")
    expect(page.locator(".banner")).to_have_count(0)


def test_a_shortage_names_the_model_and_what_a_swap_takes(console, city):
    city.put("/battery-models/m2", capacity_kwh=2, name="Scooter")
    city.pack("lone", model="m2", station="near")
    city.pack("flat", soc_percent=0, model="m2", station="near")
    city.patch("/stations/near", charger_kw=2)
    city.vehicle("scooter", battery_models=["m2"], packs_per_swap=2)
    city.ask("scooter")
    city.station("last-pack", 50, packs=1)
    city.ask("taxi", km=49)
    city.tick()
    console.sign_in()

    expect(console.side.get_by_label("Shortage ahead")).to_contain_text("1 Scooter pack ready, and a swap takes 2")
    expect(console.side.get_by_label("Running out")).to_contain_text("1 pack ready, running out by 16:03")
    console.open("congestion")
    expect(console.rows("by station and time").first.locator("td").first).to_have_class("heat lack")


def test_a_paused_network_says_why_a_request_waits(console, city):
    city.post("/pause")
    console.open("requests", request=city.ask("taxi"))

    expect(console.rows("Requests")).to_contain_text("Dispatch is paused")
    expect(console.side).to_contain_text("Dispatch is paused, so the request waits until it is resumed.")


def test_advice_is_told_of_the_vehicle_that_got_it(console, city):
    city.patch(advise_swaps=True)
    city.vehicle("taxi")
    city.seen("taxi", 2.1, soc_percent=30)
    city.tick()
    console.open("now")

    expect(console.page.get_by_label("Latest")).to_contain_text("taxi was advised to swap at Market")
