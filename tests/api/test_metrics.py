from prometheus_client.parser import text_string_to_metric_families


def recent(api):
    samples = (
        sample for family in text_string_to_metric_families(api.get("/metrics").text) for sample in family.samples
    )
    return {
        sample.name.removeprefix("swapdispatch_recent_") + sample.labels.get("quantile", ""): sample.value
        for sample in samples
        if "_recent_" in sample.name
    }


def test_recent_swaps_their_waits_and_broken_promises(api, city):
    city.station("near", km=1, packs=5, bays=2)
    prompt, delayed = city.ask("prompt"), city.ask("delayed")
    city.tick()
    city.wait(1)
    for request in (prompt, delayed):
        city.do(request, "arrive")
    city.wait(3)
    city.do(prompt, "complete")
    city.wait(10)
    city.do(delayed, "complete")
    city.post("/swaps", station="near")

    waits = {"wait_seconds0.5": 300, "wait_seconds0.95": 570, "wait_seconds1.0": 600}
    assert recent(api) == {"swaps": 3, "broken_promises": 1, **waits}
    city.wait(16)
    assert recent(api) == {"swaps": 0, "broken_promises": 0}
