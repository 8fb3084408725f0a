from playwright.sync_api import expect


def test_a_missing_pack_needs_attention_until_someone_says_where_it_is(console, city):
    page = console.page
    city.patch("/batteries/far-1", health_percent=75)
    city.wait(30)
    city.post(
        "/telemetry", stations=[{"id": "near", "at": city.time(), "batteries": [{"id": "near-1"}, {"id": "near-3"}]}]
    )
    assert city.get("/overview")["missing_packs"] == []  # the report of a swap may still explain it
    city.wait(45)
    city.tick()
    console.open("now")
    expect(page.get_by_label("Latest")).to_contain_text("near-2 is missing from Market")
    console.side.get_by_label("Missing packs").get_by_role("link").click()
    packs = console.rows("All packs").get_by_role("link")
    expect(packs).to_have_text(["near-2"])
    expect(console.side).to_contain_text("Missing from Market since 16:30.")

    console.press("Say where it is…")
    console.press("Or elsewhere")
    console.confirm("Save")
    console.press("Mark faulty…")
    console.confirm("Mark faulty")
    expect(console.side.locator(".history li").first).to_contain_text("Marked faulty")
    pack = city.get("/batteries/near-2")
    assert (pack["faulty"], pack["missing_since"], city.get("/overview")["missing_packs"]) == (True, None, [])

    console.open("packs", unseen=1, q="r-1")
    expect(packs).to_have_text(["far-1"])
    console.open("packs")
    page.get_by_label("Health", exact=True).select_option("80")
    expect(console.rows("All packs")).to_contain_text(["75%"])
    expect(packs).to_have_text(["far-1"])


def test_a_station_that_is_not_charging_is_shown_and_a_power_limit_is_planned_and_called_off(console, city):
    city.post("/telemetry", stations=[{"id": "near", "at": city.time(), "mains": False}])
    city.tick()
    console.open("now")
    expect(console.page.get_by_label("Latest")).to_contain_text("Market has stopped charging")
    expect(console.page.locator(".map .legend")).to_contain_text("Not charging")
    console.side.get_by_label("Not charging").get_by_role("link").click()
    expect(console.side).to_contain_text("Not charging since 16:00.")

    console.press("Limit power…")
    console.dialog.get_by_label("Most power").fill("22.5")
    console.confirm("Plan power limit")
    expect(console.side).to_contain_text("Will be limited to 22.5 kW from 17:00 until 18:00.")
    console.press("Call off…")
    console.confirm("Call off")
    assert city.items("/power-limits") == []
    console.side.get_by_role("link", name="near-1").click()
    expect(console.side.locator(".history")).to_contain_text("Registered at Market")
