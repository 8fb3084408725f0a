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
    assert city.plan() == {"taxi": "near"}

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
    expect(console.dialog.get_by_role("alert")).to_contain_text("1000000")
    console.dialog.get_by_label("Quota").fill("0")
    console.confirm("Set quota")

    city.ask("taxi")
    assert city.plan() == {"taxi": "far"}
