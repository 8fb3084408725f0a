import re

from playwright.sync_api import expect


def test_closing_a_station_after_the_preview_diverts_its_vehicles(console, city):
    request = city.ask("taxi")
    city.tick()
    console.open("now", station="near")
    expect(console.rows("Vehicles coming")).to_contain_text("taxi16:02")

    console.press("Close station…")
    expect(console.rows("Vehicles affected").locator("td")).to_have_text(["taxi", "Harbour", "16:06", "4 min later"])
    assert city.get("/stations/near")["status"] == "open"
    console.confirm("Close station")
    console.press("Tick now")
    expect(console.side).to_contain_text("Nobody is on the way.")

    console.press("Reopen station…")
    console.confirm("Reopen station")
    assert city.get("/stations/near")["status"] == "open"
    console.open("now", request=request)
    expect(console.side).to_contain_text("Was diverted from Market to Harbour (station closed)")


def test_pinning_releasing_and_cancelling_a_request(console, city):
    request = city.ask("taxi")
    city.tick()
    console.open("now", request=request)
    expect(console.side.locator(".chart")).to_contain_text("Market · chosen")

    console.press("Pin…")
    console.dialog.get_by_role("radio", name="Harbour").check()
    console.confirm("Pin")
    assert city.plan() == {"taxi": "far"}
    expect(console.side).to_contain_text("An operator pinned the request to Harbour.")

    console.press("Release")
    expect(console.side.get_by_text("Pinned to", exact=True)).to_have_count(0)
    expect(console.side.get_by_role("heading", name="An earlier decision")).to_be_visible()
    assert city.plan() == {"taxi": "near"}
    expect(console.side.locator(".history")).to_contain_text(re.compile("Was pinned to Harbour.*Was released"))

    console.press("Cancel request…")
    console.confirm("Cancel request")
    expect(console.side.locator(".badge")).to_have_text("Cancelled")
    expect(console.side.get_by_role("button", name="Pin…")).to_have_count(0)


def test_setting_a_quota_and_seeing_a_refusal(console, city):
    console.expected_faults = ["422"]
    console.open("congestion", station="near")
    console.press("Set quota…")

    console.dialog.get_by_label("Quota").fill("2000000")
    console.dialog.get_by_role("button", name="Set quota").click()
    expect(console.dialog.get_by_role("alert")).to_have_text("Quota must be at most 1,000,000")
    console.dialog.get_by_label("Quota").fill("0")
    console.confirm("Set quota")

    city.ask("taxi")
    assert city.plan() == {"taxi": "far"}


def test_a_pin_that_would_not_be_followed_is_not_made_and_an_empty_station_is_warned_of(console, city):
    city.put("/closures/works", station="far", starts_at=city.time(5), ends_at=city.time(60))
    city.station("empty", 4, packs=0, battery_models=["std"])
    request = city.ask("taxi")
    city.tick()
    console.open("now", request=request)
    console.press("Pin…")
    expect(console.side.get_by_role("button", name="Release")).to_have_count(0)

    def choose(name):
        console.dialog.get_by_role("combobox").fill(name)
        console.page.keyboard.press("Enter")

    choose("Harbour")
    expect(console.dialog).to_contain_text("The station would be closed when the vehicle arrives.")
    console.press("Pin")
    expect(console.dialog.get_by_role("alert")).to_contain_text("It is not pinned.")
    assert city.request(request)["pinned_station"] is None
    choose("empty")
    expect(console.dialog).to_contain_text("No swap is in sight. No pack that fits is ready there.")


def test_a_planned_closure_is_shown_and_reopening_ends_it(console, city):
    request = city.ask("taxi", km=2)
    city.tick()
    city.do(request, "arrive")
    city.wait(1)
    console.open("congestion", station="near")
    console.press("Close station…")
    expect(console.dialog).to_contain_text("Due in a bay by now, and left to finish swapping: taxi.")
    console.confirm("Back")

    console.press("Plan a closure…")
    console.dialog.get_by_label("From").fill("2030-01-07T16:30")
    console.dialog.get_by_label("Until").fill("2030-01-07T17:00")
    console.confirm("Plan closure")
    assert city.minute(city.items("/closures")[0]["starts_at"]) == 30
    expect(console.side).to_contain_text("Will be closed from 16:30 until 17:00.")
    expect(console.rows("by station and time").filter(has_text="Market")).to_contain_text("×")

    city.wait(40)
    city.tick()
    console.press("Reopen station…")
    expect(console.dialog).to_contain_text("This ends its planned closure from 16:30 until 17:00.")
    console.confirm("Reopen station")
    assert city.get("/stations/near")["open_now"]


def test_reopening_outside_the_opening_hours_says_that_it_stays_closed(console, city):
    city.patch("/stations/near", status="closed", opening_hours=[{"opens": "08:00", "closes": "12:00"}])
    console.open("now", station="near")
    console.press("Reopen station…")
    console.confirm("Reopen station")

    expect(console.page.locator(".toast")).to_contain_text("stays closed until its opening hours begin")
    expect(console.side).to_contain_text("Closed by its opening hours, until 8 Jan 2030, 08:00")
