import csv

from tests.city import refused


def test_a_period_adds_up_its_days(city):
    city.station("=only", km=2, packs=4, bays=4)
    for waits in ([0], [1, 10, 1]):
        asked = [city.ask(f"taxi-{number}") for number in range(len(waits))]
        city.tick()
        city.wait(20)
        for request, minutes in zip(asked, waits, strict=True):
            city.do(request, "complete", started_at=city.time(minutes + 2 - 20), at=city.time(minutes + 5 - 20))
        city.wait(1440 - 20)
    period = {"from": "2030-01-07", "to": "2030-01-10"}

    report = city.get("/reports", **period)

    total = report["total"]
    assert (total["requests"], total["mean_minutes_lost"], total["promises"], total["promises_kept"]) == (4, 5, 4, 3)
    assert [(day["day"][-2:], day["swaps"]) for day in report["days"]] == [("07", 1), ("08", 3), ("09", 0), ("10", 0)]
    assert (report["hours"][8]["swaps"], report["stations"][0]["swaps_per_pack_day"]) == (4, 0.25)
    of_day = city.get("/reports/2030-01-08")["total"]
    assert of_day.items() <= city.get("/reports", **dict.fromkeys(period, "2030-01-08"))["total"].items()
    for by, column, first in (
        ("day", "day", "2030-01-07"),
        ("station", "station", "'=only"),
        ("hour", "hour_of_day", "0"),
    ):
        text = city.call("GET", "/reports", params=period | {"by": by, "format": "csv"}).content.decode("utf-8-sig")
        rows = list(csv.DictReader(text.splitlines()))
        assert (rows[0][column], sum(int(row["swaps"]) for row in rows)) == (first, 4)
    for last in ("2030-01-06", "2031-01-08"):
        assert refused(city.call("GET", "/reports", params=period | {"to": last}), 422)["errors"][0]["field"] == "to"
