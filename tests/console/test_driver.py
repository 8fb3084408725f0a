from playwright.sync_api import expect

from tests.city import ok


def test_a_driver_chooses_cancels_is_diverted_and_swaps(console, city, api):
    city.patch(clock="system")
    city.vehicle("taxi")
    city.post("/telemetry", vehicles=[{"id": "taxi", "at": city.get()["now"], "lat": 10, "lon": 20, "soc_percent": 22}])
    key = ok(api.post("/v1/keys", json={"role": "driver", "network": "city", "vehicle": "taxi"}))["secret"]
    page, status = console.page, console.page.get_by_role("status")
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(f"{console.origin}/driver#key={key}")

    expect(status).to_contain_text("Swap now")
    assert key not in page.url
    console.press("Find me a station")
    expect(status).to_contain_text("Drive to Market")
    console.press("Cancel")
    expect(status).to_contain_text("Your request was cancelled.")

    page.get_by_role("listitem").filter(has_text="Harbour").get_by_role("button").click()
    expect(status).to_contain_text("Drive to Harbour")
    city.patch("/stations/far", status="closed")
    expect(status).to_contain_text("The station that you chose is closed.Drive to Market")
    assert str(city.get("/stations/near")["lat"]) in page.get_by_role("link", name="Navigate").get_attribute("href")
    assert console.overflowing() == []

    console.press("I have arrived")
    console.press("I have swapped")
    expect(status).to_contain_text("Your swap is done.Keep driving")
    assert [(swap["vehicle"], swap["station"]) for swap in city.items("/swaps")] == [("taxi", "near")]
